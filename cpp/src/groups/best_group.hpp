// Group OMP's rule. Under noise, the squared length of the dual's projection on a group's span is
// χ² with the group's rank, so the best group is the one with the smallest such tail.
#pragma once

#include "groups/partition.hpp"
#include "models/pursuit.hpp"

namespace fractile::detail {

std::unique_ptr<Selector> best_group(Pursuit& pursuit, const Problem& problem,
                                     const Partition& groups);

}  // namespace fractile::detail
