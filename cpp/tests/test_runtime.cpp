#include <cmath>
#include <filesystem>
#include <fstream>

#include "check.hpp"
#include "fractile/model.hpp"
#include "runtime/machine.hpp"

namespace fractile::test {
namespace {

/// A made-up tree of control groups, and a process's place in it.
struct Groups {
    explicit Groups(const std::string& membership) {
        std::filesystem::remove_all(root);
        write("membership", membership);
    }
    void write(const std::string& file, const std::string& text) const {
        std::filesystem::create_directories((root / file).parent_path());
        std::ofstream(root / file) << text << "\n";
    }
    [[nodiscard]] detail::CgroupLimits limits() const {
        return detail::cgroup_limits(root.string(), (root / "membership").string());
    }

    std::filesystem::path root = std::filesystem::current_path() / "cgroup";
};

TEST(the_least_limit_from_a_nested_group_up_counts) {
    const Groups groups("0::/slurm/job:7/step");
    groups.write("slurm/other/cpu.max", "100000 100000");
    groups.write("slurm/job:7/step/cpu.max", "max 100000");
    groups.write("slurm/job:7/step/memory.max", "max");
    CHECK(std::isinf(groups.limits().cores) && std::isinf(groups.limits().bytes));
    groups.write("cpu.max", "800000 100000");
    CHECK(groups.limits().cores == 8);
    groups.write("slurm/job:7/cpu.max", "350000 100000");
    groups.write("slurm/memory.max", "1000");
    groups.write("slurm/job:7/step/memory.max", "2000");
    CHECK(groups.limits().cores == 3.5 && groups.limits().bytes == 1000);
    std::filesystem::remove_all(groups.root);
}

TEST(each_controller_of_version_1_has_its_own_group) {
    const Groups groups("5:cpuset:/c\n4:memory:/a/b\n3:cpu,cpuacct:/b\n0::/");
    for (const std::string group : {"", "b/", "c/"})
        groups.write("cpu/" + group + "cpu.cfs_period_us", "100000");
    groups.write("cpu/cpu.cfs_quota_us", "-1");
    groups.write("cpu/b/cpu.cfs_quota_us", "200000");
    groups.write("cpu/c/cpu.cfs_quota_us", "50000");
    groups.write("memory/a/memory.limit_in_bytes", "3000");
    groups.write("memory/b/memory.limit_in_bytes", "10");
    CHECK(groups.limits().cores == 2 && groups.limits().bytes == 3000);
    std::filesystem::remove_all(groups.root);
}

TEST(a_step_beyond_the_memory_is_refused) {
    CHECK(
        throws<TooLarge>("it would need 1000000.0 GB", [] { detail::require_memory(1e15, "it"); }));
}

}  // namespace
}  // namespace fractile::test
