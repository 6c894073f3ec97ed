// The adaptive lasso, SCAD and MCP: weighted lassos, repeated from the lasso until the weights
// settle.
//
// A coefficient's weight falls with t = |sⱼβⱼ|·c, where c is the curvature of the expected loss:
// for the check loss, the residuals' density at 0. So t is the score that the column would have if
// it were left out. It has the units of α, and none of y's.
#pragma once

#include "fractile/lasso.hpp"
#include "models/passes.hpp"

namespace fractile::detail {

/// Replaces each fit of a lasso path, and sets its weights.
Task<> reweight_path(const Problem& problem, const LassoOptions& options, Passes& passes,
                     LassoPath& path);

}  // namespace fractile::detail
