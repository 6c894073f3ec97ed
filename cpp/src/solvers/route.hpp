// The one place that chooses among the small solvers.
#pragma once

#include <optional>

#include "solvers/methods.hpp"

namespace fractile::detail {

/// One way to the optimum: a method that moves the start, if any, then an exact one.
struct Route {
    std::optional<Method> first;
    /// Past this cost, the exact method hands over to the next route.
    double allowance = std::numeric_limits<double>::infinity();
};

/// The routes to try, in order. Each is the fallback of the one before.
std::vector<Route> choose_routes(Solver solver, const Subproblem& problem,
                                 const SolverState& state);

/// The method that ends a route, from this start.
Method exact_method(const Subproblem& problem, Start start);

/// With fewer rows than this, pivots are cheaper than PDHG.
constexpr Index kRowsForPdhg = 800;

}  // namespace fractile::detail
