#include "genetics/single_effect.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/buffer.hpp"

namespace fractile::detail {
namespace {

// Rounds for the prior's variance. It starts from the best column's, which a clear effect keeps.
constexpr int kPriorRounds = 3;
// A column this much less likely than the best, in logarithms, gets probability 0.
constexpr double kNegligible = -25;

/// Sets the probabilities, and returns the log of the mean Bayes factor. With V the prior's
/// variance, BFⱼ = √(sⱼ²/(sⱼ² + V)) · exp(bⱼ²/sⱼ² · V/(sⱼ² + V) / 2).
double weigh_columns(std::span<const double> b, std::span<const double> s2, double prior,
                     std::vector<double>& probability) {
    double top = 0, total = 0, tested = 0;
    for (Index j = 0; j < length(b); ++j) {
        probability[j] = b[j] * b[j] * prior / (2 * s2[j] * (s2[j] + prior));
    }
    for (const double exponent : probability) top = std::max(top, exponent);
    for (Index j = 0; j < length(b); ++j) {
        const double exponent = probability[j] - top;
        probability[j] = 0;
        if (std::isinf(s2[j])) continue;
        tested += 1;
        if (exponent < kNegligible) continue;
        probability[j] = std::exp(exponent) * std::sqrt(s2[j] / (s2[j] + prior));
        total += probability[j];
    }
    for (double& share : probability) share /= total;
    return top + std::log(total / tested);
}

/// The marginal likelihood is stationary where V is the weighted mean of bⱼ² − sⱼ².
double next_prior(std::span<const double> b, std::span<const double> s2, double prior,
                  std::span<const double> probability) {
    double excess = 0, total = 0;
    for (Index j = 0; j < length(b); ++j) {
        if (probability[j] == 0) continue;
        const double shrinkage = prior / (s2[j] + prior);
        const double weight = probability[j] * shrinkage * shrinkage;
        excess += weight * (b[j] * b[j] - s2[j]);
        total += weight;
    }
    return excess / total;
}

}  // namespace

SingleEffect single_effect(std::span<const double> estimates, std::span<const double> variances) {
    double best = 1, prior = 0;
    for (Index j = 0; j < length(estimates); ++j) {
        const double square = estimates[j] * estimates[j];
        if (square > best * variances[j]) {
            best = square / variances[j];
            prior = square - variances[j];
        }
    }
    SingleEffect effect{std::vector<double>(estimates.size()), {}, 0};
    for (int round = 0; round < kPriorRounds; ++round) {
        if (round > 0) prior = next_prior(estimates, variances, prior, effect.probability);
        if (!(prior > 0)) return {};
        effect.log_bayes_factor = weigh_columns(estimates, variances, prior, effect.probability);
    }
    if (effect.log_bayes_factor <= 0) return {};
    effect.mean.resize(estimates.size());
    for (Index j = 0; j < length(estimates); ++j) {
        effect.mean[j] = effect.probability[j] * estimates[j] * prior / (variances[j] + prior);
    }
    return effect;
}

}  // namespace fractile::detail
