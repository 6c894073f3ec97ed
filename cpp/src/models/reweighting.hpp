// The adaptive lasso, SCAD and MCP: weighted lassos, repeated from the lasso until the weights
// settle.
//
// A coefficient's weight falls with t = |sⱼβⱼ|·d, which has the units of α, and none of y's. d is
// the density of the absolute residuals at 0; for any κ, twice the curvature of the expected loss.
// With the curvature itself, SCAD would still shrink an effect that scores three times α by a
// sixth. With twice it, the default γ keeps the objective convex along a column, if only just.
#pragma once

#include "fractile/lasso.hpp"
#include "models/passes.hpp"

namespace fractile::detail {

/// Replaces each fit of a lasso path, and sets its weights.
Task<> reweight_path(const Problem& problem, const LassoOptions& options, Passes& passes,
                     LassoPath& path);

}  // namespace fractile::detail
