// A run of adjacent columns: a block of a pass, a file among several, or one rank's share.
#pragma once

#include <algorithm>

#include "matrix/scanner.hpp"

namespace fractile::detail {

/// The columns [first, last).
struct ColumnRange {
    Index first, last;

    [[nodiscard]] Index count() const { return last - first; }
    /// Those that the spec covers too. If there are none, the count is 0 or less.
    [[nodiscard]] ColumnRange overlap(const ScoreSpec& spec) const {
        return {std::max(first, spec.first), std::min(last, spec.last)};
    }
    /// Where these columns start in an array for a spec, and how many of them it has.
    [[nodiscard]] std::pair<Index, Index> place_in(const ScoreSpec& spec) const;
    /// The spec, with columns numbered from `first`.
    [[nodiscard]] ScoreSpec narrowed(const ScoreSpec& spec) const;
};

/// `scanner.screen`, for a scanner of the range, with columns numbered as in the wider matrix.
std::vector<Candidates> screen_range(Scanner& scanner, ColumnRange range,
                                     std::span<const Query> queries);

/// Adds one range's answers to those of the others.
void merge_answers(std::vector<Candidates>& all, const std::vector<Candidates>& part,
                   std::span<const Query> queries);

}  // namespace fractile::detail
