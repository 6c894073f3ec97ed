// The penalties that the caller left to us: the pivotal one, or a grid.
#pragma once

#include "fractile/lasso.hpp"
#include "models/passes.hpp"

namespace fractile::detail {

/// Whether `choose_alphas` will ask for the shapes of the columns.
bool alphas_need_shapes(const Penalties& penalties, const LassoOptions& options);

/// The α that `penalties` asks for, given the dual of the empty model and its best columns.
Task<std::vector<double>> choose_alphas(const Penalties& penalties, const LassoOptions& options,
                                        WorkingSet& set, const Values& u, const Candidates& best,
                                        Passes& passes);

}  // namespace fractile::detail
