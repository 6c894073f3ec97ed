#include "genetics/smoothed_score.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "runtime/buffer.hpp"

namespace fractile::detail {
namespace {

// h over the interquartile range. Wider gains power on normal noise, and blurs the quantile.
constexpr double kBandwidth = 0.3;
// Keeps h positive as a model of noiseless data nears its exact fit.
constexpr double kLeastSpread = 1e-3;
// About the share of the rows that have the commonest value.
constexpr double kTiedSpread = 0.1;

double order_statistic(std::vector<double>& values, double share) {
    const auto at = values.begin() + std::llround(share * static_cast<double>(values.size() - 1));
    std::nth_element(values.begin(), at, values.end());
    return *at;
}

/// The median distance from `origin` of the values that differ from it.
double typical_size(std::span<const double> values, double origin) {
    std::vector<double> sizes;
    for (const double value : values) {
        if (value != origin) sizes.push_back(std::abs(value - origin));
    }
    return sizes.empty() ? 0.0 : order_statistic(sizes, 0.5);
}

/// Counts and zero-inflated values can have an interquartile range of 0. This stands in for it:
/// the usual distance from the commonest value, times the share of the other rows that have it.
double spread_of_ties(std::span<const double> y) {
    std::vector<double> sorted(y.begin(), y.end());
    std::sort(sorted.begin(), sorted.end());
    Index most = 0;
    double mode = 0;
    for (Index first = 0, i = 1; i < length(sorted); ++i) {
        if (sorted[i] != sorted[first]) first = i;
        if (i - first > most) {
            most = i - first;
            mode = sorted[i];
        }
    }
    return typical_size(y, mode) * static_cast<double>(most) / static_cast<double>(y.size());
}

}  // namespace

SmoothedScore::SmoothedScore(std::span<const double> y, std::span<const double> residuals,
                             double tau)
    : tau_(tau),
      unit_(typical_size(residuals, 0)),
      least_spread_(std::max(std::min(1.0, spread_of_ties(y) / unit_), kLeastSpread)) {}

bool SmoothedScore::is_tied() const { return least_spread_ > kTiedSpread; }

void SmoothedScore::adapt(std::span<const double> residuals) {
    std::vector<double> sorted(residuals.begin(), residuals.end());
    const double spread = order_statistic(sorted, 0.75) - order_statistic(sorted, 0.25);
    bandwidth_ = kBandwidth * std::max(spread, least_spread_);
    double near = 0;
    for (const double r : residuals) near += std::exp(-(r / bandwidth_) * (r / bandwidth_) / 2);
    // At least one row counts as on the quantile, so that a step over a gap in y stays finite.
    density_ = std::max(1.0, near) / static_cast<double>(residuals.size()) /
               (bandwidth_ * std::sqrt(2 * std::numbers::pi));
}

void SmoothedScore::working_residuals(std::span<const double> residuals,
                                      std::span<double> out) const {
    for (Index i = 0; i < length(residuals); ++i) {
        out[i] = (tau_ - std::erfc(residuals[i] / bandwidth_ / std::numbers::sqrt2) / 2) / density_;
    }
}

}  // namespace fractile::detail
