// Tall data with few inliers (after Portnoy and Koenker, 1997): from a fit that is near the
// optimum, merge the rows whose sign is sure into two, solve the small problem that remains, and
// verify every sign. Smoothing gives the near fit, or PDHG for a large model, and the small problem
// is solved in the same way until the simplex method, or Newton's, can afford it.
#pragma once

#include "solvers/subproblem.hpp"

namespace fractile::detail {

/// On fewer rows than this, pivots cost less than any way to save them.
constexpr Index kLeastRowsToScreen = 400;

class RowScreening {
public:
    SolveStatus solve(const Subproblem& problem, Solution& solution, Budget& budget);

private:
    Values reach_;  ///< of each row (reach.hpp), from the first `measured_` columns
    Index measured_ = 0;
};

}  // namespace fractile::detail
