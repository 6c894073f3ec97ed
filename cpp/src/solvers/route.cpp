#include "solvers/route.hpp"

#include "algebra/omega.hpp"
#include "solvers/forecast.hpp"

namespace fractile::detail {
namespace {

// A dense Hessian or basis of this many columns is cheap, whatever the rows.
constexpr Index kSmallFactor = 500;
// On fewer columns than this, Newton's steps are too cheap to avoid.
constexpr Index kCheapSteps = 100;

/// A ridge lets the support outgrow the rows; then Φ is far smaller than Newton's Hessian.
bool is_too_wide_for_newton(const Subproblem& problem, Index support) {
    return support > std::max(2 * problem.rows(), kSmallFactor) && problem.has_ridge();
}

}  // namespace

bool is_too_sparse_to_cross_over(const Subproblem& problem) {
    return problem.cols() > kSmallFactor && problem.cols() <= problem.rows() &&
           is_mostly_sparse(problem.columns, problem.rows());
}

bool interior_point_stands_alone(const Subproblem& problem, Index support) {
    return is_too_wide_for_newton(problem, support) || is_too_sparse_to_cross_over(problem);
}

std::vector<Route> choose_routes(Solver solver, const Subproblem& problem,
                                 const SolverState& state) {
    // With no first method, a route is its exact method alone.
    const Route active_set{std::nullopt}, interior{Method::interior_point},
        restart{Method::restart};
    if (state.start == Start::optimal) return {active_set, interior};
    const bool wide = is_too_wide_for_newton(problem, problem.cols());
    std::vector by_interior = wide ? std::vector{interior} : std::vector{interior, restart};
    if (solver == Solver::interior_point) return by_interior;

    const Forecast cost(problem, state);
    if (is_too_wide_for_newton(problem, cost.distance.size())) return by_interior;
    if (solver == Solver::active_set) return {active_set, interior};
    // The interior point's cost is the one that can be trusted, so it is the exact method's
    // allowance.
    if (!wide && cost.pdhg < std::min(cost.active_set(), cost.interior_point)) {
        return {{Method::pdhg, cost.interior_point, cost.distance.doubt}, interior, restart};
    }
    if (cost.interior_point < cost.active_set()) return by_interior;
    return {{std::nullopt, cost.interior_point, cost.distance.doubt}, interior};
}

bool should_start_from_check_loss(const Subproblem& problem, const SolverState& state) {
    constexpr double kFewInliers = 10, kLargeExcess = 0.3;
    if (problem.is_linear() || problem.has_ridge()) return false;
    if (problem.loss.kappa * problem.total_weight() > kFewInliers || problem.cols() < kCheapSteps)
        return false;
    Solution start = state.solution;
    extend(problem, start);
    return distance_to_optimum(problem, start).excess > kLargeExcess;
}

Method exact_method(const Subproblem& problem, const SolverState& state) {
    const Method direct = problem.is_linear() ? Method::simplex : Method::newton;
    if (problem.rows() < kLeastRowsToScreen) return direct;
    const Forecast cost(problem, state);
    return cost.row_screening < std::min(cost.simplex, cost.newton) ? Method::row_screening
                                                                    : direct;
}

}  // namespace fractile::detail
