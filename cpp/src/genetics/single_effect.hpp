// Bayesian regression on exactly one of the columns, with a normal prior on its coefficient.
#pragma once

#include <span>
#include <vector>

#include "fractile/matrix.hpp"

namespace fractile::detail {

struct SingleEffect {
    std::vector<double> probability;  ///< that each column is the one; empty if there is no effect
    std::vector<double> mean;         ///< the posterior mean of each column's coefficient
    double log_bayes_factor = 0;

    [[nodiscard]] bool exists() const { return !probability.empty(); }
};

/// From each column's least-squares coefficient and its variance, which is ∞ to leave the column
/// out. The prior's variance is that of the greatest marginal likelihood.
SingleEffect single_effect(std::span<const double> estimates, std::span<const double> variances);

}  // namespace fractile::detail
