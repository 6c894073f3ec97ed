// Reading dense values of either precision and order.
#pragma once

#include <algorithm>

#include "fractile/matrix.hpp"

namespace fractile::detail {

/// Copies `count` columns of row-major values, whose rows are `stride` apart, to columns that
/// start `out_stride` apart.
template <class T>
void transpose(const T* values, Index stride, Index rows, Index count, double* out,
               Index out_stride) {
    constexpr Index kTile = 8;  // a cache line of each column is written at once
    constexpr Index kLine = 64 / sizeof(T);
    for (Index top = 0; top < rows; top += kTile) {
        const Index height = std::min(kTile, rows - top);
        const T* tile = values + top * stride;
        // Rows are far apart, so the hardware does not see the next ones coming.
        for (Index i = kTile; i < 2 * kTile && top + i < rows; ++i) {
            for (Index j = 0; j < std::min<Index>(count, 256); j += kLine) {
                __builtin_prefetch(tile + i * stride + j);
            }
        }
        for (Index j = 0; j < count; ++j) {
            double* column = out + j * out_stride + top;
            if (height == kTile) {
                for (Index i = 0; i < kTile; ++i) column[i] = tile[i * stride + j];
            } else {
                for (Index i = 0; i < height; ++i) column[i] = tile[i * stride + j];
            }
        }
    }
}

}  // namespace fractile::detail
