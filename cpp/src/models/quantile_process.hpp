// Many quantiles of one response on tall data. Neighbours share a working set of all the columns,
// and each starts from the one before, which leaves few rows in doubt.
#pragma once

#include "fractile/lasso.hpp"

namespace fractile::detail {

/// How many consecutive problems to fit as one run: 1 unless they are such a process.
Index run_length(const Matrix& X, std::span<const LassoProblem> problems,
                 const LassoOptions& options);

std::vector<LassoPath> fit_quantile_process(const Matrix& X, std::span<const LassoProblem> problems,
                                            Index run, const LassoOptions& options);

}  // namespace fractile::detail
