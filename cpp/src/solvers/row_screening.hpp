// The check loss on tall data (Portnoy and Koenker, 1997): from a rough fit, merge the rows whose
// sign is sure into two, solve the small problem that remains, and verify every sign.
#pragma once

#include "solvers/subproblem.hpp"

namespace fractile::detail {

/// Whether a problem has so many rows for its columns that screening them pays.
bool is_tall(const Subproblem& problem);

/// With `warm`, the solution's β is the rough fit; otherwise a fit to a subsample is.
Outcome solve_tall(const Subproblem& problem, Solution& solution, bool warm, Budget& budget);

}  // namespace fractile::detail
