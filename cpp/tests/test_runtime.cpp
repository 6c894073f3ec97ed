#include <filesystem>
#include <fstream>

#include "check.hpp"
#include "fractile/model.hpp"
#include "runtime/machine.hpp"

namespace fractile::test {
namespace {

TEST(a_containers_quota_limits_the_cores) {
    const std::filesystem::path root = std::filesystem::current_path() / "cgroup";
    std::filesystem::remove_all(root);
    std::filesystem::create_directories(root / "cpu");
    CHECK(detail::quota_cores(root.string()) > 100000);
    std::ofstream(root / "cpu/cpu.cfs_quota_us") << "50000\n";
    std::ofstream(root / "cpu/cpu.cfs_period_us") << "100000\n";
    CHECK(detail::quota_cores(root.string()) == 1);
    std::ofstream(root / "cpu.max") << "350000 100000\n";
    CHECK(detail::quota_cores(root.string()) == 3);
    std::filesystem::remove_all(root / "cpu");
    std::ofstream(root / "cpu.max") << "max 100000\n";
    CHECK(detail::quota_cores(root.string()) > 100000);
    std::filesystem::remove_all(root);
}

TEST(a_step_beyond_the_memory_is_refused) {
    CHECK(
        throws<TooLarge>("it would need 1000000.0 GB", [] { detail::require_memory(1e15, "it"); }));
}

}  // namespace
}  // namespace fractile::test
