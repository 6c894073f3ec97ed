// What each method is likely to cost from a given start, in the units of costs.hpp. The constants
// were fitted to the even seeds of benches/routes.py.
#pragma once

#include "solvers/certificate.hpp"
#include "solvers/methods.hpp"

namespace fractile::detail {

/// A method that does not suit the problem costs infinity.
struct Forecast {
    Forecast(const Subproblem& problem, const SolverState& state);

    [[nodiscard]] double active_set() const { return std::min({simplex, row_screening, newton}); }

    Distance distance;
    double simplex, row_screening, newton;
    double pdhg, interior_point;  ///< each with the method that finishes it
};

}  // namespace fractile::detail
