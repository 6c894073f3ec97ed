// The duality gap of a subproblem.
#pragma once

#include "solvers/subproblem.hpp"

namespace fractile::detail {

/// All on the scale of a mean over the rows.
struct Certificate {
    double objective = 0;
    double gap = 0;
    double infeasibility = 0;  ///< the most that a zⱼ exceeds a bound that it must keep
    double loss = 0;           ///< the objective without its penalty
};

/// The solution's residual and z must be current, and u within its box.
Certificate certify(const Subproblem& problem, const Solution& solution);

}  // namespace fractile::detail
