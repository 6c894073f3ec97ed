#include "matrix/column_range.hpp"

#include <algorithm>

namespace fractile::detail {

std::pair<Index, Index> ColumnRange::place_in(const ScoreSpec& spec) const {
    const Index from = std::clamp(first, spec.first, spec.last);
    return {from - spec.first, std::clamp(last, spec.first, spec.last) - from};
}

ScoreSpec ColumnRange::narrowed(const ScoreSpec& spec) const {
    ScoreSpec own = spec;
    own.first = std::clamp(spec.first, first, last) - first;
    own.last = std::clamp(spec.last, first, last) - first;
    if (!own.factor.empty()) own.factor = own.factor.subspan(first, last - first);
    if (!own.signs.empty()) own.signs = own.signs.subspan(first, last - first);
    return own;
}

std::vector<Candidates> screen_range(Scanner& scanner, ColumnRange range,
                                     std::span<const Query> queries) {
    std::vector<Query> own(queries.begin(), queries.end());
    std::vector<std::vector<Index>> excluded(own.size());
    for (std::size_t q = 0; q < own.size(); ++q) {
        for (const Index j : own[q].excluded) excluded[q].push_back(j - range.first);
        own[q].excluded = excluded[q];
    }
    std::vector<Candidates> answers = scanner.screen(own);
    for (Candidates& found : answers) {
        for (Candidate& candidate : found) candidate.column += range.first;
    }
    return answers;
}

void merge_answers(std::vector<Candidates>& all, const std::vector<Candidates>& part,
                   std::span<const Query> queries) {
    all.resize(queries.size());
    for (std::size_t q = 0; q < queries.size(); ++q) {
        all[q].insert(all[q].end(), part[q].begin(), part[q].end());
        keep_best(all[q], queries[q]);
    }
}

}  // namespace fractile::detail
