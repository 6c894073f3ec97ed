#include "models/response.hpp"

#include <cmath>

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
double typical_distance(const Values& y, double offset, Index stride) {
    Values distances;
    distances.reserve(y.size() / stride + 1);
    for (Index i = 0; i < length(y); i += stride) {
        if (y[i] != offset) distances.push_back(std::abs(y[i] - offset));
    }
    if (length(distances) < 16 && stride > 1) return typical_distance(y, offset, 1);
    return distances.empty() ? 0.0 : order_statistic(distances, 0.5);
}

}  // namespace

Response::Response(const Problem& problem, bool fit_intercept, Subproblem& scaled)
    : weights(problem.weights, length(problem.y)) {
    const Index rows = weights.positive;
    for (Index i = 0; rows < weights.rows && i < weights.rows; ++i) {
        if (weights[i] > 0) rows_.push_back(i);
    }
    scaled.y.resize(rows);
    scaled.w.resize(rows);
    const double to_mean_one = static_cast<double>(rows) / weights.total;
    for (Index i = 0; i < rows; ++i) {
        scaled.y[i] = problem.y[row(i)];
        scaled.w[i] = weights[row(i)] * to_mean_one;
    }

    const Index stride = rows / kSample + 1;
    if (fit_intercept) {
        Values sample;
        for (Index i = 0; i < rows; i += stride) sample.push_back(scaled.y[i]);
        offset = order_statistic(sample, problem.quantile);
    }
    const double typical = typical_distance(scaled.y, offset, stride);
    if (typical > 0) scale = std::ldexp(1.0, std::clamp(std::ilogb(typical), -1000, 1000));
    scaled.loss = {problem.quantile, problem.kappa / scale};

    const double inverse = 1 / scale;
    double farthest = scaled.loss.kappa;
    for (Index i = 0; i < rows; ++i) {
        scaled.y[i] = (scaled.y[i] - offset) * inverse;
        farthest = std::max(farthest, std::abs(scaled.y[i]));
        robust_loss += scaled.w[i] * scaled.loss(std::clamp(scaled.y[i], -kWinsor, kWinsor));
    }
    robust_loss /= static_cast<double>(rows);
    if (!(farthest < 1e100)) {
        throw std::invalid_argument(
            "y or kappa has a value over 1e100 times the typical size of y");
    }
}

void Response::compact(double* column) const {
    for (Index i = 0; i < length(rows_); ++i) column[i] = column[rows_[i]];
}

void Response::compact(std::vector<Index>& rows, Values& values) const {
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
