// Credible sets for rows that may be correlated.
#pragma once

#include "fractile/credible_sets.hpp"

namespace fractile::detail {

/// For noise with covariance σ²V and covariates C: P = V⁻¹ − V⁻¹C(CᵀV⁻¹C)⁻¹CᵀV⁻¹.
struct Precision {
    std::function<void(std::span<double>)> apply;  ///< x = Px; empty for independent rows
    std::span<const double> squares;               ///< xᵀPx for each column; 0 leaves it out
};

CredibleSets susie(const Matrix& X, std::span<const double> y, double quantile,
                   const CredibleSetOptions& options, const Precision& precision);

}  // namespace fractile::detail
