// Quantile and quantile Huber regression with an ℓ1 or elastic-net penalty:
//
//   min  Σ wᵢ ρ(rᵢ) / Σ wᵢ  +  α Σ fⱼ ( l1_ratio·|sⱼβⱼ| + (1 − l1_ratio)·(sⱼβⱼ)²/2 )
//
// Bad input throws std::invalid_argument. How a solve ended is its status.
#pragma once

#include "fractile/model.hpp"

namespace fractile {

/// Which penalties to solve for: `alphas` if there are any; else `count` of them, in equal
/// ratios from the one that empties the model down to `min_ratio` of it; else, with a `count` of
/// 0, the pivotal penalty, which noise alone passes at most one time in twenty.
struct Penalties {
    std::vector<double> alphas{};
    Index count = 0;
    double min_ratio = 0.05;
};

struct LassoProblem {
    Problem problem;
    Penalties penalties{};
};

struct LassoOptions : Options {
    double l1_ratio = 1.0;
    /// f, for each column; empty means all 1. 0 leaves a column unpenalised; ∞ leaves it out.
    std::span<const double> penalty_factor{};
    bool screening = true;  ///< false solves on all columns at once
};

struct LassoPath {
    std::vector<double> alphas;
    std::vector<Fit> fits;
};

/// Solves many problems together, sharing the passes over X.
std::vector<LassoPath> lasso_paths(const Matrix& X, std::span<const LassoProblem> problems,
                                   const LassoOptions& options = {});

LassoPath lasso_path(const Matrix& X, const Problem& problem, const Penalties& penalties,
                     const LassoOptions& options = {});

Fit lasso(const Matrix& X, const Problem& problem, double alpha, const LassoOptions& options = {});

}  // namespace fractile
