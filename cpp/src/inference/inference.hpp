// The uncertainty of a fit with no penalty: the bootstrap, and intervals by rank inversion.
#pragma once

#include "fractile/model.hpp"

namespace fractile::detail {

/// A problem as seen from its solution: min Σ wᵢ ρ(rᵢ − aᵢᵀδ), for which δ = 0 is optimal.
/// The weights are positive with mean 1, the columns have AᵀWA = rows·I, and a typical r is 1.
struct FittedProblem {
    std::span<const double> a;  ///< one column after another
    std::span<const double> residual, weight;
    double quantile, kappa;
};

struct Resampling {
    Index draws;
    std::uint64_t seed;
    /// Rows with the same label are resampled together.
    std::span<const Index> labels;
    /// How many independent observations each row stands for; empty means 1.
    std::span<const double> counts;
};

struct Draws {
    std::vector<double> steps;  ///< the δ of each draw, one after another
    Index unsolved = 0;         ///< draws that rounding errors kept from their optimum
};

/// Refits exactly, with a random Exp(1) weight on each observation or cluster. A weight depends
/// only on the seed, the draw and the label, so calls at several quantiles draw jointly.
/// `Progress::problems_done` counts the draws.
Draws bootstrap(const FittedProblem& problem, const Resampling& resampling, int threads,
                Callback callback);

/// For each unit vector d, how far dᵀδ can go before the rank score Σ wᵢuᵢaᵢᵀd reaches its cutoff
/// (Koenker, 1994), interpolated between vertices; infinity if it never does. For κ = 0.
std::vector<double> invert_rank_test(const FittedProblem& problem,
                                     std::span<const double> directions,
                                     std::span<const double> cutoffs, int threads,
                                     Callback callback);

}  // namespace fractile::detail
