#include "groups/solver.hpp"

#include "groups/active_set.hpp"
#include "groups/cones.hpp"
#include "solvers/exact_solver.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

// The damping of the active set's first step from the solution of another penalty.
constexpr double kWarmDamping = 0.01;

// Exact zeros may cost this factor of the gap.
constexpr double kGapForZeros = 10;

/// Gives an interior point's solution exact zeros, by solving again without the groups whose share
/// of the penalty is below their slack. The dual stays, since it holds for all groups.
void zero_slack_groups(const GroupProblem& problem, Solution& solution, Budget& budget) {
    const Vector b = problem.b(solution), c = problem.c(solution);
    const double whole = b.tail(b.size() - problem.free).norm();
    std::vector<Index> kept, columns;
    for (Index g = 0; g < length(problem.groups); ++g) {
        const GroupProblem::Group& group = problem.groups[g];
        const double slack = 1 - group.of(c).norm();
        if (group.of(b).norm() > slack * whole) kept.push_back(g);
    }
    if (kept.size() == problem.groups.size()) return;
    const GroupProblem part = problem.restricted(kept, columns);
    Solution sparse = solution;
    std::ranges::fill(sparse.beta, 0.0);
    if (!columns.empty()) {
        ConeMethod cones(part);
        cones.advance(tolerance::kWithoutCrossover, budget);
        const Values beta = cones.solution().beta;
        for (Index k = 0; k < length(columns); ++k) sparse.beta[columns[k]] = beta[k];
    }
    update_residual(problem.base, sparse);
    if (is_proven(problem, sparse) ||
        certify(problem, sparse).gap <= kGapForZeros * certify(problem, solution).gap) {
        solution = std::move(sparse);
    }
}

/// The interior point, which the active set finishes as soon as it can.
SolveStatus solve_afresh(const GroupProblem& problem, Solution& solution, Budget& budget) {
    ConeMethod cones(problem);
    SolveStatus status = SolveStatus::solved;
    for (const double gap :
         {tolerance::kBeforeCrossover, tolerance::kInteriorGap, tolerance::kWithoutCrossover}) {
        status = cones.advance(gap, budget);
        solution = cones.solution();
        const SolveStatus finish = solve_by_active_set(problem, solution, 0, budget);
        if (finish == SolveStatus::solved) return finish;
        if (finish == SolveStatus::out_of_iterations) status = finish;
        if (status != SolveStatus::solved) break;
    }
    zero_slack_groups(problem, solution, budget);
    return status;
}

}  // namespace

SolveStatus solve_groups(const GroupProblem& problem, Solution& solution, bool near, Solver solver,
                         Budget& budget) {
    if (problem.groups.empty()) {
        ExactSolver unpenalised(solver);
        const SolveStatus status = unpenalised.solve(problem.base, budget);
        solution = unpenalised.solution();
        return status;
    }
    Journal& journal = budget.journal;
    ++journal.work.solves;
    const auto logged = [&, before = budget.spent](const char* method, SolveStatus status) {
        journal.note(2, "  %s on %td x %td, in %td groups: %td iterations", method,
                     std::ssize(problem.base.y), std::ssize(problem.base.columns),
                     std::ssize(problem.groups),
                     static_cast<std::ptrdiff_t>(budget.spent - before));
        return status;
    };
    if (near && solver != Solver::interior_point) {
        const SolveStatus status = solve_by_active_set(problem, solution, kWarmDamping, budget);
        if (status != SolveStatus::stalled) return logged("active set", status);
    }
    if (solver == Solver::active_set || (near && solver == Solver::automatic))
        ++journal.work.fallbacks;
    return logged("interior point", solve_afresh(problem, solution, budget));
}

}  // namespace fractile::detail
