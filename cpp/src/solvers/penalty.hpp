// The penalty on one coefficient: linear on each side of zero, plus a ridge.
//
//   h(β) = slope·β + ridge·β²/2,   with the slope `below` for β < 0 and `above` for β > 0
//
// The lasso has slopes ∓l1. An infinite slope forbids its side, and two keep a column out of the
// model. Equal slopes are a linear term. With z = ⟨column, w∘u⟩, β = 0 is optimal while z lies
// between the slopes: that is the column's dual condition.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

namespace fractile::detail {

/// A column whose z has come this share of the way to its bound is likely to enter next. The
/// solvers price such columns at every step, and the lasso fetches them ahead of need.
constexpr double kNearViolation = 0.9;

struct Penalty {
    static constexpr double kForbidden = std::numeric_limits<double>::infinity();
    static constexpr double kLargestRidge = 1e150;  ///< its square does not overflow

    double below = 0, above = 0, ridge = 0;

    static Penalty elastic_net(double l1, double l2) {
        return {-l1, l1, std::min(l2, kLargestRidge)};
    }
    static Penalty excluded() { return elastic_net(kForbidden, 0); }

    [[nodiscard]] bool is_excluded() const { return below == -kForbidden && above == kForbidden; }
    [[nodiscard]] bool has_kink() const { return above > below; }
    /// Of the slope, at zero.
    [[nodiscard]] double jump() const { return above - below; }
    [[nodiscard]] double slope(double side) const { return side < 0 ? below : above; }
    [[nodiscard]] bool forbids(double beta) const { return beta != 0 && std::isinf(slope(beta)); }

    [[nodiscard]] double operator()(double beta) const {
        return beta == 0 ? 0.0 : beta * (slope(beta) + ridge * beta / 2);
    }
    /// The β that minimises  step·h(β) + (β − v)²/2:  soft thresholding, then shrinking.
    [[nodiscard]] double prox(double v, double step) const {
        return (v - std::clamp(v, step * below, step * above)) / (1 + step * ridge);
    }

    /// The nearest z that meets the dual condition.
    [[nodiscard]] double project(double z) const { return std::clamp(z, below, above); }
    /// By how much z breaks the dual condition; negative if it has room.
    [[nodiscard]] double violation(double z) const { return std::max(z - above, below - z); }
    [[nodiscard]] bool is_near_violation(double z) const {
        return std::max(z - std::min(above, kNearViolation * above),
                        std::max(below, kNearViolation * below) - z) >= 0;
    }
    /// The side to which a coefficient at zero would move.
    [[nodiscard]] double entering_side(double z) const { return z - above < below - z ? -1 : 1; }

    [[nodiscard]] Penalty scaled(double factor) const {
        return {below * factor, above * factor, std::min(ridge * factor, kLargestRidge)};
    }
    /// With the side opposite to `sign` forbidden, unless that is 0.
    [[nodiscard]] Penalty restricted(int sign) const {
        return {sign > 0 ? -kForbidden : below, sign < 0 ? kForbidden : above, ridge};
    }
    /// h(β) + linear·β
    [[nodiscard]] Penalty plus_linear(double linear) const {
        return {below + linear, above + linear, ridge};
    }
    /// For methods that need finite slopes. If no |z| reaches `limit`, the optimum is the same.
    [[nodiscard]] Penalty bounded(double limit) const {
        return {std::max(below, -limit), std::min(above, limit), ridge};
    }
};

}  // namespace fractile::detail
