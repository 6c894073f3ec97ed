// The active-set method for κ > 0: Newton steps on the inliers and the active columns, with an
// exact line search. It ends in finitely many steps, since the objective is piecewise quadratic.
#pragma once

#include "solvers/hessian.hpp"

namespace fractile::detail {

class Newton {
public:
    /// Takes the columns with a nonzero β as active.
    void start_from(const Subproblem& problem, const Solution& solution);

    /// `tilt`, if not empty, adds −⟨tilt, β⟩ to the objective.
    Outcome solve(const Subproblem& problem, Solution& solution, Budget& budget,
                  const Values& tilt = {});

private:
    class Run;

    Hessian hessian_;
};

}  // namespace fractile::detail
