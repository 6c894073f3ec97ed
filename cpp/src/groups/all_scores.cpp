#include "groups/all_scores.hpp"

namespace fractile::detail {

Task<> AllScores::update(const WorkingSet& set, const Values& u) {
    const Values g = set.response.weighted(u);
    Scanner* scanner = co_await passes_.scanner();
    if (spreads_.empty()) {
        scores_.resize(width_);
        spreads_.resize(width_);
        scanner->moments(passes_.spec, scores_.data(), spreads_.data());  // the centres go unused
    }
    const double* vector = g.data();
    scanner->correlate(passes_.spec, {&vector, 1}, {scores_.data(), 0});
    ++passes_.journal.work.passes;
    co_await passes_.leave_scanner();
    const double total = set.response.weights.total;
    for (Index k = 0; k < width_; ++k)
        scores_[k] = spreads_[k] > 0 ? scores_[k] / (total * spreads_[k]) : 0.0;
}

}  // namespace fractile::detail
