#include "solvers/ratio_test.hpp"

#include <cmath>

#include "kernels/dispatch.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

// Few enough breakpoints to sort.
constexpr Index kFewPoints = 12;
// How much one edge changes the forecast of the next one's step, and the range of the forecast.
constexpr double kLearningRate = 0.25, kShortestForecast = 1e-6, kFastestGrowth = 8;

bool earlier(const Breakpoint& a, const Breakpoint& b) {
    return a.step != b.step ? a.step < b.step : a.row < b.row;
}

}  // namespace

/// Lists the breakpoints within `reach`, and returns their total rise.
double RatioTest::collect(const Edge& edge, double reach) {
    const Index rows = length(edge.value);
    Index* crossed = rows_.reserve(rows);
    const Index count = kernels().crossings(edge.value.data(), edge.rate, edge.side.data(),
                                            edge.direction * reach, rows, crossed);
    const double negligible = tolerance::kNegligibleRate * std::sqrt(edge.squared_norm);
    points_.clear();
    points_.reserve(rows);
    double total = 0;
    for (Index k = 0; k < count; ++k) {
        const Index i = crossed[k];
        const double speed = edge.side[i] * edge.direction * edge.rate[i];
        if (speed <= negligible) continue;
        points_.push_back(
            {std::max(0.0, edge.side[i] * edge.value[i]) / speed, edge.jump[i] * speed, i});
        total += points_.back().rise;
    }
    return total;
}

/// A weighted selection: keeps the earliest points whose rises just make up the descent.
void RatioTest::keep_until(double descent) {
    auto first = points_.begin(), last = points_.end();
    while (last - first > kFewPoints) {
        const auto middle = first + (last - first) / 2;
        std::nth_element(first, middle, last, earlier);
        double rise = 0;
        for (auto point = first; point != middle; ++point) rise += point->rise;
        if (rise >= descent) {
            last = middle;
        } else {
            descent -= rise;
            first = middle;
        }
    }
    std::sort(first, last, earlier);
    for (; first + 1 != last && first->rise < descent; ++first) descent -= first->rise;
    points_.erase(first + 1, points_.end());
}

const std::vector<Breakpoint>& RatioTest::run(const Edge& edge) {
    const double descent = edge.descent * (1 - tolerance::kLevel);
    const double unit = std::max(edge.descent / edge.squared_norm, tolerance::kRounding);
    double reach = 2 * expected_step_ * unit, growth = 3;
    while ((collect(edge, reach) < descent || points_.empty()) && reach <= 1e100) {
        reach *= growth;
        growth *= 2;
    }
    if (points_.empty()) return points_;
    keep_until(descent);

    const auto size = [&](const Breakpoint& point) { return std::abs(edge.rate[point.row]); };
    double largest = 0;
    for (const Breakpoint& point : points_) largest = std::max(largest, size(point));
    if (size(points_.back()) < tolerance::kSmallPivot * largest) {
        std::sort(points_.begin(), points_.end(), earlier);
        while (size(points_.back()) < tolerance::kSmallPivot * largest) points_.pop_back();
    }
    const double taken =
        std::clamp(points_.back().step / unit, kShortestForecast, kFastestGrowth * expected_step_);
    expected_step_ += kLearningRate * (taken - expected_step_);
    return points_;
}

}  // namespace fractile::detail
