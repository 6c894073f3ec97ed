// From one effect's probabilities to its credible set.
#pragma once

#include <span>
#include <vector>

#include "fractile/matrix.hpp"

namespace fractile::detail {

/// Takes columns, the likeliest first, until their probabilities reach `coverage`, and then any
/// that tie. One that correlates below 0.5 with a member is passed over. Returns the members,
/// ascending, or none if the coverage is out of reach.
std::vector<Index> covering_set(const Matrix& X, std::span<const double> probability,
                                double coverage);

}  // namespace fractile::detail
