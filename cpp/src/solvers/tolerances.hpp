// Every tolerance of the solvers. They apply to a subproblem, whose columns have unit spread,
// whose weights have mean 1, and whose typical residual is about 1.
#pragma once

namespace fractile::detail::tolerance {

/// A dual passes if |z| exceeds its bound by at most this, on the scale of a mean. It is a
/// thousand times what the solvers aim for, so that only real trouble fails it.
constexpr double kFeasibility = 1e-10;

/// The solvers leave a violation of this size alone: a few hundred roundings of a mean.
constexpr double kPrice = 1e-13;

/// A residual or coefficient below this, times 1 + ‖β‖₁, is rounding error.
constexpr double kZero = 1e-13;

/// Rows within this of the fit, times 1 + ‖β‖₁, lie on it. Wider than kZero, so that every row
/// that the simplex method takes for zero is among them.
constexpr double kOnFit = 1e-12;

/// No gap can be shown to be below this, times ‖β‖₁: the error of evaluating a residual.
constexpr double kRounding = 2e-14;

/// A κ below this changes no loss by more than κ/2, and is solved for as 0.
constexpr double kNegligibleKappa = 1e-11;

/// Scores that differ by less than this are tied. Duals are accurate to a thousandth of it.
constexpr double kTie = 1e-10;

/// A unit column that leaves less than this after projection on others is in their span. At
/// this distance the coefficients would lose half their digits.
constexpr double kInSpan = 1e-8;

/// A Cholesky pivot below this fraction of its diagonal entry is rounding error.
constexpr double kPivot = 1e-13;

/// An exchange of columns must lower the loss by this fraction, so that twins do not cycle.
constexpr double kImprovement = 1e-9;

}  // namespace fractile::detail::tolerance
