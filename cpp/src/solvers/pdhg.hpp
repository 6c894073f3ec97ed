// A start for a large model: the primal-dual hybrid gradient method (PDHG), with reflected Halpern
// steps and restarts (Lu and Yang, 2024). It factors nothing, and on columns that are not strongly
// correlated it soon finds nearly all the active columns and rows.
#pragma once

#include <optional>

#include "solvers/subproblem.hpp"

namespace fractile::detail {

/// Goes on until the active columns and rows settle, or pivots would be the cheaper way on.
SolveStatus pdhg_warm_start(const Subproblem& problem, Solution& solution, Budget& budget);

/// The same from near by, where β has about `distance` to go. Returns the doubt that is left; or
/// nothing, with the solution as it was, if the columns are too correlated or the budget runs out.
std::optional<double> pdhg_approach(const Subproblem& problem, double distance, Solution& solution,
                                    Budget& budget);

}  // namespace fractile::detail
