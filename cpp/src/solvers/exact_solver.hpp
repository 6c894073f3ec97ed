// Solves a subproblem by the routes that suit it, and keeps what the next solve can reuse.
#pragma once

#include "solvers/route.hpp"

namespace fractile::detail {

class ExactSolver {
public:
    explicit ExactSolver(Solver solver) : solver_(solver) {}

    /// Since the last solve, the penalties may have changed, and columns may have been
    /// appended. For κ = 0 the dual is the canonical one.
    SolveStatus solve(const Subproblem& problem, Budget& budget);

    /// Takes this β and u as the next start.
    void adopt(const Subproblem& problem, Values beta, Values u, Start start);

    /// Gives the problem of the last solve another τ, and keeps its solution as the next start.
    void change_quantile(Subproblem& problem, double tau);

    [[nodiscard]] const Solution& solution() const { return state_.solution; }

private:
    /// Solves again, magnified, if the penalty turns out to be tiny (tiny_penalty.hpp).
    SolveStatus solve_at_its_scale(const Subproblem& problem, Budget& budget);
    SolveStatus solve_as_given(const Subproblem& problem, Budget& budget);
    SolveStatus follow(const Route& route, const Subproblem& problem, Budget& budget);

    Solver solver_;
    SolverState state_;
};

}  // namespace fractile::detail
