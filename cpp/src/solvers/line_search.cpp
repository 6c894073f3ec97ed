#include "solvers/line_search.hpp"

#include <cmath>
#include <limits>

#include "kernels/dispatch.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

// Enough to bisect the whole range of doubles.
constexpr int kMostTrials = 200;

Derivatives derivatives(const Line& line, double step, double rise) {
    const Derivatives rows = kernels().huber_derivatives(&line.rows, step);
    return {rows.slope + line.penalty.slope + step * line.penalty.curvature + rise,
            rows.curvature + line.penalty.curvature};
}

/// Newton's method on the slope, kept within (low, high), where there is no kink.
double smooth_minimum(const Line& line, double low, double high, double rise) {
    const auto between = [&] {
        if (std::isinf(high)) return 8 * low;
        return low == 0 ? high / 8 : (high > 8 * low ? std::sqrt(low * high) : (low + high) / 2);
    };
    double step = line.guess > low && line.guess < high ? line.guess : between();
    for (int trial = 0; trial < kMostTrials && step < 1e100; ++trial) {
        const Derivatives at = derivatives(line, step, rise);
        if (std::abs(at.slope) <= -line.flat_enough * line.slope) return step;
        (at.slope < 0 ? low : high) = step;
        if (high - low <= tolerance::kBracket * low) return step;
        const double newton = step - at.slope / at.curvature;
        step = newton > low && newton < high ? newton : between();
    }
    return std::isinf(high) ? 0.0 : low;
}

}  // namespace

void Line::add_coefficient(const Penalty& h, double beta, double d, Index position) {
    penalty.slope += (h.slope(beta != 0 ? beta : d) + h.ridge * beta) * d;
    penalty.curvature += h.ridge * d * d;
    if (h.has_kink() && beta * d < 0)
        kinks.push_back({-beta / d, h.jump() * std::abs(d), position});
}

double line_search(Line& line) {
    std::sort(line.kinks.begin(), line.kinks.end(),
              [](const Kink& a, const Kink& b) { return a.step < b.step; });
    double low = 0, rise = 0;
    for (auto kink = line.kinks.begin(); kink != line.kinks.end();) {
        const double step = kink->step, rise_before = rise;
        if (low < line.guess && line.guess < step) {
            const double slope = derivatives(line, line.guess, rise).slope;
            if (std::abs(slope) <= -line.flat_enough * line.slope) return line.guess;
        }
        const double slope = derivatives(line, step, rise).slope;
        if (slope > 0) return smooth_minimum(line, low, step, rise);
        for (; kink != line.kinks.end() && kink->step == step; ++kink) rise += kink->rise;
        if (slope + (rise - rise_before) >= 0) return step;
        low = step;
    }
    return smooth_minimum(line, low, std::numeric_limits<double>::infinity(), rise);
}

}  // namespace fractile::detail
