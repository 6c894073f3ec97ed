// One run of columns within a wider matrix: a file among several, or one rank's share.
#pragma once

#include "matrix/scanner.hpp"

namespace fractile::detail {

/// The columns [first, last) of a wider matrix.
struct Share {
    Index first, last;

    /// Where this share's columns start in an array for a scaling, and how many there are.
    [[nodiscard]] std::pair<Index, Index> within(const Scaling& scaling) const;
    /// The scaling in the share's own numbering.
    [[nodiscard]] Scaling narrowed(const Scaling& scaling) const;
};

/// `scanner.screen`, for a scanner of the share, with columns numbered as in the wider matrix.
std::vector<Candidates> screen_share(Scanner& scanner, Share share, std::span<const Query> queries);

/// Adds one share's answers to those of the others.
void merge_answers(std::vector<Candidates>& all, const std::vector<Candidates>& part,
                   std::span<const Query> queries);

}  // namespace fractile::detail
