// The check loss on tall data (Portnoy and Koenker, 1997): from a rough fit, merge the rows whose
// sign is sure into two, solve the small problem that remains, and verify every sign.
#pragma once

#include "solvers/subproblem.hpp"

namespace fractile::detail {

/// What the solution's β is: of no use, so that a subsample is fitted first; the solution of a
/// similar problem; or optimal but for rounding.
enum class Start : std::uint8_t { none, near, optimal };

/// With fewer rows than this, a pivot on all of them is cheap enough.
constexpr Index kTallRows = 4000;

/// Whether a problem has so many rows for its columns that screening them pays.
bool is_tall(const Subproblem& problem, Start start);

SolveStatus solve_tall(const Subproblem& problem, Solution& solution, Start start, Budget& budget);

}  // namespace fractile::detail
