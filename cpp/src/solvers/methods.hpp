// The small solvers, behind one interface.
#pragma once

#include "solvers/newton.hpp"
#include "solvers/row_screening.hpp"
#include "solvers/simplex.hpp"

namespace fractile::detail {

enum class Method : std::uint8_t {
    // These end at the optimum, with exact zeros.
    simplex,        ///< linear programs
    row_screening,  ///< linear programs with many rows to a column
    newton,         ///< κ > 0, or a ridge
    // These only move the start.
    pdhg,
    interior_point,
    restart,  ///< back to β = 0
};

/// A solution, and what the method that found it can reuse in the next solve.
struct SolverState {
    Solution solution;
    Start start = Start::none;  ///< how good a start the solution is
    Simplex simplex;
    Newton newton;
};

/// Runs one method from the state's solution, with no fallback, and logs it.
SolveStatus run_method(Method method, const Subproblem& problem, SolverState& state,
                       Budget& budget);

/// A ridge lets the support outgrow the rows; then Φ is far smaller than Newton's Hessian.
bool is_too_wide_for_newton(const Subproblem& problem, Index support);

}  // namespace fractile::detail
