// One support for several quantiles.
//
// Most effects shift the distribution of y, or change its spread. At the quantile τ = Φ(z) these
// move a column's score in proportion to φ(z) and to z·φ(z). So the duals are combined into the two
// vectors that detect those profiles best, which are made orthonormal, and a column's score is the
// length of its correlations with them: a χ² test with two degrees of freedom.
#pragma once

#include "models/pursuit.hpp"

namespace fractile::detail {

std::unique_ptr<Selector> best_joint_column(Pursuit& pursuit);

}  // namespace fractile::detail
