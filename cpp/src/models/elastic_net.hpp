// The caller's penalty,  α Σ fⱼ ( l1_ratio·|sⱼβⱼ| + (1 − l1_ratio)·(sⱼβⱼ)²/2 ):  what it
// comes to for each column on the solvers' scale.
#pragma once

#include "fractile/lasso.hpp"
#include "models/passes.hpp"

namespace fractile::detail {

Penalty column_penalty(const WorkingSet& set, const LassoOptions& options, double alpha,
                       Index column, double spread);

/// Gives each column of X in the set its penalty.
void set_penalties(WorkingSet& set, const LassoOptions& options, double alpha);

}  // namespace fractile::detail
