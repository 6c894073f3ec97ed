// Quantile and quantile Huber regression with an ℓ1 or elastic-net penalty:
//
//   min  Σ wᵢ ρ(rᵢ) / Σ wᵢ  +  α Σ fⱼ ( l1_ratio·|sⱼβⱼ| + (1 − l1_ratio)·(sⱼβⱼ)²/2 )
//
// With `column_groups` the penalty is  α Σ_g √size·‖(fⱼsⱼβⱼ)_g‖₂.
//
// Bad input throws std::invalid_argument. How a solve ended is its status.
#pragma once

#include <optional>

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
    /// A fit near that of the largest of `penalties.alphas`, to start from. It only saves time.
    const Fit* start = nullptr;
};

/// All but the first are weighted lassos, repeated from the lasso until the weights settle. With
/// x = |sⱼβⱼ|·(the density of |r| at 0)/(α·fⱼ), a column's factor is multiplied by:
enum class PenaltyKind : std::uint8_t {
    l1,        ///< 1
    adaptive,  ///< (1 + x)^−γ, with γ = 1 by default
    scad,      ///< (γ − x)/(γ − 1) within [0, 1], with γ = 3.7
    mcp,       ///< (1 − x/γ)₊, with γ = 3
};

struct LassoOptions : Options {
    double l1_ratio = 1.0;
    /// f, for each column; empty means all 1. 0 leaves a column unpenalised; ∞ leaves it out.
    std::span<const double> penalty_factor{};
    bool screening = true;  ///< false solves on all columns at once
    PenaltyKind penalty = PenaltyKind::l1;
    std::optional<double> gamma{};
};

struct ColumnWeight {
    Index column;
    double weight;
};

struct LassoPath {
    std::vector<double> alphas;
    std::vector<Fit> fits;
    /// Unless the penalty is ℓ1, for each fit: the weights, other than 1, of the last weighted
    /// lasso. That is the problem which its objective and its certificate belong to.
    std::vector<std::vector<ColumnWeight>> weights{};
};

/// Solves many problems together, sharing the passes over X.
std::vector<LassoPath> lasso_paths(const Matrix& X, std::span<const LassoProblem> problems,
                                   const LassoOptions& options = {});

LassoPath lasso_path(const Matrix& X, const Problem& problem, const Penalties& penalties,
                     const LassoOptions& options = {});

Fit lasso(const Matrix& X, const Problem& problem, double alpha, const LassoOptions& options = {});

}  // namespace fractile
