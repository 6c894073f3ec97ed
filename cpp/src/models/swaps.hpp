// Improves a greedy support by exchanges: drop each column in turn, refit with each of the few
// best candidates in its place, and keep any exchange that lowers the loss.
#pragma once

#include "fractile/omp.hpp"
#include "models/passes.hpp"
#include "solvers/exact_solver.hpp"

namespace fractile::detail {

/// An unpenalised fit on some columns of a working set. The others are excluded.
struct Refit {
    void solve(const WorkingSet& set, Index max_iter, Journal& journal);

    ExactSolver solver;
    std::vector<Index> chosen;  ///< besides those that are always kept
    SolveStatus status = SolveStatus::solved;
    Index iterations = 0;
};

/// Sweeps over the chosen columns until no exchange lowers the loss.
Task<> improve_by_swaps(WorkingSet& set, Refit& model, const OmpOptions& options, Passes& passes);

}  // namespace fractile::detail
