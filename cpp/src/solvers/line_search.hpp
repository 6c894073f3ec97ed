// The minimum, along a line, of the Huber loss plus the penalty: a convex piecewise quadratic.
#pragma once

#include "kernels/kernels.hpp"
#include "solvers/subproblem.hpp"

namespace fractile::detail {

/// Where a coefficient passes zero, and what that adds to the slope.
struct Kink {
    double step, rise;
    Index position;
};

struct Line {
    HuberLine rows;
    Derivatives penalty;  ///< at step 0
    std::vector<Kink> kinks;
    double slope;  ///< of the whole, at step 0; negative
    double guess;  ///< the step to try first
};

/// Returns the step, which is exactly that of a kink if the minimum lies there, or 0 if the line
/// has no minimum.
double line_search(Line& line);

}  // namespace fractile::detail
