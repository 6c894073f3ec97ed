#include "solvers/methods.hpp"

#include <array>

#include "solvers/pdhg.hpp"
#include "solvers/proximal.hpp"
#include "solvers/regression_system.hpp"
#include "solvers/route.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

constexpr std::array kMethodNames{"simplex", "row screening",  "newton",
                                  "pdhg",    "interior point", "restart"};
constexpr std::array kStatusNames{"solved", "stalled", "too costly", "out of iterations"};
// The width of the first proximal step, for each kind of start: the nearer, the narrower.
constexpr std::array kFirstWidths{0.1, 0.01, 1e-4};

/// Newton's method cannot leave a forbidden side, so such coefficients start at zero.
void leave_forbidden_sides(const Subproblem& problem, SolverState& state) {
    Values beta = state.solution.beta;
    for (Index j = 0; j < problem.cols(); ++j) {
        if (problem.penalties[j].forbids(beta[j])) beta[j] = 0;
    }
    if (beta == state.solution.beta) return;
    state.solution.beta = beta;
    update_residual(problem, state.solution);
    state.newton = {};
}

SolveStatus dispatch(Method method, const Subproblem& problem, SolverState& state, Budget& budget) {
    Solution& solution = state.solution;
    switch (method) {
        case Method::simplex:
            return state.simplex.solve(problem, solution, budget);
        case Method::row_screening:
            if (!problem.is_linear()) leave_forbidden_sides(problem, state);
            return state.row_screening.solve(problem, solution, budget);
        case Method::newton:
            leave_forbidden_sides(problem, state);
            return solve_proximal(state.newton, problem, solution,
                                  kFirstWidths[static_cast<int>(state.start)], budget);
        case Method::pdhg: {
            const SolveStatus status = pdhg_warm_start(problem, solution, budget);
            state.start = Start::near;
            return status;
        }
        case Method::interior_point: {
            state.start = Start::optimal;
            const bool alone = interior_point_stands_alone(problem, problem.cols());
            return solve_interior(
                problem, alone ? tolerance::kWithoutCrossover : tolerance::kBeforeCrossover,
                solution, budget);
        }
        case Method::restart:
            break;
    }
    state = {solution_at(problem, Values(problem.cols())), Start::none, {}, {}, {}};
    return SolveStatus::solved;
}

}  // namespace

SolveStatus run_method(Method method, const Subproblem& problem, SolverState& state,
                       Budget& budget) {
    if (method != Method::simplex) state.simplex = {};
    if (method != Method::newton) state.newton = {};
    const Index before = budget.spent;
    const double cost_before = budget.cost;
    const SolveStatus status = dispatch(method, problem, state, budget);
    budget.journal.note(2, "  %s on %td x %td: %s after %td iterations, at a cost of %.2g",
                        kMethodNames[static_cast<int>(method)], std::ssize(problem.y),
                        std::ssize(problem.columns), kStatusNames[static_cast<int>(status)],
                        static_cast<std::ptrdiff_t>(budget.spent - before),
                        budget.cost - cost_before);
    return status;
}

}  // namespace fractile::detail
