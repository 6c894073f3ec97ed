// Newton's method for any κ ≥ 0, by proximal steps on the dual: the augmented Lagrangian method.
#pragma once

#include "solvers/newton.hpp"

namespace fractile::detail {

/// Solves directly if κ is not small beside `first_width`. Otherwise it solves Huber problems of
/// shrinking width σ, with y moved by (σ − κ)·u for the last u. Their fixed point is the
/// solution for κ, so σ need never reach it: this serves the elastic net at κ = 0, too.
SolveStatus solve_proximal(Newton& newton, const Subproblem& problem, Solution& solution,
                           double first_width, Budget& budget);

}  // namespace fractile::detail
