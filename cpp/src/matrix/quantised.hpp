// A vector in seven bits, for the low-precision filter.
#pragma once

#include <cstdint>
#include <vector>

#include "kernels/kernels.hpp"

namespace fractile::detail {

/// g/‖g‖ = constant + step·codes + e. The constant drops out against centred codes, so the two
/// values that most of a quantile dual takes are the ends of the range, and have no error.
struct Quantised {
    Quantised(const double* g, Index rows);

    std::vector<std::int8_t> codes;  ///< padded with zeros
    double norm = 0;                 ///< ‖g‖
    FilterVector summary{};
};

}  // namespace fractile::detail
