#include "models/elastic_net.hpp"

#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

// A generous guess at how many times its penalty the dual of an interpolating fit is.
constexpr double kDualPerPenalty = 1e4;

}  // namespace

Penalty column_penalty(const WorkingSet& set, const LassoOptions& options, double alpha,
                       Index column, double spread) {
    const double factor = options.penalty_factor.empty() ? 1.0 : options.penalty_factor[column];
    if (spread == 0 || std::isinf(factor)) return Penalty::excluded();
    const double ratio = options.standardize ? 1.0 : 1 / spread;
    const double strength = set.problem.total_weight() * alpha * factor * ratio;
    const double l1 = strength * options.l1_ratio;
    if (l1 >= set.problem.score_bound()) return Penalty::excluded();
    const double l2 = strength * (1 - options.l1_ratio) * ratio * set.response.scale;
    return Penalty::elastic_net(l1, l2).restricted(set.sign(column));
}

void set_penalties(WorkingSet& set, const LassoOptions& options, double alpha) {
    for (Index k = 0; k < set.problem.cols(); ++k) {
        const WorkingSet::Member& member = set.members[k];
        if (member.column < 0) continue;
        set.problem.penalties[k] =
            column_penalty(set, options, alpha, member.column, member.spread);
    }
}

std::vector<Index> unpenalised_columns(const Problem& problem, const LassoOptions& options) {
    std::vector<Index> columns;
    if (options.penalty_factor.empty()) return columns;
    for (Index j = problem.first_column; j < problem.last_column; ++j) {
        if (options.penalty_factor[j] == 0) columns.push_back(j);
    }
    return columns;
}

// A score is z over the column's factor and scale, so its rounding is relative to the top score.
// A tiny penalty has a dual as tiny, and its rounding shrinks with it.
bool is_violated(const Candidates& found, double bound, const WorkingSet& set,
                 const LassoOptions& options) {
    if (found.empty()) return false;
    const double unit = set.problem.loss.dual_scale();
    const double size = bound > 0 ? std::min(unit, kDualPerPenalty * bound) : unit;
    const bool unit_scores = options.standardize && options.penalty_factor.empty();
    const double rounding = unit_scores ? 10 * tolerance::kPrice * size : 0.0;
    return found.front().score > bound * (1 + tolerance::kScan) + rounding;
}

}  // namespace fractile::detail
