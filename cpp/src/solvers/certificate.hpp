// How far a solution is from the optimum: the duality gap, which proves, and estimates, which
// guide.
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

struct Distance {
    Index support = 0;
    Index violators = 0;  ///< with the unpenalised columns that are still at zero
    /// The norm of the KKT errors of z. A row that changes sides moves z by about 1, so this is
    /// about how many rows each fitted value has yet to pass.
    double doubt = 0;
    /// The largest error over its column's slope, at most 1: a few percent along a path.
    double excess = 0;

    /// A generous guess at the nonzeros of the optimum.
    [[nodiscard]] Index size() const { return support + violators; }
};

Distance distance_to_optimum(const Subproblem& problem, const Solution& solution);

}  // namespace fractile::detail
