#include "matrix/moments.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <stdexcept>
#include <vector>

#include "kernels/dispatch.hpp"

namespace fractile::detail {
namespace {

// Within these bounds on the variance, fourth powers neither overflow nor vanish.
constexpr double kSmallestVariance = 1e-120, kLargestVariance = 1e120;
// A shift further than this from the mean, in variances, loses digits, and the sums are redone.
constexpr double kFarShift = 100;

bool is_accurate(const PowerSums& sums, double inverse, MomentOptions options) {
    const double m = options.center ? sums.first * inverse : 0.0;
    const double variance = sums.second * inverse - m * m;
    return variance > kSmallestVariance && variance < kLargestVariance &&
           m * m <= kFarShift * variance;
}

/// The moments from sums about `shift`, if `is_accurate` says that they may be trusted.
Moments from_sums(const PowerSums& sums, double shift, double inverse, MomentOptions options) {
    const double m = options.center ? sums.first * inverse : 0.0;
    const double second = sums.second * inverse, variance = second - m * m;
    Moments moments;
    moments.center = shift + m;
    moments.spread = std::sqrt(variance);
    moments.low = sums.low;
    moments.high = sums.high;
    if (options.shape) {
        const double third = sums.third * inverse, fourth = sums.fourth * inverse;
        const double scale = 1 / (variance * variance);
        moments.skewness = (third - m * (3 * second - 2 * m * m)) * scale * moments.spread;
        moments.kurtosis = (fourth - m * (4 * third - m * (6 * second - 3 * m * m))) * scale;
    }
    return moments;
}

/// For the rare column that is constant, not finite, huge, tiny or far from its shift.
[[gnu::noinline]] Moments careful_moments(const double* x, const Weights& w, double shift,
                                          MomentOptions options) {
    Moments moments{.center = shift, .low = x[0], .high = x[0]};
    double reach = 0;
    for (Index i = 0; i < w.rows; ++i) {
        moments.finite = moments.finite && std::isfinite(x[i]);
        moments.low = std::min(moments.low, x[i]);
        moments.high = std::max(moments.high, x[i]);
        if (w[i] > 0) reach = std::max(reach, std::abs(x[i] - shift));
    }
    if (!moments.finite || reach == 0) return moments;
    if (!std::isfinite(reach))
        throw std::invalid_argument("X has values too far apart to subtract");

    const auto scaled = [&](Index i) { return w[i] > 0 ? (x[i] - shift) / reach : 0.0; };
    double mean = 0, second = 0, third = 0, fourth = 0;
    for (Index i = 0; options.center && i < w.rows; ++i) mean += w[i] / w.total * scaled(i);
    for (Index i = 0; i < w.rows; ++i) {
        const double d = scaled(i) - mean, term = w[i] / w.total * d * d;
        second += term;
        third += term * d;
        fourth += term * d * d;
    }
    moments.center = shift + reach * mean;
    moments.spread = reach * std::sqrt(second);
    moments.skewness = third / second / std::sqrt(second);
    moments.kurtosis = fourth / second / second;
    return moments;
}

}  // namespace

Weights::Weights(std::span<const double> weights, Index row_count)
    : values(weights.empty() ? nullptr : weights.data()), rows(row_count) {
    if (values == nullptr) {
        positive = rows;
        total = static_cast<double>(rows);
    }
    for (Index i = 0; values != nullptr && i < rows; ++i) {
        positive += values[i] > 0 ? 1 : 0;
        total += values[i];
        if (values[i] > values[heaviest]) heaviest = i;
    }
    inverse_total = 1 / total;
}

void column_moments(const double* x, Index count, const Weights& weights, MomentOptions options,
                    Moments* out) {
    // Sums about one of the column's own values do not cancel, as E[x²] − m² does on timestamps.
    const auto column = [&](Index k) { return x + k * weights.rows; };
    const auto shift_of = [&](Index k) {
        return options.center ? column(k)[weights.heaviest] : 0.0;
    };
    const auto power_sums = kernels().power_sums;
    std::array<PowerSums, kMostTogether> all;
    for (Index k = 0; k < count; ++k) {
        power_sums(column(k), weights.values, weights.rows, shift_of(k), options.shape, &all[k]);
    }
    for (Index k = 0; k < count; ++k) {
        const PowerSums& sums = all[k];
        const double shift = shift_of(k);
        if (is_accurate(sums, weights.inverse_total, options)) {
            out[k] = from_sums(sums, shift, weights.inverse_total, options);
        } else if (sums.low == shift && sums.high == shift && sums.second == 0) {
            out[k] = {.center = shift, .low = shift, .high = shift};
        } else {
            out[k] = careful_moments(column(k), weights, shift, options);
        }
    }
}

Moments column_moments(const double* x, const Weights& weights, MomentOptions options) {
    Moments moments;
    column_moments(x, 1, weights, options, &moments);
    return moments;
}

void refuse_column(const double* x, Index rows, Index column, const char* name) {
    const double* bad = std::find_if(x, x + rows, [](double v) { return !std::isfinite(v); });
    const bool is_nan = bad == x + rows || std::isnan(*bad);
    throw std::invalid_argument(std::string(name) + " contains " + (is_nan ? "NaN" : "infinity") +
                                " at row " + std::to_string(bad - x) + ", column " +
                                std::to_string(column));
}

}  // namespace fractile::detail
