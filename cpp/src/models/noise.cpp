#include "models/noise.hpp"

#include <array>
#include <cmath>
#include <limits>
#include <numbers>

#include "matrix/moments.hpp"

namespace fractile::detail {
namespace {

// A tail below exp(−kRemote) changes no sum, even over 10⁷ columns, unless all are that small.
constexpr double kRemote = 700;

/// The distribution on {low, 0, high} with mean 0, variance 1, and a given skewness and kurtosis.
/// It is exact for anything with two values, as a check-loss dual or a rare allele nearly is.
struct ThreePoints {
    ThreePoints(double skewness, double kurtosis) {
        const double product = std::max(1.0, kurtosis - skewness * skewness);
        const double far = (std::abs(skewness) + std::sqrt(skewness * skewness + 4 * product)) / 2;
        value = skewness >= 0 ? std::array{-product / far, far} : std::array{-far, product / far};
        const double width = value[1] - value[0];
        mass = {-1 / (value[0] * width), 1 / (value[1] * width)};
        zero_mass = 1 - 1 / product;
    }

    std::array<double, 2> value{}, mass{};
    double zero_mass;
};

/// A cumulant generating function and its first two derivatives.
struct Cumulants {
    double value = 0, slope = 0, curvature = 0;
};

Cumulants cumulants(const ThreePoints& u, double t) {
    const std::size_t top = t > 0 ? 1 : 0, other = 1 - top;
    const double peak = t * u.value[top];
    const double a = u.mass[top], b = u.mass[other] * std::exp(t * u.value[other] - peak);
    const double total = a + b + (u.zero_mass > 1e-12 ? u.zero_mass * std::exp(-peak) : 0.0);
    const double mean = (a * u.value[top] + b * u.value[other]) / total;
    const double square =
        (a * u.value[top] * u.value[top] + b * u.value[other] * u.value[other]) / total;
    return {peak + std::log(total), mean, std::max(0.0, square - mean * mean)};
}

/// P(mean of a·u > x) over `count` rows, by Barndorff-Nielsen's r*. `tilt` is the saddlepoint:
/// it starts from that of a nearby x, if positive.
double upper_tail(const ThreePoints& a, const ThreePoints& u, double count, double x,
                  double& tilt) {
    const double reach = a.mass[1] * a.value[1] * u.value[1] + a.mass[0] * a.value[0] * u.value[0];
    if (x >= reach) return 0;
    if (x * x * count < 1e-4) return 0.5;
    double low = 0, high = std::numeric_limits<double>::infinity();
    if (!(tilt > 0)) tilt = x;
    Cumulants k;
    for (int round = 0; round < 100; ++round) {
        k = {};
        for (std::size_t side = 0; side < 2; ++side) {
            const Cumulants part = cumulants(u, tilt * a.value[side]);
            k.value += a.mass[side] * part.value;
            k.slope += a.mass[side] * a.value[side] * part.slope;
            k.curvature += a.mass[side] * a.value[side] * a.value[side] * part.curvature;
        }
        if (count * (tilt * x - k.value) > kRemote) return 0;
        if (std::abs(k.slope - x) <= 1e-7 * x) break;
        (k.slope < x ? low : high) = tilt;
        const double newton = std::min(tilt + (x - k.slope) / k.curvature, 4 * tilt);
        tilt = newton > low && newton < high ? newton : (low + std::min(high, 4 * tilt)) / 2;
    }
    const double exponent = std::max(1e-300, count * (tilt * x - k.value));
    const double w = std::sqrt(2 * exponent), v = tilt * std::sqrt(count * k.curvature);
    // Near the end of its range the approximation turns upward; Chernoff's bound always holds.
    const double approximation = std::erfc((w + std::log(v / w) / w) / std::numbers::sqrt2) / 2;
    return std::min(std::exp(-exponent), approximation);
}

}  // namespace

NoiseModel::NoiseModel(const Subproblem& problem, const Values& u, bool centred, double count)
    : count_(count) {
    const Moments moments =
        column_moments(u.data(), Weights(problem.w, problem.rows()), {false, true});
    spread_ = moments.spread;
    skewness_ = moments.skewness;
    kurtosis_ = moments.kurtosis;
    if (centred) return;
    const double tau = problem.loss.tau, two_valued = std::sqrt(tau * (1 - tau));
    spread_ = problem.loss.kappa > 0 ? std::min(spread_, two_valued) : two_valued;
    skewness_ = (2 * tau - 1) / two_valued;
    kurtosis_ = 1 + skewness_ * skewness_;
}

double NoiseModel::exceedances(const std::vector<ShapeGroup>& groups, double score,
                               Values& tilts) const {
    const ThreePoints u(skewness_, kurtosis_);
    tilts.resize(2 * groups.size());
    double total = 0;
    for (std::size_t k = 0; k < groups.size(); ++k) {
        const ShapeGroup& group = groups[k];
        const double x = score / (group.gain * spread_);
        total += group.count *
                 (upper_tail({group.skewness, group.kurtosis}, u, count_, x, tilts[2 * k]) +
                  upper_tail({-group.skewness, group.kurtosis}, u, count_, x, tilts[2 * k + 1]));
    }
    return total;
}

double NoiseModel::exceedances(const std::vector<ShapeGroup>& groups, double score) const {
    if (spread_ == 0) return std::numeric_limits<double>::infinity();
    Values tilts;
    return exceedances(groups, score, tilts);
}

// The logarithm of the count is nearly linear in the squared score, so secants find the root in a
// few steps; they are kept within a bracket, since the tails end abruptly when rows are few.
double NoiseModel::threshold(const std::vector<ShapeGroup>& groups, double level) const {
    double columns = 0, gain = 0;
    for (const ShapeGroup& group : groups) {
        columns += group.count;
        gain = std::max(gain, group.gain);
    }
    if (spread_ == 0 || columns == 0) return 0;
    const double unit = gain * spread_ / std::sqrt(count_);
    Values tilts;
    double low = 0, high = std::numeric_limits<double>::infinity();
    double last = 0, last_excess = std::log(columns / level);
    double square = std::min(1.6 * last_excess, count_ / 2);
    for (int round = 0; round < 60; ++round) {
        const double excess =
            std::log(exceedances(groups, unit * std::sqrt(square), tilts) / level);
        const double secant = square - excess * (square - last) / (excess - last_excess);
        if (std::abs(excess) < 1e-4)
            return unit * std::sqrt(std::isfinite(secant) ? secant : square);
        (excess > 0 ? low : high) = square;
        if (high - low < 1e-9 * low) break;
        if (std::isfinite(excess)) {
            last = square;
            last_excess = excess;
        }
        square = secant > low && secant < high ? secant : (low + std::min(high, 3 * square)) / 2;
    }
    return unit * std::sqrt(std::isfinite(high) ? high : square);
}

}  // namespace fractile::detail
