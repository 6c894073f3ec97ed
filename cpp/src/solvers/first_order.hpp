// A start for a large model: the primal-dual hybrid gradient method, with reflected Halpern steps
// and restarts (Lu and Yang, 2024). It factors nothing, and on columns that are not strongly
// correlated it soon finds nearly all the active columns and rows.
#pragma once

#include "solvers/subproblem.hpp"

namespace fractile::detail {

/// With fewer rows than this, pivots are cheap enough.
constexpr Index kRowsForGradients = 800;

/// Returns whether the active columns and rows settled. Only then is the solution changed.
/// A round of steps counts as one iteration.
bool approach_by_gradients(const Subproblem& problem, Solution& solution, Budget& budget);

}  // namespace fractile::detail
