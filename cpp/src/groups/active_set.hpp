// Semismooth Newton for a group problem: guess which rows lie in the quadratic zone and which
// groups are nonzero, solve the optimality conditions for that guess, and guess again. From a near
// start it ends in a few steps, with exact zeros. From a far one it need not end.
#pragma once

#include "groups/problem.hpp"

namespace fractile::detail {

/// `damping` holds the first steps back, as a Huber loss of that width would. The solution changes
/// only if it is solved.
SolveStatus solve_by_active_set(const GroupProblem& problem, Solution& solution, double damping,
                                Budget& budget);

/// Whether the certificate is as good as an interior point's can be.
bool is_proven(const GroupProblem& problem, const Solution& solution);

}  // namespace fractile::detail
