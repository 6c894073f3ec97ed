// The weighted centre, spread and shape of a column.
#pragma once

#include <span>

#include "fractile/matrix.hpp"

namespace fractile::detail {

/// Row weights, with what every column needs to know of them.
struct Weights {
    Weights(std::span<const double> weights, Index rows);

    [[nodiscard]] double operator[](Index i) const { return values != nullptr ? values[i] : 1.0; }

    const double* values;  ///< null when all are 1
    Index rows;
    Index positive = 0;  ///< rows that count
    Index heaviest = 0;
    double total = 0, inverse_total = 0;
};

struct Moments {
    double center = 0;  ///< the mean; 0 without centring
    double spread = 0;  ///< the root mean square about `center`; exactly 0 if there is none
    double skewness = 0, kurtosis = 0;  ///< about `center`, if asked for
    double low = 0, high = 0;           ///< over all rows, whatever their weight
    bool finite = true;
};

struct MomentOptions {
    bool center;
    bool shape;
};

Moments column_moments(const double* x, const Weights& weights, MomentOptions options);

/// The same for up to kMostTogether columns that follow each other in memory.
constexpr Index kMostTogether = 32;
void column_moments(const double* x, Index count, const Weights& weights, MomentOptions options,
                    Moments* out);

/// Throws the error for a column that holds a NaN or an infinity.
[[noreturn]] void refuse_column(const double* x, Index rows, Index column, const char* name = "X");

}  // namespace fractile::detail
