#include "runtime/machine.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdio>
#include <fstream>
#include <limits>
#include <vector>

#include "fractile/model.hpp"

#ifdef _WIN32
#ifndef NOMINMAX
#define NOMINMAX
#endif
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

double cores_in(double quota, double period) {
    return period == kUnlimited ? kUnlimited : quota / period;
}

/// The folders under `mount` of the process's group and of all above it. A line of `membership` is
/// "id:controllers:path", and version 2 names no controller.
std::vector<std::string> group_folders(const std::string& mount, const std::string& membership,
                                       const std::string& controller) {
    std::vector<std::string> folders{mount};
    std::ifstream file(membership);
    for (std::string id, controllers, path; std::getline(file, id, ':') &&
                                            std::getline(file, controllers, ':') &&
                                            std::getline(file, path);) {
        if (("," + controllers + ",").find("," + controller + ",") == std::string::npos) continue;
        for (; path.starts_with('/'); path.resize(path.rfind('/'))) folders.push_back(mount + path);
    }
    return folders;
}

const CgroupLimits& own_limits() {
    static const CgroupLimits limits = cgroup_limits("/sys/fs/cgroup", "/proc/self/cgroup");
    return limits;
}

double memory_limit() {
#ifdef _WIN32
    MEMORYSTATUSEX status{};
    status.dwLength = sizeof(status);
    return GlobalMemoryStatusEx(&status) ? static_cast<double>(status.ullTotalPhys) : kUnlimited;
#else
    static const auto page = static_cast<double>(sysconf(_SC_PAGESIZE));
    static const double installed =
        std::min(page * static_cast<double>(sysconf(_SC_PHYS_PAGES)), own_limits().bytes);
    rlimit space{};
    if (getrlimit(RLIMIT_AS, &space) != 0 || space.rlim_cur == RLIM_INFINITY) return installed;
    // A limit on the address space counts all that is mapped already, used or not.
    const double pages = limit_in("/proc/self/statm");
    const double mapped = pages == kUnlimited ? 0 : page * pages;
    return std::clamp(static_cast<double>(space.rlim_cur) - mapped, 0.0, installed);
#endif
}

std::string gigabytes(double bytes) {
    std::array<char, 48> text{};
    std::snprintf(text.data(), text.size(), "%.1f GB", bytes / 1e9);
    return text.data();
}

}  // namespace

CgroupLimits cgroup_limits(const std::string& root, const std::string& membership) {
    double cores = kUnlimited, bytes = kUnlimited;
    for (const std::string& group : group_folders(root, membership, "")) {
        cores = std::min(cores,
                         cores_in(limit_in(group + "/cpu.max"), limit_in(group + "/cpu.max", 1)));
        bytes = std::min(bytes, limit_in(group + "/memory.max"));
    }
    for (const std::string& group : group_folders(root + "/cpu", membership, "cpu")) {
        cores = std::min(cores, cores_in(limit_in(group + "/cpu.cfs_quota_us"),
                                         limit_in(group + "/cpu.cfs_period_us")));
    }
    for (const std::string& group : group_folders(root + "/memory", membership, "memory")) {
        bytes = std::min(bytes, limit_in(group + "/memory.limit_in_bytes"));
    }
    return {cores, bytes};
}

int container_cores() { return static_cast<int>(std::clamp(own_limits().cores, 1.0, 1e6)); }

void require_memory(double bytes, const std::string& what) {
    constexpr double kSurelyFits = 5e7;  // spares small steps the system call
    if (bytes < kSurelyFits || bytes <= memory_limit()) return;
    throw TooLarge(what + " would need " + gigabytes(bytes) + " of memory, and there are " +
                   gigabytes(memory_limit()));
}

}  // namespace fractile::detail
