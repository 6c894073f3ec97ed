// A penalty so small that the fit passes through every row leaves a dual near zero, below the
// solvers' tolerances. While u is strictly inside its box, the problem with penalties c times as
// large and κ/c has the same β and the dual c·u, so that one is solved in its place.
#pragma once

#include <functional>

#include "solvers/subproblem.hpp"

namespace fractile::detail {

using Solve = std::function<SolveStatus(const Subproblem&, Solution&)>;

/// Returns whether the solution was such a fit, and has been replaced by a more accurate one.
bool rescale_tiny_penalty(const Subproblem& problem, Solution& solution, const Solve& solve);

}  // namespace fractile::detail
