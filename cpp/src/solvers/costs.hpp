// What the solvers' steps cost, in multiply-adds of a blocked matrix product. Routes are chosen
// by these estimates and never by the clock, so that results can be reproduced.
#pragma once

#include <algorithm>

#include "fractile/matrix.hpp"

namespace fractile::detail::cost {

inline double pass(double entries) { return 4 * entries; }

inline double pivot(Index rows, Index columns) { return pass(static_cast<double>(rows * columns)); }

inline double newton_step(Index rows, Index active) {
    const auto n = static_cast<double>(rows), k = static_cast<double>(active);
    return k * k * k / 3 + 20 * n * k;
}

inline double interior_point(Index rows, Index columns) {
    const auto n = static_cast<double>(rows), p = static_cast<double>(columns);
    return 15 * n * p * (std::min(n, p) + 200);
}

}  // namespace fractile::detail::cost
