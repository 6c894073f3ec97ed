#include "matrix/shortlist.hpp"

#include <algorithm>
#include <functional>

#include "runtime/buffer.hpp"

namespace fractile::detail {

void keep_best(Candidates& candidates, const Query& query) {
    std::sort(candidates.begin(), candidates.end(), [](const Candidate& a, const Candidate& b) {
        return a.score != b.score ? a.score > b.score : a.column < b.column;
    });
    if (length(candidates) <= query.limit) return;
    const double cut = query.tied_with(candidates[query.limit - 1].score);
    while (candidates.back().score < cut) candidates.pop_back();
}

bool Shortlist::admits(Index column) {
    const std::span<const Index> excluded = query_->excluded;
    while (passed_ < length(excluded) && excluded[passed_] < column) ++passed_;
    return passed_ == length(excluded) || excluded[passed_] != column;
}

void Shortlist::offer(Index column, double score) {
    if (!(score >= cut_)) return;
    if (candidates_.size() == candidates_.capacity()) {
        std::erase_if(candidates_, [&](const Candidate& c) { return c.score < cut_; });
        candidates_.reserve(2 * candidates_.size() + 16);
    }
    candidates_.push_back({column, score});
    best_scores_.push_back(score);
    std::push_heap(best_scores_.begin(), best_scores_.end(), std::greater<>());
    if (length(best_scores_) > query_->limit) {
        std::pop_heap(best_scores_.begin(), best_scores_.end(), std::greater<>());
        best_scores_.pop_back();
    }
    if (length(best_scores_) == query_->limit) {
        cut_ = std::max(cut_, query_->tied_with(best_scores_.front()));
    }
}

}  // namespace fractile::detail
