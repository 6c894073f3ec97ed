// Which of many correlated columns move a quantile of y: the sum of single effects (SuSiE; Wang,
// Sarkar, Carbonetto and Stephens, 2020), fitted to a linearised quantile score.
#pragma once

#include "fractile/model.hpp"

namespace fractile {

struct CredibleSetOptions {
    Index max_effects = 10;
    double coverage = 0.95;  ///< the posterior probability that a set holds its effect's column
    /// Further columns, one after another, that are in the model beside the intercept.
    std::span<const double> covariates{};
    int threads = 0;  ///< 0: what OpenMP and the container allow
    Callback callback{};
};

struct CredibleSets {
    /// For each effect that is found, the strongest first: its likeliest columns that reach the
    /// coverage, and any that tie, ascending. No two members correlate below 0.5.
    std::vector<std::vector<Index>> sets;
    std::vector<double> pip;  ///< each column's posterior probability of having an effect
    bool converged = true;
};

CredibleSets credible_sets(const Matrix& X, std::span<const double> y, double quantile,
                           const CredibleSetOptions& options = {});

}  // namespace fractile
