// Kernels of the permutation test. Included by kernels.cpp only.
#pragma once

#include "kernels/simd.hpp"

namespace fractile::detail {
namespace {

void sum_rows(const RowSum* sums, Index count, const RowTerm* terms, float* table, float* largest) {
    constexpr Index kParts = kRowWidth / kFloatLanes;
    for (const RowSum* step = sums; step < sums + count; ++step) {
        Floats total[kParts] = {};
        for (const RowTerm* end = terms + step->terms; terms < end; ++terms) {
            const float* row = table + terms->row * kRowWidth;
#pragma GCC unroll 16
            for (Index k = 0; k < kParts; ++k) {
                total[k] += load_as<Floats>(row + k * kFloatLanes) * terms->factor;
            }
        }
#pragma GCC unroll 16
        for (Index k = 0; k < kParts; ++k) {
            store(table + step->target * kRowWidth + k * kFloatLanes, total[k]);
            const Floats size = greatest(total[k], -total[k]) * step->gain;
            float* record = largest + k * kFloatLanes;
            store(record, greatest(size, load_as<Floats>(record)));
        }
    }
}

void count_differences(const CallBits* columns, Index count, Index words, const CallBits* x,
                       Index* out) {
    for (Index j = 0; j < count; ++j) {
        const CallBits* column = columns + j * words;
        Index total = 0;
        for (Index w = 0; w < words; ++w) {
            total += __builtin_popcountll((column[w].one ^ x[w].one) | (column[w].two ^ x[w].two));
        }
        out[j] = total;
    }
}

}  // namespace
}  // namespace fractile::detail
