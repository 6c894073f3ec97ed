// Every tolerance of the solvers and models: each number below which something counts as zero.
// They apply to a subproblem, whose columns have unit spread, whose weights have mean 1, and whose
// typical residual is about 1. Constants that only tune speed live with their method.
#pragma once

namespace fractile::detail::tolerance {

// ---- The dual condition, on the scale of a mean

/// A dual passes if z exceeds its bound by at most this. It is a thousand times what the solvers
/// aim for, so that only real trouble fails it.
constexpr double kFeasibility = 1e-10;
/// The solvers leave a violation of this size alone: a few hundred roundings of a mean.
constexpr double kPrice = 1e-13;
/// The rounding error of z itself. A ridge whose term it would swamp is held to the lasso's test.
constexpr double kScoreRounding = 1e-14;
/// A scan's score may pass a penalty by this share of it: the error of scaling both.
constexpr double kScan = 1e-12;
/// Scores that differ by less than this are tied. Duals are accurate to a thousandth of it.
constexpr double kTie = 1e-10;

// ---- Residuals and gaps, times 1 + ‖β‖₁

/// The error of one residual, a few roundings.
constexpr double kResidualNoise = 4e-16;
/// No gap can be shown to be below this: the error of evaluating all residuals.
constexpr double kRounding = 2e-14;
/// A residual or coefficient below this is rounding error.
constexpr double kZero = 1e-13;
/// Rows within this of the fit lie on it. Wider than kZero, so that every row that the simplex
/// method takes for zero is among them.
constexpr double kOnFit = 1e-12;

// ---- The models

/// A κ below this changes no loss by more than κ/2, and is solved for as 0.
constexpr double kNegligibleKappa = 1e-11;
/// A unit column that leaves less than this after projection on others is in their span. At
/// this distance the coefficients would lose half their digits.
constexpr double kInSpan = 1e-8;
/// An exchange of columns must lower the loss by this fraction, so that twins do not cycle.
constexpr double kImprovement = 1e-9;
/// The relative error of a sum of weights: within it, the rows below the fit hold exactly τ.
constexpr double kWeightSum = 1e-12;
/// The relative error of the caller's own y and X, ten roundings.
constexpr double kInputRounding = 2e-15;

// ---- Nearly dependent columns

constexpr double kUnitRoundoff = 1.1e-16;
/// A penalty bounds its coefficient's share of the gap if z is right to this share of its slope.
constexpr double kLoose = 1e-8;
/// Below this α, a scan cannot rule a column out to that accuracy.
constexpr double kSlightAlpha = 1e-7;
/// A Cholesky pivot below this share of the weight is too inaccurate to show independence.
constexpr double kSuspectPivot = 1e-7;
/// A column takes part in a dependence if its factor is this share of the largest.
constexpr double kInvolved = 1e-6;
/// However large the coefficients, rounding excuses no more than this share of the objective.
constexpr double kMostExcused = 1e-6;

// ---- The simplex method

/// Ties are broken by moving zeros this far: well clear of rounding, yet seldom past a real value.
constexpr double kPerturbation = 1e-7;
/// And no further than this share of the median value, for nearly noiseless data.
constexpr double kPerturbationOfTypical = 1e-4;
/// The tableau is built anew when iterative refinement leaves an error above this.
constexpr double kDrift = 1e-12;
/// An entry this far below its column's norm is rounding error, and blocks no step.
constexpr double kNegligibleRate = 1e-13;
/// A pivot this far below the largest on offer would spoil the tableau; the step stops earlier.
constexpr double kSmallPivot = 1e-6;
/// The cost along an edge counts as level once this share of its descent is left.
constexpr double kLevel = 1e-11;

// ---- Newton's method

/// A Cholesky pivot below this fraction of its diagonal entry is rounding error.
constexpr double kPivot = 1e-13;
/// Added to the Hessian's diagonal, above the rounding left by rows that were removed.
constexpr double kHessianRidge = 1e-15;
/// A new column must keep this share of its square, on the inliers, to count as independent.
constexpr double kIndependent = 1e-9;
/// A violation within this many times kPrice may be a near twin's.
constexpr double kSlightViolation = 1e4;
/// A line search ends when the slope has shrunk by this much; the next step mends what is left.
constexpr double kFlatEnough = 1e-3;
/// Or when its bracket is this narrow, relative to the step: a few roundings.
constexpr double kBracket = 1e-15;
/// The narrowest Huber loss that is solved directly. Below it, r/κ has lost half its digits.
constexpr double kNarrowestWidth = 1e-8;

// ---- The interior point: KKT errors, relative

/// Enough to show which columns and rows are active, for an active-set method to finish.
constexpr double kBeforeCrossover = 1e-7;
/// The same on all of X, where every column that looks active must be fetched.
constexpr double kWholeMatrix = 1e-10;
/// All that the arithmetic gives, where nothing follows it.
constexpr double kWithoutCrossover = 1e-14;
/// Its result then stands if the gap is below this share of the objective.
constexpr double kInteriorGap = 1e-10;
/// Below this error the method is near the limit of the arithmetic, and soon gives up.
constexpr double kNearPrecision = 1e-7;
/// Iterative refinement goes on until a direction's error is this small beside its right side.
constexpr double kRefined = 1e-9;
/// A ray must gain this share of its size, and kRayRatio times what it violates, to be a proof.
constexpr double kRayGain = 1e-9, kRayRatio = 1e8;
/// A kink below this, per row, is left to the active-set method that finishes the solve.
constexpr double kTinyKink = 1e-11;
/// No larger coefficient is taken for zero: a slight penalty's v may not have settled at all.
constexpr double kLargestSnapped = 1e-3;
/// The u of a row that is far from the fit is put on its bound from this near.
constexpr double kOnBound = 1e-9;

}  // namespace fractile::detail::tolerance
