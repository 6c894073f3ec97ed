// A smaller problem with the same optimum, as long as some rows stay on their side of the fit.
#pragma once

#include "solvers/subproblem.hpp"

namespace fractile::detail {

/// For each row: −1 or 1 if it is taken to lie below or above the fit, 0 if it is kept.
using Sides = std::vector<std::int8_t>;

/// The kept rows, then the weighted mean of the rows below the fit, then that of those above.
RowSubset merge_rows(const Subproblem& problem, const Sides& sides, const std::vector<Index>& kept);

}  // namespace fractile::detail
