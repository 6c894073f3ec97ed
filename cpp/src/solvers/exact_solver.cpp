#include "solvers/exact_solver.hpp"

#include <cmath>

#include "solvers/canonical_dual.hpp"
#include "solvers/certificate.hpp"
#include "solvers/proximal.hpp"
#include "solvers/regression_system.hpp"
#include "solvers/row_screening.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

// The interior point need only show which columns and rows are active, unless nothing follows it.
constexpr double kBeforeCrossover = 1e-7, kWithoutCrossover = 1e-14;
// First widths of the proximal steps: from nothing, from the last solve, from the interior point.
constexpr double kColdWidth = 0.1, kWarmWidth = 0.01, kFinishingWidth = 1e-4;
// From about this many columns waiting to enter, a few factorisations beat their pivots.
constexpr Index kManyViolators = 400;

bool is_linear(const Subproblem& problem) {
    return problem.loss.kappa < tolerance::kNegligibleKappa && !problem.has_ridge();
}

Index count_violators(const Subproblem& problem, const Solution& solution) {
    Index count = 0;
    for (Index j = 0; j < problem.cols(); ++j) {
        count += solution.beta[j] == 0 && std::abs(solution.z[j]) > problem.l1[j] * (1 + 1e-9) ? 1 : 0;
    }
    return count;
}

/// A ridge lets the support outgrow the rows; then Φ is far smaller than Newton's Hessian.
bool is_too_wide_for_newton(const Subproblem& problem, Index support) {
    return support > std::max<Index>(2 * problem.rows(), 500) && problem.has_ridge();
}

bool is_certified(const Subproblem& problem, const Solution& solution) {
    const Certificate proof = certify(problem, solution);
    const double unit = problem.loss.dual_unit();
    return proof.infeasibility <= tolerance::kFeasibility * unit / 10 &&
           proof.gap <= 1e-10 * std::min(proof.objective, unit) +
                            tolerance::kRounding * solution.magnitude() * unit;
}

}  // namespace

void ExactSolver::adopt(const Subproblem& problem, Values beta, Values u) {
    solution_.beta = std::move(beta);
    solution_.u = std::move(u);
    update_residual(problem, solution_);
    update_scores(problem, solution_);
    adopted_ = true;
}

Outcome ExactSolver::solve(const Subproblem& problem, Budget& budget) {
    extend(problem, solution_);
    if (problem.cols() == 0) {
        if (is_linear(problem)) make_dual_canonical(problem, solution_);
        return Outcome::solved;
    }
    Outcome outcome = Outcome::stalled;
    const bool interior_first = !adopted_ && prefers_interior(problem);
    if (adopted_) {
        outcome = finish(problem, budget);
    } else if (!interior_first) {
        outcome = by_active_set(problem, warm_ ? kWarmWidth : kColdWidth, budget);
    }
    if (outcome == Outcome::stalled) outcome = by_interior_point(problem, budget);
    if (outcome == Outcome::solved && is_linear(problem)) make_dual_canonical(problem, solution_);
    warm_ = solution_.nonzeros() > 1;
    adopted_ = false;
    return outcome;
}

bool ExactSolver::prefers_interior(const Subproblem& problem) const {
    if (method_ == Solver::interior_point) return true;
    const Index violators = count_violators(problem, solution_);
    if (is_too_wide_for_newton(problem, violators + solution_.nonzeros())) return true;
    return method_ == Solver::automatic && std::min(violators, problem.rows() / 2) >= kManyViolators;
}

Outcome ExactSolver::by_interior_point(const Subproblem& problem, Budget& budget) {
    const bool alone = is_too_wide_for_newton(problem, problem.cols());
    const Outcome outcome =
        solve_interior(problem, alone ? kWithoutCrossover : kBeforeCrossover, solution_, budget);
    return outcome == Outcome::out_of_iterations ? outcome : finish(problem, budget);
}

/// The interior point gives no exact zeros, so an active-set method ends its work.
Outcome ExactSolver::finish(const Subproblem& problem, Budget& budget) {
    simplex_ = {};
    newton_ = {};
    if (is_too_wide_for_newton(problem, solution_.nonzeros())) {
        if (is_certified(problem, solution_)) return Outcome::solved;
        if (adopted_) {
            adopted_ = false;
            return Outcome::stalled;
        }
    }
    // With more columns than rows, the optima form a face, and its centre is no start for Newton.
    if (!is_linear(problem) && !problem.has_ridge() && solution_.nonzeros() > problem.rows()) {
        solution_ = {};
        extend(problem, solution_);
        return by_active_set(problem, kColdWidth, budget);
    }
    warm_ = true;
    return by_active_set(problem, kFinishingWidth, budget);
}

Outcome ExactSolver::by_active_set(const Subproblem& problem, double first_width, Budget& budget) {
    if (!is_linear(problem)) {
        simplex_ = {};
        return solve_proximal(newton_, problem, solution_, first_width, budget);
    }
    newton_ = {};
    if (!is_tall(problem)) return simplex_.solve(problem, solution_, budget);
    simplex_ = {};
    return solve_tall(problem, solution_, warm_, budget);
}

}  // namespace fractile::detail
