// The minimum, along a line, of the Huber loss plus the penalty: a convex piecewise quadratic.
#pragma once

#include "kernels/kernels.hpp"
#include "solvers/subproblem.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {

/// Where a coefficient passes zero, and what that adds to the slope.
struct Kink {
    double step, rise;
    Index position;
};

struct Line {
    /// Takes in the penalty on a coefficient that moves from β at the rate d, which is not 0.
    void add_coefficient(const Penalty& h, double beta, double d, Index position);

    HuberLine rows;
    Derivatives penalty;  ///< at step 0
    std::vector<Kink> kinks;
    double slope;  ///< of the whole, at step 0; negative
    double guess;  ///< the step to try first
    double flat_enough = tolerance::kFlatEnough;
};

/// Returns the step, which is exactly that of a kink if the minimum lies there, or 0 if the line
/// has no minimum.
double line_search(Line& line);

}  // namespace fractile::detail
