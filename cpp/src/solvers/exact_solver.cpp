#include "solvers/exact_solver.hpp"

#include <cmath>

#include "solvers/canonical_dual.hpp"
#include "solvers/certificate.hpp"
#include "solvers/first_order.hpp"
#include "solvers/interpolation.hpp"
#include "solvers/proximal.hpp"
#include "solvers/regression_system.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

// The interior point need only show which columns and rows are active, unless nothing follows it.
constexpr double kBeforeCrossover = 1e-7, kWithoutCrossover = 1e-14;
// From about this many columns waiting to enter, a few factorisations beat their pivots.
constexpr Index kManyViolators = 400;
// From this many, gradient steps are tried before either.
constexpr Index kViolatorsForGradients = 150;
// With more rows to a column than this, the rows take too many gradient steps to settle.
constexpr Index kTallestForGradients = 16;

// On tall data a pivot is dear, and far fewer are enough.
constexpr Index kManyViolatorsIfTall = 40;

/// The first width of the proximal steps.
double first_width(Start start) {
    return start == Start::optimal ? 1e-4 : (start == Start::near ? 0.01 : 0.1);
}

bool is_linear(const Subproblem& problem) {
    return problem.loss.kappa < tolerance::kNegligibleKappa && !problem.has_ridge();
}

Index count_violators(const Subproblem& problem, const Solution& solution) {
    Index count = 0;
    for (Index j = 0; j < problem.cols(); ++j) {
        count +=
            solution.beta[j] == 0 && std::abs(solution.z[j]) > problem.l1[j] * (1 + 1e-9) ? 1 : 0;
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
    const Outcome outcome = solve_as_given(problem, budget);
    if (outcome == Outcome::out_of_iterations) return outcome;
    const auto afresh = [&](const Subproblem& magnified, Solution& result) {
        ExactSolver solver(method_);
        const Outcome ended = solver.solve_as_given(magnified, budget);
        result = std::move(solver.solution_);
        return ended;
    };
    if (!sharpen_interpolant(problem, solution_, afresh)) return outcome;
    simplex_ = {};
    newton_ = {};
    return Outcome::solved;
}

Outcome ExactSolver::solve_as_given(const Subproblem& problem, Budget& budget) {
    extend(problem, solution_);
    if (problem.cols() == 0) {
        if (is_linear(problem)) make_dual_canonical(problem, solution_);
        return Outcome::solved;
    }
    Outcome outcome = Outcome::stalled;
    const bool interior_first = !adopted_ && prefers_interior(problem);
    if (adopted_) {
        outcome = finish(problem, budget);
    } else if (suits_gradients(problem) && approach_by_gradients(problem, solution_, budget)) {
        simplex_ = {};
        newton_ = {};
        outcome = try_active_set(problem, Start::near, budget);
    } else if (!interior_first) {
        outcome = try_active_set(problem, warm_ ? Start::near : Start::none, budget);
    }
    if (outcome == Outcome::stalled) outcome = by_interior_point(problem, budget);
    if (outcome == Outcome::stalled && interior_first &&
        !is_too_wide_for_newton(problem, problem.cols())) {
        outcome = from_nothing(problem, budget);
    }
    if (outcome == Outcome::solved && is_linear(problem)) make_dual_canonical(problem, solution_);
    warm_ = solution_.nonzeros() > 1;
    adopted_ = false;
    return outcome;
}

bool ExactSolver::prefers_interior(const Subproblem& problem) const {
    if (method_ == Solver::interior_point) return true;
    const Index violators = count_violators(problem, solution_);
    if (is_too_wide_for_newton(problem, violators + solution_.nonzeros())) return true;
    const bool tall = problem.rows() >= kTallRows && is_linear(problem);
    const Index many = tall ? kManyViolatorsIfTall : kManyViolators;
    return method_ == Solver::automatic && std::min(violators, problem.rows() / 2) >= many;
}

bool ExactSolver::suits_gradients(const Subproblem& problem) const {
    return method_ == Solver::automatic && problem.rows() >= kRowsForGradients &&
           problem.rows() <= kTallestForGradients * problem.cols() &&
           !is_too_wide_for_newton(problem, problem.cols()) &&
           count_violators(problem, solution_) >=
               std::max(kViolatorsForGradients, solution_.nonzeros() / 2);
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
        return from_nothing(problem, budget);
    }
    return by_active_set(problem, Start::optimal, budget);
}

Outcome ExactSolver::from_nothing(const Subproblem& problem, Budget& budget) {
    simplex_ = {};
    newton_ = {};
    solution_ = {};
    extend(problem, solution_);
    return by_active_set(problem, Start::none, budget);
}

/// With a narrow κ, Newton's method can take thousands of steps on a large model. It stalls once
/// it has cost what the interior point would.
Outcome ExactSolver::try_active_set(const Subproblem& problem, Start start, Budget& budget) {
    const Index support = solution_.nonzeros();
    if (method_ != Solver::automatic || is_linear(problem) || support < kViolatorsForGradients) {
        return by_active_set(problem, start, budget);
    }
    const auto n = static_cast<double>(problem.rows()), p = static_cast<double>(problem.cols());
    const auto k = static_cast<double>(support);
    const double interior = 15 * n * p * (std::min(n, p) + 200), step = k * k * k / 3 + 20 * n * k;
    Budget trial{std::min(budget.left, 100 + static_cast<Index>(interior / step))};
    const Outcome outcome = by_active_set(problem, start, trial);
    budget.left -= trial.spent;
    budget.spent += trial.spent;
    return outcome == Outcome::out_of_iterations && budget.left > 0 ? Outcome::stalled : outcome;
}

Outcome ExactSolver::by_active_set(const Subproblem& problem, Start start, Budget& budget) {
    if (!is_linear(problem)) {
        simplex_ = {};
        return solve_proximal(newton_, problem, solution_, first_width(start), budget);
    }
    newton_ = {};
    if (!is_tall(problem, start)) return simplex_.solve(problem, solution_, budget);
    simplex_ = {};
    return solve_tall(problem, solution_, start, budget);
}

}  // namespace fractile::detail
