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
// A distribution counts as two-valued if its kurtosis is within this share of the least that its
// skewness allows. The rows that a fit interpolates, or a few homozygotes, stay within it.
constexpr double kNearlyTwoValued = 0.05;
// Such rows also move the two values, and so the largest score, by less than this factor.
constexpr double kValueSlack = 1.02;
// A group whose columns have more rare rows than this mixes so many lattices that their steps
// average out, unless all have the same number, as a mean this close to a whole one shows.
constexpr double kMixedRows = 12, kWholeRows = 1e-4;
// A column's score rests on about n / kurtosis rows. If they are few, and fewer than this share of
// all, it follows the extremes of u, which four moments do not tell.
constexpr double kFewRows = 30, kSmallShare = 0.1;
// On this many intervals the variance of a normal u grows by under 1%.
constexpr Index kIntervals = 32;

/// The distribution on {low, 0, high} with mean 0, variance 1, and a given skewness and kurtosis.
/// It is exact for anything with two values, as a check-loss dual or a rare allele nearly is.
struct ThreePoints {
    ThreePoints(double skewness, double kurtosis) {
        const double product = std::max(1.0, kurtosis - skewness * skewness);
        const double far = (std::abs(skewness) + std::sqrt(skewness * skewness + 4 * product)) / 2;
        value = skewness >= 0 ? std::array{-product / far, far} : std::array{-far, product / far};
        mass = {-1 / (value[0] * width()), 1 / (value[1] * width())};
        zero_mass = 1 - 1 / product;
        two_valued = product - 1 < kNearlyTwoValued * kurtosis;
    }

    [[nodiscard]] double width() const { return value[1] - value[0]; }
    [[nodiscard]] Atoms atoms() const {
        if (zero_mass < 1e-12) return {{value[0], mass[0]}, {value[1], mass[1]}};
        return {{value[0], mass[0]}, {0, zero_mass}, {value[1], mass[1]}};
    }

    std::array<double, 2> value{}, mass{};
    double zero_mass;
    bool two_valued;
};

/// The standardised u, with each row shared between its two neighbours on an even grid. That keeps
/// the mean and the extremes, and can only widen the tails.
Atoms on_grid(const Values& u, const Weights& weights, const Moments& moments) {
    const double step = (moments.high - moments.low) / kIntervals;
    std::array<double, kIntervals + 1> mass{};
    for (Index i = 0; i < weights.rows; ++i) {
        const double place = (u[i] - moments.low) / step;
        const Index below = std::min(static_cast<Index>(place), kIntervals - 1);
        const double share = place - static_cast<double>(below);
        mass[below] += weights[i] * (1 - share);
        mass[below + 1] += weights[i] * share;
    }
    Atoms atoms;
    for (Index k = 0; k <= kIntervals; ++k) {
        const double value = moments.low + step * static_cast<double>(k) - moments.center;
        if (mass[k] > 0) atoms.push_back({value / moments.spread, mass[k] / weights.total});
    }
    return atoms;
}

/// A cumulant generating function and its first two derivatives.
struct Cumulants {
    double value = 0, slope = 0, curvature = 0;
};

Cumulants cumulants(const Atoms& u, double t) {
    const Atom& top = t > 0 ? u.back() : u.front();
    double total = 0, first = 0, second = 0;
    for (const Atom& atom : u) {
        const double term =
            &atom == &top ? atom.mass : atom.mass * std::exp(t * (atom.value - top.value));
        total += term;
        first += term * atom.value;
        second += term * atom.value * atom.value;
    }
    const double mean = first / total;
    return {t * top.value + std::log(total), mean, std::max(0.0, second / total - mean * mean)};
}

/// P(mean of a·u > x) over `count` rows, by Barndorff-Nielsen's r*. `tilt` is the saddlepoint:
/// it starts from that of a nearby x, if positive.
double upper_tail(const ThreePoints& a, const Atoms& u, double count, double x, double& tilt) {
    const double reach =
        a.mass[1] * a.value[1] * u.back().value + a.mass[0] * a.value[0] * u.front().value;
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

/// If a has two values and u lies on a grid of `step`, the mean of a·u moves in steps too, and a
/// smooth tail counts only about half of the one at x. Returns x less half a step (the continuity
/// correction), unless x is past the last: that where every rare row of a has the extreme of u.
double continuity_corrected(const ThreePoints& a, const Atoms& u, double step, double count,
                            double x) {
    if (!a.two_valued || step == 0) return x;
    const double low = u.front().value, high = u.back().value;
    const std::size_t rare = a.mass[1] < a.mass[0] ? 1 : 0;
    const double rare_rows = count * a.mass[rare];  // the mean over a group's columns
    const bool all_alike = std::abs(rare_rows - std::round(rare_rows)) < kWholeRows;
    if (rare_rows > kMixedRows && !all_alike) return x;
    const double extreme = rare == 1 ? high : -low;
    const double last_step = std::ceil(rare_rows / kValueSlack) * a.width() * extreme / count;
    if (x > kValueSlack * last_step) return x;
    return std::max(0.0, x - a.width() * step / (2 * count));
}

}  // namespace

std::vector<ShapeGroup> without_favour(std::vector<ShapeGroup> groups) {
    double columns = 0, above = 0, ordinary = std::numeric_limits<double>::infinity();
    for (const ShapeGroup& group : groups) columns += group.count;
    for (Index k = 0; k + 1 < length(groups); ++k) {
        above += groups[k].count;
        const double next = groups[k + 1].score_scale;
        if (2 * above <= columns && groups[k].score_scale > kFavoured * next) ordinary = next;
    }
    for (ShapeGroup& group : groups) group.score_scale = std::min(group.score_scale, ordinary);
    return groups;
}

NoiseModel::NoiseModel(const Subproblem& problem, const Values& u, bool centred, double count)
    : count_(count) {
    const Weights weights(problem.w, problem.rows());
    const Moments moments = column_moments(u.data(), weights, {false, true});
    spread_ = moments.spread;
    skewness_ = moments.skewness;
    kurtosis_ = moments.kurtosis;
    if (centred) {
        if (moments.high > moments.low && spread_ > 0) histogram_ = on_grid(u, weights, moments);
        return;
    }
    const double tau = problem.loss.tau, two_valued = std::sqrt(tau * (1 - tau));
    spread_ = problem.loss.kappa > 0 ? std::min(spread_, two_valued) : two_valued;
    skewness_ = (2 * tau - 1) / two_valued;
    kurtosis_ = 1 + skewness_ * skewness_;
}

double NoiseModel::exceedances(const std::vector<ShapeGroup>& groups, double score,
                               Values& tilts) const {
    const ThreePoints matched(skewness_, kurtosis_);
    const Atoms three = matched.atoms();
    tilts.resize(2 * groups.size());
    double total = 0;
    for (std::size_t k = 0; k < groups.size(); ++k) {
        const ShapeGroup& group = groups[k];
        const double x = score / (group.score_scale * spread_);
        const bool rare = count_ / group.kurtosis < std::min(kFewRows, kSmallShare * count_);
        const bool gridded = lattices_ && rare && !histogram_.empty();
        const Atoms& u = gridded ? histogram_ : three;
        double step = u.back().value - u.front().value;
        if (!lattices_ || !matched.two_valued) step = gridded ? step / kIntervals : 0;
        for (std::size_t side = 0; side < 2; ++side) {
            const ThreePoints a(side == 0 ? group.skewness : -group.skewness, group.kurtosis);
            const double from = continuity_corrected(a, u, step, count_, x);
            total += group.count * upper_tail(a, u, count_, from, tilts[2 * k + side]);
        }
    }
    return total;
}

double NoiseModel::exceedances(const std::vector<ShapeGroup>& groups, double score) const {
    if (spread_ == 0) return std::numeric_limits<double>::infinity();
    Values tilts;
    return exceedances(groups, score, tilts);
}

double NoiseModel::residual_exceedances(const std::vector<ShapeGroup>& groups, double score) const {
    NoiseModel smooth = *this;
    smooth.lattices_ = false;
    return smooth.exceedances(groups, score);
}

// The logarithm of the count is nearly linear in the squared score, so secants find the root in a
// few steps; they are kept within a bracket, since tails end abruptly when rows are few or rare.
double NoiseModel::threshold(const std::vector<ShapeGroup>& groups, double level) const {
    double columns = 0, score_scale = 0;
    for (const ShapeGroup& group : groups) {
        columns += group.count;
        score_scale = std::max(score_scale, group.score_scale);
    }
    if (spread_ == 0 || columns == 0) return 0;
    const double unit = score_scale * spread_ / std::sqrt(count_);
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
        if (high - low < 1e-4 * low) break;
        if (std::isfinite(excess)) {
            last = square;
            last_excess = excess;
        }
        square = secant > low && secant < high ? secant : (low + std::min(high, 3 * square)) / 2;
    }
    return unit * std::sqrt(std::isfinite(high) ? high : square);
}

}  // namespace fractile::detail
