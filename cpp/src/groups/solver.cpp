#include "groups/solver.hpp"

#include "groups/active_set.hpp"
#include "groups/cones.hpp"
#include "solvers/exact_solver.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

// The damping of the active set's first step from the solution of another penalty.
constexpr double kWarmDamping = 0.01;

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
    // Exact zeros come second to the proof.
    Solution sparse = solution;
    drop_inactive_groups(problem, sparse);
    if (is_proven(problem, sparse) || !is_proven(problem, solution)) solution = std::move(sparse);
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
