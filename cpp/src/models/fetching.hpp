// How many columns the lasso asks a scan for. Too few cost passes and solves; too many, memory and
// time in every solve.
#pragma once

#include <algorithm>
#include <cmath>

#include "algebra/omega.hpp"
#include "solvers/subproblem.hpp"

namespace fractile::detail {

/// As many as the model has, and more for a wide X: the longer a pass, the more it pays to save
/// one.
inline Index fetch_size(Index width, Index support) {
    constexpr Index kColumnsPerFetch = 160, kLeast = 32, kMost = 200;
    return std::clamp(width / kColumnsPerFetch, kLeast, kMost) + support;
}

/// A model that is about to grow large gets all its columns at once, in place of many doublings.
struct BulkFetch {
    /// `weakest` is the score, over the penalty, of the last of the columns that a scan returned.
    BulkFetch(const Subproblem& held, Index support, double weakest) {
        // Under linkage few of the columns fetched enter, and a model grows slowly as α falls.
        const double yield = static_cast<double>(support) / static_cast<double>(held.cols());
        const double rows = held.total_weight();
        const double expected =
            std::min(rows, static_cast<double>(support) * std::pow(weakest, 1 + 3 * yield));
        if (support < kLeastSupport || expected < kLargeModel ||
            expected < 2.0 * static_cast<double>(support))
            return;
        const double bytes = 8 * stored_entries(held.columns) / static_cast<double>(held.cols());
        limit =
            static_cast<Index>(std::min({kPerRow * rows, kPerNonzero * expected, kBytes / bytes}));
        // PDHG spends nothing on a column that never comes near. The other methods do, and on tall
        // or sparse data the violators are most of what is needed.
        if (rows > 6 * expected) least_score = kNearForTall;
        if (is_mostly_sparse(held.columns, held.rows())) least_score = 1;
    }

    Index limit = 0;         ///< 0 if the model will stay small
    double least_score = 0;  ///< over the penalty

private:
    /// A smaller model says too little of its growth; and below kLargeModel pivots are cheap.
    static constexpr Index kLeastSupport = 30;
    static constexpr double kLargeModel = 300, kNearForTall = 0.6;
    /// The most to fetch.
    static constexpr double kPerRow = 8, kPerNonzero = 25, kBytes = 256e6;
};

}  // namespace fractile::detail
