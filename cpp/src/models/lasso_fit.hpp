// The lasso by working sets: solve on a few columns, scan for violators, add them, repeat. The
// scan that finds none is the certificate. Along a path, several penalties share a scan.
#pragma once

#include "fractile/lasso.hpp"
#include "models/passes.hpp"

namespace fractile::detail {

/// Whether to skip the scans, and solve on all `width` columns at once.
bool should_hold_all_columns(const Penalties& penalties, const LassoOptions& options, Index rows,
                             Index width);

Task<> fit_lasso(const LassoProblem& problem, const LassoOptions& options, Passes& passes,
                 LassoPath& path);

}  // namespace fractile::detail
