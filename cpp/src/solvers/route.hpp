// The one place that chooses among the small solvers.
#pragma once

#include <optional>

#include "solvers/certificate.hpp"
#include "solvers/methods.hpp"

namespace fractile::detail {

/// One way to the optimum: a method that moves the start, if any, then an exact one.
struct Route {
    std::optional<Method> first;
    /// Past this cost, the exact method hands over to the next route.
    double allowance = std::numeric_limits<double>::infinity();
    double first_doubt = 0;  ///< `Distance::doubt` at the start, to judge progress by
};

/// The routes to try, in order. Each is the fallback of the one before.
std::vector<Route> choose_routes(Solver solver, const Subproblem& problem,
                                 const SolverState& state);

/// Whether a method that has spent its allowance has cut the doubt so far that the rest of its
/// way should cost less than a new start. It then gets one more allowance.
inline bool is_nearly_there(double doubt_before, double doubt) { return doubt < doubt_before / 30; }

/// A κ so small that hardly a row more lies within it is reached fastest from the optimum for
/// κ = 0, as Newton's steps would otherwise be pivots at a higher price.
bool should_start_from_check_loss(const Subproblem& problem, const SolverState& state);

/// The method that ends a route, from this start.
Method exact_method(const Subproblem& problem, const SolverState& state);

/// Whether the interior point should go on to full accuracy on this many columns, because an
/// active-set method would cost too much to finish.
bool interior_point_stands_alone(const Subproblem& problem, Index support);
/// One such case: a vertex's basis would be dense, and far larger than the columns.
bool is_too_sparse_to_cross_over(const Subproblem& problem);

}  // namespace fractile::detail
