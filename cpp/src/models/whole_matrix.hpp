// The paper's method: the interior point on all of X, by Φ, through the matrix's own products.
#pragma once

#include "fractile/lasso.hpp"
#include "matrix/scanner.hpp"
#include "models/working_set.hpp"

namespace fractile::detail {

struct ColumnPenalty {
    double l1, l2;
};

/// The penalty on the solvers' scale, for a column of X with this spread.
ColumnPenalty column_penalty(const WorkingSet& set, const LassoOptions& options, double alpha,
                             Index column, double spread);

/// A nearly optimal solution, in standardised units.
struct WholeSolution {
    Values held;  ///< for the members of the working set
    std::vector<Index> others;
    Values other_values;
    Values u;
};

/// The working set holds the unpenalised columns, and any others, with their penalties set.
WholeSolution solve_whole(const WorkingSet& set, const LassoOptions& options, double alpha,
                          Scanner& scanner, Index scaling, Index first, Index last, Budget& budget);

}  // namespace fractile::detail
