#include "solvers/exact_solver.hpp"

#include <utility>

#include "solvers/canonical_dual.hpp"
#include "solvers/certificate.hpp"
#include "solvers/tiny_penalty.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

bool is_certified(const Subproblem& problem, const Solution& solution) {
    const Certificate proof = certify(problem, solution);
    const double unit = problem.loss.dual_scale();
    return proof.infeasibility <= tolerance::kFeasibility * unit / 10 &&
           proof.gap <= tolerance::kInteriorGap * std::min(proof.objective, unit) +
                            std::min(tolerance::kRounding * solution.rounding_scale(),
                                     tolerance::kMostExcused) *
                                unit;
}

}  // namespace

void ExactSolver::adopt(const Subproblem& problem, Values beta, Values u, Start start) {
    state_ = {{std::move(beta), std::move(u), {}, {}}, start, {}, {}, {}};
    update_residual(problem, state_.solution);
    update_scores(problem, state_.solution);
}

void ExactSolver::change_quantile(Subproblem& problem, double tau) {
    const double change = tau - std::exchange(problem.loss.tau, tau);
    for (double& u : state_.solution.u) u = problem.loss.clip(u + change);
    update_scores(problem, state_.solution);
    state_.simplex = {};
}

SolveStatus ExactSolver::solve(const Subproblem& problem, Budget& budget) {
    ++budget.journal.work.solves;
    if (solver_ == Solver::automatic && should_start_from_check_loss(problem, state_)) {
        Subproblem linear = problem;
        linear.loss.kappa = 0;
        if (solve_at_its_scale(linear, budget) == SolveStatus::solved) {
            if (is_certified(problem, state_.solution)) return SolveStatus::solved;
            state_.start = Start::optimal;
        }
    }
    return solve_at_its_scale(problem, budget);
}

SolveStatus ExactSolver::solve_at_its_scale(const Subproblem& problem, Budget& budget) {
    const SolveStatus status = solve_as_given(problem, budget);
    if (status == SolveStatus::out_of_iterations) return status;
    const auto afresh = [&](const Subproblem& magnified, Solution& result) {
        ExactSolver solver(solver_);
        const SolveStatus ended = solver.solve_as_given(magnified, budget);
        result = std::move(solver.state_.solution);
        return ended;
    };
    if (!rescale_tiny_penalty(problem, state_.solution, afresh)) return status;
    state_.simplex = {};
    state_.newton = {};
    return SolveStatus::solved;
}

SolveStatus ExactSolver::solve_as_given(const Subproblem& problem, Budget& budget) {
    extend(problem, state_.solution);
    SolveStatus status = SolveStatus::solved;
    if (problem.cols() > 0) {
        Work& work = budget.journal.work;
        const std::vector<Route> routes = choose_routes(solver_, problem, state_);
        if (solver_ == Solver::active_set && routes.front().first) ++work.fallbacks;
        for (const Route& route : routes) {
            work.handovers += status == SolveStatus::too_costly ? 1 : 0;
            work.fallbacks += status == SolveStatus::stalled ? 1 : 0;
            status = follow(route, problem, budget);
            if (status != SolveStatus::too_costly && status != SolveStatus::stalled) break;
        }
    }
    if (status == SolveStatus::solved && problem.is_linear()) {
        make_dual_canonical(problem, state_.solution, budget.journal);
    }
    state_.start = state_.solution.nonzeros() > 1 ? Start::near : Start::none;
    return status;
}

SolveStatus ExactSolver::follow(const Route& route, const Subproblem& problem, Budget& budget) {
    if (route.first) {
        const SolveStatus status = run_method(*route.first, problem, state_, budget);
        if (status == SolveStatus::out_of_iterations) return status;
    }
    if (state_.start == Start::optimal) {
        const Index support = state_.solution.nonzeros();
        if (interior_point_stands_alone(problem, support)) {
            if (is_certified(problem, state_.solution)) return SolveStatus::solved;
            if (!route.first) return SolveStatus::stalled;
        }
        // With more columns than rows, the optima form a face, and its centre is no start for
        // Newton.
        if (!problem.is_linear() && !problem.has_ridge() && support > problem.rows()) {
            run_method(Method::restart, problem, state_, budget);
        }
    }
    const double limit = std::exchange(budget.cost_limit,
                                       std::min(budget.cost_limit, budget.cost + route.allowance));
    SolveStatus status = run_method(exact_method(problem, state_), problem, state_, budget);
    if (status == SolveStatus::too_costly &&
        is_nearly_there(route.first_doubt, distance_to_optimum(problem, state_.solution).doubt)) {
        budget.cost_limit = std::min(limit, budget.cost + route.allowance);
        status = run_method(exact_method(problem, state_), problem, state_, budget);
    }
    budget.cost_limit = limit;
    return status;
}

}  // namespace fractile::detail
