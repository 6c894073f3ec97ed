// How large the largest score is under noise.
//
// A score is |Σ aᵢuᵢ|/n for a standardised column a and rows u drawn from the dual at hand, with
// weights as repeats. Normal tails fail when both are skewed (a rare allele, τ = 0.1), so each
// tail is a saddlepoint approximation, made once for each group of columns of like shape, with a
// continuity correction where scores lie on a lattice (a dummy, under the check loss). The sum of
// the tails over all columns bounds the chance that any passes (Bonferroni).
#pragma once

#include "matrix/shapes.hpp"
#include "solvers/subproblem.hpp"

namespace fractile::detail {

/// The chance that noise passes the thresholds of `alpha="pivotal"` and `n_nonzero_coefs="auto"`.
constexpr double kNoiseLevel = 0.05;

/// Columns are favoured if a small penalty factor, or large units, put their scores on a scale this
/// many times that of all the rest, and the rest are at least as many.
constexpr double kFavoured = 1.9;

/// Gives favoured columns the largest ordinary scale, so that they set no threshold for the others.
/// Noise may then bring them in, as it does unpenalised columns.
std::vector<ShapeGroup> without_favour(std::vector<ShapeGroup> groups);

/// A discrete distribution, in ascending order of value.
struct Atom {
    double value, mass;
};
using Atoms = std::vector<Atom>;

class NoiseModel {
public:
    /// `count` is the sum of the caller's weights. Without `centred`, u does not sum to zero and
    /// says little of the noise, so it is taken as two-valued.
    NoiseModel(const Subproblem& problem, const Values& u, bool centred, double count);

    /// The expected number of columns that score above `score`.
    [[nodiscard]] double exceedances(const std::vector<ShapeGroup>& groups, double score) const;

    /// The same for columns that have had covariates projected out, which blurs their lattices.
    [[nodiscard]] double residual_exceedances(const std::vector<ShapeGroup>& groups,
                                              double score) const;

    /// The score that `level` columns are expected to pass.
    [[nodiscard]] double threshold(const std::vector<ShapeGroup>& groups, double level) const;

    [[nodiscard]] double spread() const { return spread_; }

private:
    double exceedances(const std::vector<ShapeGroup>& groups, double score, Values& tilts) const;

    double count_, spread_ = 0, skewness_ = 0, kurtosis_ = 1;
    bool lattices_ = true;
    Atoms histogram_;  ///< of u over its spread; empty if u says little of the noise
};

}  // namespace fractile::detail
