// What nearly dependent columns do to a certificate.
//
// A dual is feasible only up to rounding. A penalty bounds the harm, as it bounds the coefficients.
// Without one, a better model may hide behind coefficients of 10¹³, along the little that is left
// of a column once the others are projected out. So the dual is tested against that remainder.
#pragma once

#include "models/working_set.hpp"

namespace fractile::detail {

struct Conditioning {
    double hidden_gap = 0;  ///< how much lower the objective may be than the gap shows
    /// Columns of X, ascending: those that depend on others up to rounding, though not exactly,
    /// and those that hide some of the gap.
    std::vector<Index> dependent, nearly_dependent;
};

Conditioning examine_conditioning(const WorkingSet& set, const Solution& solution);

/// About how far the mean loss of the predictions is from the objective, where large terms cancel
/// in them. If that is over `allowed`, the columns with the largest terms are added to `blamed`.
double prediction_error(const WorkingSet& set, const Solution& solution, double objective,
                        double allowed, std::vector<Index>& blamed);

}  // namespace fractile::detail
