// Generalized orthogonal matching pursuit for the quantile and quantile Huber losses.
// The certificate covers each refit. The support is greedy.
#pragma once

#include "fractile/model.hpp"

namespace fractile {

/// As a size: stop when the best column is no better than noise would give.
inline constexpr Index automatic_size = -1;

struct OmpProblem {
    Problem problem;
    Index size = automatic_size;  ///< columns or groups to choose, besides those kept
};

struct OmpOptions : Options {
    std::span<const Index> keep{};  ///< columns that are in every model
    /// A column's score is divided by its factor; empty means all 1, and ∞ leaves a column out.
    std::span<const double> score_factor{};
    /// After the last step, exchange chosen columns for others while that lowers the loss.
    bool swaps = false;
    bool every_step = true;  ///< false returns the last fit only
    /// Each run of this many problems, which may differ only in their quantile, shares one support.
    /// A column is then scored by how it shifts and spreads all those quantiles.
    Index joint = 1;
};

enum class OmpEnd : std::uint8_t {
    size,       ///< the size asked for
    noise,      ///< the best column left is no better than noise
    exact_fit,  ///< the loss is zero
    rank,       ///< every column left is in the span of those chosen, or is kept out by its sign
};

struct OmpPath {
    std::vector<Index> order;  ///< the columns of the last fit, as they were chosen
    /// `fits[k]` has k chosen columns or groups, from 0 on. Swaps change the last fit only.
    std::vector<Fit> fits;
    OmpEnd end = OmpEnd::size;
};

/// Solves many problems together, sharing the passes over X.
std::vector<OmpPath> omp_paths(const Matrix& X, std::span<const OmpProblem> problems,
                               const OmpOptions& options = {});

OmpPath omp_path(const Matrix& X, const Problem& problem, Index size,
                 const OmpOptions& options = {});

Fit omp(const Matrix& X, const Problem& problem, Index size = automatic_size,
        const OmpOptions& options = {});

}  // namespace fractile
