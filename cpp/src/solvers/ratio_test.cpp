#include "solvers/ratio_test.hpp"

#include <cmath>

#include "kernels/dispatch.hpp"

namespace fractile::detail {
namespace {

// An entry this far below its column's norm is rounding error, and blocks nothing.
constexpr double kNegligibleRate = 1e-13;
// A pivot this far below the largest on offer would spoil the tableau; the step stops earlier.
constexpr double kSmallPivot = 1e-6;
// The slope counts as level once this little of the descent is left.
constexpr double kLevel = 1e-11;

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
    const double negligible = kNegligibleRate * std::sqrt(edge.norm);
    points_.clear();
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
    while (last - first > 12) {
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
    const double descent = edge.descent * (1 - kLevel);
    const double unit = std::max(edge.descent / edge.norm, 1e-14);
    double reach = 2 * stride_ * unit, growth = 3;
    while ((collect(edge, reach) < descent || points_.empty()) && reach <= 1e100) {
        reach *= growth;
        growth *= 2;
    }
    if (points_.empty()) return points_;
    keep_until(descent);

    const auto size = [&](const Breakpoint& point) { return std::abs(edge.rate[point.row]); };
    double largest = 0;
    for (const Breakpoint& point : points_) largest = std::max(largest, size(point));
    if (size(points_.back()) < kSmallPivot * largest) {
        std::sort(points_.begin(), points_.end(), earlier);
        while (size(points_.back()) < kSmallPivot * largest) points_.pop_back();
    }
    stride_ += 0.25 * (std::clamp(points_.back().step / unit, 1e-6, 8 * stride_) - stride_);
    return points_;
}

}  // namespace fractile::detail
