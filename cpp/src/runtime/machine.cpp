#include "runtime/machine.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdio>
#include <fstream>
#include <limits>

#include "fractile/model.hpp"

#ifdef _WIN32
#define NOMINMAX
#include <windows.h>
#else
#include <sys/resource.h>
#include <unistd.h>
#endif

namespace fractile::detail {
namespace {

constexpr double kUnlimited = std::numeric_limits<double>::infinity();

/// The number at `position` in a file. A missing file, "max" and −1 all mean no limit.
double limit_in(const std::string& path, int position = 0) {
    std::ifstream file(path);
    double value = 0;
    for (int k = 0; k <= position; ++k) file >> value;
    return file && value > 0 ? value : kUnlimited;
}

double memory_limit() {
#ifdef _WIN32
    MEMORYSTATUSEX status{};
    status.dwLength = sizeof(status);
    return GlobalMemoryStatusEx(&status) ? static_cast<double>(status.ullTotalPhys) : kUnlimited;
#else
    static const double installed = std::min(
        {static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE)),
         limit_in("/sys/fs/cgroup/memory.max"),
         limit_in("/sys/fs/cgroup/memory/memory.limit_in_bytes")});
    rlimit space{};
    if (getrlimit(RLIMIT_AS, &space) != 0) return installed;
    return std::min(installed, static_cast<double>(space.rlim_cur));
#endif
}

std::string gigabytes(double bytes) {
    std::array<char, 48> text{};
    std::snprintf(text.data(), text.size(), "%.1f GB", bytes / 1e9);
    return text.data();
}

}  // namespace

int quota_cores(const std::string& cgroup_root) {
    double quota = limit_in(cgroup_root + "/cpu.max");
    double period = limit_in(cgroup_root + "/cpu.max", 1);
    if (quota == kUnlimited) {
        quota = limit_in(cgroup_root + "/cpu/cpu.cfs_quota_us");
        period = limit_in(cgroup_root + "/cpu/cpu.cfs_period_us");
    }
    if (quota == kUnlimited || period == kUnlimited) return std::numeric_limits<int>::max();
    return static_cast<int>(std::clamp(std::floor(quota / period), 1.0, 1e6));
}

int container_cores() {
    static const int cores = quota_cores("/sys/fs/cgroup");
    return cores;
}

void require_memory(double bytes, const std::string& what) {
    constexpr double kSurelyFits = 5e7;  // spares small steps the system call
    if (bytes < kSurelyFits || bytes <= memory_limit()) return;
    throw TooLarge(what + " would need " + gigabytes(bytes) + " of memory, and there are " +
                   gigabytes(memory_limit()));
}

}  // namespace fractile::detail
