// A start for a large model: the primal-dual hybrid gradient method (PDHG), with reflected Halpern
// steps and restarts (Lu and Yang, 2024). It factors nothing, and on columns that are not strongly
// correlated it soon finds nearly all the active columns and rows.
#pragma once

#include "solvers/subproblem.hpp"

namespace fractile::detail {

/// Goes on until the active columns and rows settle, or pivots would be the cheaper way on.
SolveStatus pdhg_warm_start(const Subproblem& problem, Solution& solution, Budget& budget);

}  // namespace fractile::detail
