// The standard normal distribution.
#pragma once

#include <cmath>
#include <numbers>

namespace fractile::detail::normal {

inline double density(double z) { return std::exp(-z * z / 2) / std::sqrt(2 * std::numbers::pi); }

/// P(Z > z)
inline double tail(double z) { return std::erfc(z / std::numbers::sqrt2) / 2; }

/// The z whose tail is p, by bisection over all that doubles can tell apart.
inline double inverse_tail(double p) {
    double low = -39, high = 39;
    for (int round = 0; round < 60; ++round) {
        const double middle = (low + high) / 2;
        (tail(middle) > p ? low : high) = middle;
    }
    return (low + high) / 2;
}

}  // namespace fractile::detail::normal
