// What the solvers' steps cost, in multiply-adds of a blocked matrix product. Routes are chosen
// by these estimates and never by the clock, so that results can be reproduced.
#pragma once

#include <algorithm>

namespace fractile::detail::cost {

/// A product with a vector, which reads each entry for one multiply-add.
inline double pass(double entries) { return 4 * entries; }

/// Reading rows and sketches costs the same whatever the length of the columns.
inline double pivot(double rows, double columns) {
    return std::min(pass(rows * columns), columns * (1.6 * rows + 1200)) + 50 * rows + 5e3;
}

/// About twice the model's columns are watched.
inline double pdhg_step(double rows, double support) {
    return pass(rows * support) * 1.5 + 60 * rows;
}

inline double crossover(double rows, double support) { return 1.5 * rows * support * support; }

/// Besides its passes, a step changes the Hessian and its factor by some rows.
inline double newton_step(double rows, double entries, double active, double changed_rows) {
    const double factor = std::min(active / 6, 12 * (changed_rows + 1));
    return pass(3 * entries) + 100 * rows + active * active * (factor + changed_rows) + 2e4;
}

inline double interior_point(double rows, double columns, double entries) {
    constexpr double kIterations = 17, kScattered = 25;
    const double side = std::min(rows, columns), density = entries / (rows * columns);
    const double product =
        rows * columns * side / 2 * std::min(1.0, kScattered * density * density);
    const double factor = side * side * (side / 6 + 40);
    const double solves = 60 * std::min(rows * columns, 8 * entries) + 900 * (rows + columns);
    return kIterations * (product + factor + solves + 5e4);
}

}  // namespace fractile::detail::cost
