// What the machine, or the container on it, has to offer.
#pragma once

#include <string>

namespace fractile::detail {

/// The whole cores that the CPU quota in `cgroup_root` allows; a large number without a quota.
int quota_cores(const std::string& cgroup_root);

/// `quota_cores` of this process, read once.
int container_cores();

/// Throws TooLarge, naming `what` and its size, if `bytes` exceed the memory there is.
void require_memory(double bytes, const std::string& what);

}  // namespace fractile::detail
