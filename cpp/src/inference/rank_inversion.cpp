// Intervals by inverting the rank-score test. With βⱼ held at t and the others refitted, the score
// S = Σ wᵢuᵢxᵢⱼ is a step function of t, which the parametric simplex method traces.
#include <limits>

#include "inference/parametric_simplex.hpp"
#include "runtime/parallel.hpp"

namespace fractile::detail {
namespace {

// A step of the score's function that is shorter than this comes from breaking a tie.
constexpr double kShortestStep = 1e-7;

/// How far δ goes along the unit vector `direction` before the score reaches `cutoff`: linear
/// between the starts of the last step below it and of the first step above.
double reach(ParametricSimplex simplex, const Vector& direction, double cutoff) {
    constexpr double kInfinity = std::numeric_limits<double>::infinity();
    double score = 0, inner_score = 0, inner = direction.dot(simplex.step());
    while (true) {
        score += simplex.tilt(-direction, kInfinity);
        const double start = direction.dot(simplex.step());
        const bool ends = simplex.pivot();
        if (ends && direction.dot(simplex.step()) - start < kShortestStep) continue;
        if (score >= cutoff) {
            return inner + (start - inner) * (cutoff - inner_score) / (score - inner_score);
        }
        if (!ends) return kInfinity;
        inner = start;
        inner_score = score;
    }
}

}  // namespace

std::vector<double> invert_rank_test(const FittedProblem& problem,
                                     std::span<const double> directions,
                                     std::span<const double> cutoffs, int threads,
                                     Callback callback) {
    CallContext call(threads, std::move(callback));
    const LocalProblem local(problem);
    const Index count = length(cutoffs);
    if (length(directions) != count * local.cols()) {
        throw std::invalid_argument("there must be one cutoff for each direction");
    }
    const Eigen::Map<const Eigen::MatrixXd> all(directions.data(), local.cols(), count);
    const ParametricSimplex optimum(local);
    std::vector<double> reaches(count);
    parallel_for(count, 50 * static_cast<double>(local.a.size() * count), [&](Index k, int) {
        reaches[k] = reach(optimum, all.col(k), cutoffs[k]);
        ++call.problems_done;
    });
    return reaches;
}

}  // namespace fractile::detail
