// Solves a subproblem by whichever method suits it, and keeps what the next solve can reuse.
#pragma once

#include "fractile/model.hpp"
#include "solvers/newton.hpp"
#include "solvers/row_screening.hpp"
#include "solvers/simplex.hpp"

namespace fractile::detail {

class ExactSolver {
public:
    explicit ExactSolver(Solver method) : method_(method) {}

    /// Since the last solve, penalties may have changed and columns may have been appended.
    /// For κ = 0 the dual is the canonical one.
    Outcome solve(const Subproblem& problem, Budget& budget);

    /// Takes a nearly optimal β and u from the interior-point method as the next start.
    void adopt(const Subproblem& problem, Values beta, Values u);

    [[nodiscard]] const Solution& solution() const { return solution_; }

private:
    [[nodiscard]] bool prefers_interior(const Subproblem& problem) const;
    [[nodiscard]] bool suits_gradients(const Subproblem& problem) const;
    Outcome solve_as_given(const Subproblem& problem, Budget& budget);
    Outcome from_nothing(const Subproblem& problem, Budget& budget);
    Outcome by_interior_point(const Subproblem& problem, Budget& budget);
    Outcome finish(const Subproblem& problem, Budget& budget);
    Outcome try_active_set(const Subproblem& problem, Start start, Budget& budget);
    Outcome by_active_set(const Subproblem& problem, Start start, Budget& budget);

    Solver method_;
    Solution solution_;
    Simplex simplex_;
    Newton newton_;
    bool adopted_ = false;
    bool warm_ = false;  ///< the last solve had much the same columns to choose from
};

}  // namespace fractile::detail
