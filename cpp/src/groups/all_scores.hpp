// The score of every column, with its sign. A scan gives only the best few, and a group may be
// strong though none of its columns is.
#pragma once

#include "models/passes.hpp"

namespace fractile::detail {

class AllScores {
public:
    AllScores(const Problem& problem, Passes& passes)
        : first_(problem.first_column), width_(problem.last_column - first_), passes_(passes) {}

    /// One pass over X, for the dual u. Needs an earlier scan.
    Task<> update(const WorkingSet& set, const Values& u);

    /// The mean of u times the standardised column.
    [[nodiscard]] double operator[](Index column) const { return scores_[column - first_]; }
    /// 0 for a column that is constant, or outside the problem's range.
    [[nodiscard]] double spread(Index column) const {
        return column >= first_ && column < first_ + width_ ? spreads_[column - first_] : 0.0;
    }

private:
    Index first_, width_;
    Passes& passes_;
    Values scores_, spreads_;
};

}  // namespace fractile::detail
