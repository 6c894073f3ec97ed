// The best variant for each of many permutations of a gene's scores.
#pragma once

#include <cstdint>
#include <vector>

#include "genetics/variants.hpp"

namespace fractile::detail {

/// Returns, for each of one or two vectors of `scores`, `count` + 1 values: the largest squared
/// partial correlation, given the covariates, of any variant with the vector as it is, and then
/// with each permutation of it. `norms` are those of the variants' residuals on the covariates.
///
/// Permutation k depends only on `seed`, k and the number of rows. Sums are in single precision.
std::vector<double> permuted_maxima(const Variants& variants, std::span<const double> norms,
                                    std::span<const double> scores, Index count,
                                    std::uint64_t seed);

}  // namespace fractile::detail
