#include "models/response.hpp"

#include <cmath>
#include <tuple>

namespace fractile::detail {
namespace {

// The offset and the scale need only be of the right size, so long responses are thinned.
constexpr Index kSample = 512;

double order_statistic(Values& values, double share) {
    const auto rank = static_cast<Index>(share * static_cast<double>(values.size() - 1));
    std::nth_element(values.begin(), values.begin() + rank, values.end());
    return values[rank];
}

/// The median of the nonzero |y − offset|, which stays useful when most of y is tied; else 0.
double typical_distance(std::span<const double> y, double offset, Index stride) {
    Values distances;
    distances.reserve(y.size() / stride + 1);
    for (Index i = 0; i < length(y); i += stride) {
        if (y[i] != offset) distances.push_back(std::abs(y[i] - offset));
    }
    if (length(distances) < 16 && stride > 1) return typical_distance(y, offset, 1);
    return distances.empty() ? 0.0 : order_statistic(distances, 0.5);
}

}  // namespace

std::pair<double, double> offset_and_scale(std::span<const double> y, bool fit_intercept,
                                           double quantile) {
    const Index stride = length(y) / kSample + 1;
    Values sample;
    for (Index i = 0; fit_intercept && i < length(y); i += stride) sample.push_back(y[i]);
    const double offset = fit_intercept ? order_statistic(sample, quantile) : 0.0;
    const double typical = typical_distance(y, offset, stride);
    return {offset,
            typical > 0 ? std::ldexp(1.0, std::clamp(std::ilogb(typical), -1000, 1000)) : 1.0};
}

Response::Response(const Problem& problem, bool fit_intercept, Subproblem& scaled)
    : weights(problem.weights, length(problem.y)) {
    const Index rows = weights.positive;
    for (Index i = 0; rows < weights.rows && i < weights.rows; ++i) {
        if (weights[i] > 0) rows_.push_back(i);
    }
    scaled.y.assign(problem.y.begin(), problem.y.end());
    scaled.w.assign(problem.weights.begin(), problem.weights.end());
    if (weights.values != nullptr) {
        compact(scaled.y.data());
        compact(scaled.w.data());
        for (double& w : scaled.w) w *= static_cast<double>(rows) / weights.total;
    }
    scaled.y.resize(rows);
    scaled.w.resize(rows, 1.0);

    std::tie(offset, scale) = offset_and_scale(scaled.y, fit_intercept, problem.quantile);
    scaled.loss = {problem.quantile, problem.kappa / scale};

    const double inverse = 1 / scale;
    for (double& y : scaled.y) y = (y - offset) * inverse;
    robust_loss =
        sum_over(rows,
                 [&, loss = scaled.loss](Index i) {
                     return scaled.w[i] * loss(std::min(std::max(scaled.y[i], -kWinsor), kWinsor));
                 }) /
        static_cast<double>(rows);
    const auto is_moderate = [](double value) { return std::abs(value) < 1e100; };
    if (!is_moderate(scaled.loss.kappa) ||
        !std::all_of(scaled.y.begin(), scaled.y.end(), is_moderate)) {
        throw std::invalid_argument(
            "y or kappa has a value over 1e100 times the typical size of y");
    }
}

void Response::compact(double* column) const {
    for (Index i = 0; i < length(rows_); ++i) column[i] = column[rows_[i]];
}

void Response::compact(std::vector<Index>& rows, std::vector<double>& values) const {
    if (rows_.empty()) return;
    Index kept = 0;
    for (Index k = 0; k < length(rows); ++k) {
        if (weights[rows[k]] == 0) continue;
        values[kept] = values[k];
        rows[kept++] = std::lower_bound(rows_.begin(), rows_.end(), rows[k]) - rows_.begin();
    }
    rows.resize(kept);
    values.resize(kept);
}

Values Response::weighted(const Values& u) const {
    if (weights.values == nullptr) return u;
    Values g(weights.rows);
    for (Index i = 0; i < length(u); ++i) g[row(i)] = weights[row(i)] * u[i];
    return g;
}

}  // namespace fractile::detail
