// The check loss often has many duals, and a vertex hands them out by row order. The canonical
// one, of least weighted norm, does not: it is the limit of the Huber dual as κ → 0.
#pragma once

#include "solvers/subproblem.hpp"

namespace fractile::detail {

/// Replaces the dual of an optimal solution for κ = 0 by the canonical one.
void make_dual_canonical(const Subproblem& problem, Solution& solution, Journal& journal);

}  // namespace fractile::detail
