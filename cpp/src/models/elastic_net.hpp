// The caller's penalty,  α Σ fⱼ ( l1_ratio·|sⱼβⱼ| + (1 − l1_ratio)·(sⱼβⱼ)²/2 ):  what it
// comes to for each column on the solvers' scale.
#pragma once

#include "fractile/lasso.hpp"
#include "models/passes.hpp"

namespace fractile::detail {

Penalty column_penalty(const WorkingSet& set, const LassoOptions& options, double alpha,
                       Index column, double spread);

/// Gives each column of X in the set its penalty.
void set_penalties(WorkingSet& set, const LassoOptions& options, double alpha);

/// The columns of the problem's range whose factor is 0.
std::vector<Index> unpenalised_columns(const Problem& problem, const LassoOptions& options);

/// Whether a scan's best score passes the bound that the ℓ1 penalty sets, by more than rounding.
bool is_violated(const Candidates& found, double bound, const WorkingSet& set,
                 const LassoOptions& options);

}  // namespace fractile::detail
