// The best candidates of one query, as one thread has seen them so far.
#pragma once

#include "matrix/scanner.hpp"

namespace fractile::detail {

class Shortlist {
public:
    explicit Shortlist(const Query& query) : query_(&query), cut_(query.threshold) {}

    /// No column that scores below this can make the list.
    [[nodiscard]] double cut() const { return cut_; }
    /// Whether the query does not exclude it. The columns asked about must ascend.
    [[nodiscard]] bool admits(Index column);
    void offer(Index column, double score);
    [[nodiscard]] const Candidates& candidates() const { return candidates_; }

private:
    const Query* query_;
    double cut_;
    Index passed_ = 0;  ///< of the excluded columns
    Candidates candidates_;
    std::vector<double> best_scores_;  // a heap with the least on top
};

}  // namespace fractile::detail
