// The group lasso,  α Σ_g √size·‖(fⱼsⱼβⱼ)_g‖:  solve on a few groups, score all the others, add
// those that violate, repeat. The pass that finds none is the certificate.
#pragma once

#include "fractile/lasso.hpp"
#include "groups/partition.hpp"
#include "models/passes.hpp"

namespace fractile::detail {

Task<> fit_group_lasso(const LassoProblem& problem, const Partition& groups,
                       const LassoOptions& options, Passes& passes, LassoPath& path);

}  // namespace fractile::detail
