// A penalised regression as a PLQ function, for the interior-point method.
#pragma once

#include "solvers/subproblem.hpp"

namespace fractile::detail {

class Design;

/// Solves for the rows and loss of `problem`, with the given columns and their penalties.
/// Sets β, with zeros where the method points to them, and u; not the residual or z.
SolveStatus solve_interior(const Subproblem& problem, const Design& design,
                           const std::vector<Penalty>& penalties, double tol, Solution& solution,
                           Budget& budget);

/// The same on the problem's own columns. Sets the whole solution.
SolveStatus solve_interior(const Subproblem& problem, double tol, Solution& solution,
                           Budget& budget);

}  // namespace fractile::detail
