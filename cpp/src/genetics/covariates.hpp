// Residuals on the intercept and the covariates.
#pragma once

#include <span>
#include <vector>

#include "fractile/matrix.hpp"

namespace fractile::detail {

/// A column with less than this share of its variance left after the covariates is not tested.
constexpr double kLeftAfterCovariates = 1e-10;

/// Orthonormal vectors, end to end, that span the constant, which comes first, and the covariates.
std::vector<double> covariate_basis(std::span<const double> covariates, Index rows);

/// Replaces x by its residual on orthonormal vectors.
void residualise(std::span<const double> basis, std::span<double> x);

}  // namespace fractile::detail
