// Improves a greedy support by exchanges: drop each column in turn, refit with each of the few
// best candidates in its place, and keep any exchange that lowers the loss.
#pragma once

#include "matrix/scanner.hpp"
#include "models/working_set.hpp"
#include "solvers/exact_solver.hpp"

namespace fractile::detail {

/// A model on the unpenalised columns of a working set.
struct Refit {
    ExactSolver solver;
    std::vector<Index> chosen;
    Outcome outcome = Outcome::solved;
    Index iterations = 0;
};

/// How many candidates a scan should return for each dropped column; twins take up some.
constexpr Index kSwapShortlist = 24;

/// The dual of the model without its k-th chosen column.
Values dual_without(WorkingSet& set, const Refit& model, Index k, Index max_iter);

/// The candidates worth a refit: the best few, one of each set of twins.
std::vector<Index> swap_candidates(const Candidates& found, const Query& query);

/// Makes the best exchange of the k-th chosen column for one of `candidates`, which the set must
/// hold, if that lowers the loss. Returns whether it did.
bool try_swaps(WorkingSet& set, Refit& model, Index k, const std::vector<Index>& candidates,
               Index max_iter);

}  // namespace fractile::detail
