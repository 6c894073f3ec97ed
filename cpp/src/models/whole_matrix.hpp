// The paper's method: the interior point on all of X, by Φ, through the matrix's own products.
#pragma once

#include "fractile/lasso.hpp"
#include "models/passes.hpp"
#include "solvers/exact_solver.hpp"

namespace fractile::detail {

/// Solves on the working set, whose penalties must be set, and the `width` columns of X from
/// `first` on. Fetches the support, and makes the solution the solver's next start.
Task<> solve_whole_matrix(WorkingSet& set, const LassoOptions& options, double alpha, Index first,
                          Index width, Passes& passes, Budget& budget, ExactSolver& solver);

}  // namespace fractile::detail
