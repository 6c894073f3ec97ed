// What the machine, or the container on it, has to offer.
#pragma once

#include <string>

namespace fractile::detail {

/// Infinity stands for no limit.
struct CgroupLimits {
    double cores, bytes;
};

/// The least limits from a process's control groups up to the top of the tree at `root`, in
/// either version. `membership` is its /proc/self/cgroup.
CgroupLimits cgroup_limits(const std::string& root, const std::string& membership);

/// The whole cores that this process's CPU quota allows; a large number without a quota.
int container_cores();

/// Throws TooLarge, naming `what` and its size, if `bytes` exceed the memory there is.
void require_memory(double bytes, const std::string& what);

}  // namespace fractile::detail
