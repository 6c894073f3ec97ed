#include "models/default_alphas.hpp"

#include "models/noise.hpp"

namespace fractile::detail {
namespace {

/// The best score, with each favoured column (noise.hpp) scored as an ordinary one.
Task<double> best_ordinary_score(const LassoOptions& options, WorkingSet& set,
                                 const Candidates& best, Passes& passes) {
    double ordinary = 0, top = 0;
    const std::vector<ShapeGroup> shapes = co_await passes.shapes();
    for (const ShapeGroup& group : shapes) ordinary = std::max(ordinary, group.score_scale);
    std::vector<Index> columns;
    for (const Candidate& candidate : best) columns.push_back(candidate.column);
    if (!options.standardize) co_await passes.fetch(set, columns);
    for (const auto& [column, score] : best) {
        double scale = options.standardize ? 1.0 : set.members[set.position(column)].spread;
        if (!options.penalty_factor.empty()) scale /= options.penalty_factor[column];
        const bool favoured = scale > std::sqrt(kFavoured) * ordinary;
        top = std::max(top, favoured ? score * ordinary / scale : score);
    }
    co_return top;
}

}  // namespace

bool alphas_need_shapes(const Penalties& penalties, const LassoOptions& options) {
    const bool unit_scales = options.standardize && options.penalty_factor.empty();
    return penalties.alphas.empty() && (penalties.count == 0 || !unit_scales);
}

Task<std::vector<double>> choose_alphas(const Penalties& penalties, const LassoOptions& options,
                                        WorkingSet& set, const Values& u, const Candidates& best,
                                        Passes& passes) {
    if (!penalties.alphas.empty()) co_return penalties.alphas;
    if (penalties.count == 0) {
        const std::vector<ShapeGroup> shapes = co_await passes.shapes();
        const NoiseModel noise(set.problem, u, options.fit_intercept, set.response.weights.total);
        co_return std::vector<double>(1, noise.threshold(shapes, kNoiseLevel) / options.l1_ratio);
    }
    // The grid starts where the model is empty, and goes on from where ordinary columns enter.
    double top = best.empty() ? 0.0 : best.front().score;
    std::vector<double> alphas(1, top / options.l1_ratio);
    if (alphas_need_shapes(penalties, options)) {
        top = co_await best_ordinary_score(options, set, best, passes);
    }
    for (Index k = 1; k < penalties.count; ++k) {
        const double share = static_cast<double>(k) / static_cast<double>(penalties.count - 1);
        alphas.push_back(top / options.l1_ratio * std::pow(penalties.min_ratio, share));
    }
    co_return alphas;
}

}  // namespace fractile::detail
