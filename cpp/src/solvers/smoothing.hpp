// A start for tall data: proximal quasi-Newton steps on the check loss, smoothed over a band of
// rows around the fit. A step takes two passes, and its Hessian only a sample of the band.
//
// Distances from the optimum are in rows: the "doubt" is about how many rows a fitted value will
// still pass on its way there. Smoothing over m rows, with k columns, leaves a doubt of √(k·m/12).
#pragma once

#include "solvers/subproblem.hpp"

namespace fractile::detail {

/// The doubt that `smooth` would leave in a model of this size.
double doubt_after_smoothing(const Subproblem& problem, Index size);

/// Moves β, and its residual, toward the optimum, and returns the doubt that is left. Each row's
/// band is as wide as its reach (reach.hpp), which is then adapted to the last Hessian.
double smooth(const Subproblem& problem, Values& reach, double doubt, Solution& solution,
              Budget& budget);

}  // namespace fractile::detail
