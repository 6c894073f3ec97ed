// Solves a group problem by the method that suits its start.
#pragma once

#include "groups/problem.hpp"

namespace fractile::detail {

/// `solution` has the start, which is `near` if it solved a like problem.
SolveStatus solve_groups(const GroupProblem& problem, Solution& solution, bool near, Solver solver,
                         Budget& budget);

}  // namespace fractile::detail
