// The active-set method for κ > 0: semismooth Newton steps on the inliers and the active columns,
// with a line search over the kinks. The objective is piecewise quadratic, so a step on the right
// piece is the last. The search is inexact, and a degenerate problem can stall the method.
#pragma once

#include "solvers/hessian.hpp"

namespace fractile::detail {

class Newton {
public:
    /// Goes on from the last solve, or else takes the columns with a nonzero β as active. β may
    /// not be on a forbidden side.
    SolveStatus solve(const Subproblem& problem, Solution& solution, Budget& budget);

private:
    class Run;

    Hessian hessian_;
};

}  // namespace fractile::detail
