#include "models/elastic_net.hpp"

namespace fractile::detail {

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

}  // namespace fractile::detail
