// From the solution of a subproblem to a fit in the caller's units.
#pragma once

#include "models/working_set.hpp"
#include "solvers/certificate.hpp"

namespace fractile::detail {

Fit report(const WorkingSet& set, const Solution& solution, SolveStatus status, Index iterations,
           const Options& options);
/// The same for a penalty that the subproblem does not describe, and that has its own certificate.
Fit report(const WorkingSet& set, const Solution& solution, Certificate proof, SolveStatus status,
           Index iterations, const Options& options);

/// The reverse: a fit's β on the solvers' scale. The set must hold its support.
Values scaled_coefficients(const WorkingSet& set, const Fit& fit);

/// For a fit whose dual turned out infeasible: u = 0 is always feasible, and proves only that the
/// optimum is not negative. The gap then remains a true bound.
void withdraw_certificate(Fit& fit);

/// Whether every residual is zero, up to the rounding of the caller's y and X.
bool fits_exactly(const WorkingSet& set, const Solution& solution);

}  // namespace fractile::detail
