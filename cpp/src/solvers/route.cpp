#include "solvers/route.hpp"

#include "solvers/costs.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

// From about this many columns waiting to enter, a few factorisations beat their pivots. On tall
// data a pivot is costly, and far fewer are enough.
constexpr Index kManyViolators = 400, kManyViolatorsIfTall = 40;
// From this many, PDHG is tried before either, unless there are too many rows to a column.
constexpr Index kViolatorsForPdhg = 150, kTallestForPdhg = 16;
// On fewer columns than this, Newton's steps are too cheap to count.
constexpr Index kCostlyHessian = 150;

Index count_violators(const Subproblem& problem, const Solution& solution) {
    const double least = tolerance::kFeasibility * problem.total_weight();
    Index count = 0;
    for (Index j = 0; j < problem.cols(); ++j) {
        count += solution.beta[j] == 0 && problem.penalties[j].violation(solution.z[j]) > least;
    }
    return count;
}

}  // namespace

std::vector<Route> choose_routes(Solver solver, const Subproblem& problem,
                                 const SolverState& state) {
    const Route interior{Method::interior_point}, restart{Method::restart};
    if (state.start == Start::optimal) return {{}, interior};
    const Index rows = problem.rows(), support = state.solution.nonzeros();
    const Index violators = count_violators(problem, state.solution);
    const bool wide = is_too_wide_for_newton(problem, problem.cols());
    if (solver == Solver::interior_point || is_too_wide_for_newton(problem, violators + support)) {
        return wide ? std::vector{interior} : std::vector{interior, restart};
    }
    if (solver == Solver::active_set) return {{}, interior};

    Route active_set;
    if (!problem.is_linear() && support >= kCostlyHessian) {
        active_set.allowance = cost::interior_point(rows, problem.cols());
    }
    if (!wide && rows >= kRowsForPdhg && rows <= kTallestForPdhg * problem.cols() &&
        violators >= std::max(kViolatorsForPdhg, support / 2)) {
        return {{Method::pdhg, active_set.allowance}, interior, restart};
    }
    const bool tall = rows >= kTallRows && problem.is_linear();
    if (std::min(violators, rows / 2) >= (tall ? kManyViolatorsIfTall : kManyViolators)) {
        return {interior, restart};
    }
    return {active_set, interior};
}

Method exact_method(const Subproblem& problem, Start start) {
    if (!problem.is_linear()) return Method::newton;
    return is_tall(problem, start) ? Method::row_screening : Method::simplex;
}

}  // namespace fractile::detail
