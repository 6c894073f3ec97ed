// The marginal test of every column: the rank-score statistic is the scan with the dual of the
// model that has only the covariates, over the norm of the column's residual on them.
#pragma once

#include "fractile/model.hpp"

namespace fractile::detail {

struct RankScore {
    Fit null_fit;
    Index column = -1;     ///< the best, or −1 if none may be tested
    double statistic = 0;  ///< χ² with one degree of freedom
    /// How many of the columns tested would score higher under noise, on average.
    double exceedances = 0;
};

/// `norms[j]` is the norm of column j's residual on the covariates, over that of the centred
/// column; ∞ leaves it out. So all problems must have the same weights.
std::vector<RankScore> rank_scores(const Matrix& X, std::span<const Problem> problems,
                                   const Options& options, std::span<const double> norms);

}  // namespace fractile::detail
