// A row's reach is how far its fitted value is likely to move while β settles. Rows are near the
// fit, or far from it, in units of their reach. Reaches have a mean square of about 1.
#pragma once

#include "algebra/eigen.hpp"
#include "solvers/subproblem.hpp"

namespace fractile::detail {

/// Takes the columns from `first` on into each row's norm, which serves until more is known.
void add_to_reach(const Subproblem& problem, Index first, Values& reach);

/// Errors of β follow the inverse Hessian. If that is far from round, as under collinearity or
/// uneven noise, this mixes √(aᵀH⁻¹a) into the reach of each row a.
void adapt_reach(const ColumnList& columns, const Eigen::MatrixXd& hessian, Values& reach);

/// About the `count`-th smallest |residual|/reach, among those that are not zero.
double band_edge(const Values& residual, const Values& reach, double count);

}  // namespace fractile::detail
