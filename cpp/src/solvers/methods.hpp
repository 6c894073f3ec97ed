// The small solvers, behind one interface.
#pragma once

#include "solvers/newton.hpp"
#include "solvers/row_screening.hpp"
#include "solvers/simplex.hpp"

namespace fractile::detail {

/// How good a start a solution is: of no use; that of a similar problem; or presumed optimal but
/// for rounding.
enum class Start : std::uint8_t { none, near, optimal };

enum class Method : std::uint8_t {
    // These end at the optimum, with exact zeros.
    simplex,        ///< linear programs
    row_screening,  ///< either of its neighbours, on a few of many rows
    newton,         ///< κ > 0, or a ridge
    // These only move the start.
    pdhg,
    interior_point,
    restart,  ///< back to β = 0
};

/// A solution, and what the method that found it can reuse in the next solve.
struct SolverState {
    Solution solution;
    Start start = Start::none;
    Simplex simplex;
    Newton newton;
    RowScreening row_screening;
};

/// Runs one method from the state's solution, with no fallback, and logs it.
SolveStatus run_method(Method method, const Subproblem& problem, SolverState& state,
                       Budget& budget);

}  // namespace fractile::detail
