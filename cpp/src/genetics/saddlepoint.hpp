// The p-value of one variant's rank-score statistic.
//
// The score is Σ x̃ᵢuᵢ, where x̃ is the variant's residual on the covariates, and uᵢ is τ − 1 with
// probability τ and else τ. It is far from normal for a rare allele at an outer quantile.
#pragma once

#include <vector>

#include "genetics/variants.hpp"

namespace fractile::detail {

/// The two-sided p-value for each variant, from its χ² statistic at its quantile.
///
/// Scores move in steps of one allele, so this is the mid-p-value: the observed score counts half.
/// Even for a handful of carriers, that passes no level more than twice as often as it should.
std::vector<double> saddlepoint_pvalues(const Variants& variants,
                                        std::span<const double> statistics,
                                        std::span<const double> quantiles);

}  // namespace fractile::detail
