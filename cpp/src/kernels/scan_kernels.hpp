// Kernels that stream over X in double precision. Included by kernels.cpp only.
#pragma once

#include "kernels/simd.hpp"

namespace fractile::detail {
namespace {

double total(const double* x, Index size) {
    const Index quarter = size / (4 * kLanes) * kLanes;
    Vec sums[4] = {};
    for (Index i = 0; i < quarter; i += kLanes) {
        for (Index k = 0; k < 4; ++k) sums[k] += load(x + k * quarter + i);
    }
    double result = sum(sums[0] + sums[1] + sums[2] + sums[3]);
    for (Index i = 4 * quarter; i < size; ++i) result += x[i];
    return result;
}

template <class V>
struct Powers {
    V first{}, second{}, third{}, fourth{};

    template <bool Shape>
    void add(V d, V weighted) {
        first += weighted;
        second += weighted * d;
        if constexpr (Shape) {
            const V cube = weighted * (d * d);
            third += cube;
            fourth += cube * d;
        }
    }
};

template <bool Weighted, bool Shape>
void power_sums_as(const double* x, const double* w, Index rows, double shift, PowerSums* out) {
    constexpr Index kAhead = 512;  // keeps memory busy while the other kernels work on this column
    Powers<Vec> even, odd;
    Vec low = splat(x[0]), high = low;
    Index i = 0;
    for (; i + 2 * kLanes <= rows; i += 2 * kLanes) {
        __builtin_prefetch(x + i + kAhead);
        const Vec a = load(x + i), b = load(x + i + kLanes), da = a - shift, db = b - shift;
        even.add<Shape>(da, Weighted ? da * load(w + i) : da);
        odd.add<Shape>(db, Weighted ? db * load(w + i + kLanes) : db);
        low = least(low, least(a, b));
        high = greatest(high, greatest(a, b));
    }
    for (; i < rows && rows >= kLanes; i += kLanes) {
        const Index at = least(i, rows - kLanes);
        const Vec a = load(x + at), d = last_lanes(a - shift, rows - i);
        even.add<Shape>(d, Weighted ? d * load(w + at) : d);
        low = least(low, a);
        high = greatest(high, a);
    }
    Powers<double> all{sum(even.first + odd.first), sum(even.second + odd.second),
                       Shape ? sum(even.third + odd.third) : 0,
                       Shape ? sum(even.fourth + odd.fourth) : 0};
    double lowest = fold(low, [](auto a, auto b) { return least(a, b); });
    double highest = fold(high, [](auto a, auto b) { return greatest(a, b); });
    for (; i < rows; ++i) {
        const double d = x[i] - shift;
        all.add<Shape>(d, Weighted ? d * w[i] : d);
        lowest = least(lowest, x[i]);
        highest = greatest(highest, x[i]);
    }
    *out = {all.first, all.second, all.third, all.fourth, lowest, highest};
}

void power_sums(const double* x, const double* w, Index rows, double shift, bool shape,
                PowerSums* out) {
    if (w != nullptr) {
        (shape ? power_sums_as<true, true> : power_sums_as<true, false>)(x, w, rows, shift, out);
    } else {
        (shape ? power_sums_as<false, true> : power_sums_as<false, false>)(x, w, rows, shift, out);
    }
}

template <Index Count, bool Shifted, class T>
inline void correlate_group(const T* a, Index stride, Index rows, const double* shift,
                            const double* u, double* out) {
    constexpr Index kUnroll = Count == 1 ? 4 : 2;
    const auto centred = [&](auto value, Index j) { return Shifted ? value - shift[j] : value; };
    Vec sums[Count][kUnroll] = {};
    Index i = 0;
    for (; i + kUnroll * kLanes <= rows; i += kUnroll * kLanes) {
#pragma GCC unroll 4
        for (Index k = 0; k < kUnroll; ++k) {
            const Vec factor = load(u + i + k * kLanes);
#pragma GCC unroll 4
            for (Index j = 0; j < Count; ++j) {
                sums[j][k] += centred(load(a + j * stride + i + k * kLanes), j) * factor;
            }
        }
    }
    for (; i < rows && rows >= kLanes; i += kLanes) {
        const Index at = least(i, rows - kLanes);
        const Vec factor = last_lanes(load(u + at), rows - i);
#pragma GCC unroll 4
        for (Index j = 0; j < Count; ++j)
            sums[j][0] += centred(load(a + j * stride + at), j) * factor;
    }
#pragma GCC unroll 4
    for (Index j = 0; j < Count; ++j) {
        Vec partial = sums[j][0] + sums[j][1];
        if constexpr (kUnroll == 4) partial += sums[j][2] + sums[j][3];
        double total = sum(partial);
        for (Index t = i; t < rows; ++t)
            total += centred(static_cast<double>(a[j * stride + t]), j) * u[t];
        out[j] = total;
    }
}

// The four columns of a group lie a quarter of the block apart, so that short columns still make
// four long streams for the prefetcher.
template <bool Shifted, class T>
void correlate_as(const T* a, Index stride, Index rows, Index count, const double* shift,
                  const double* u, double* out) {
    const Index quarter = count / 4;
    double shifts[4] = {}, results[4];
    for (Index j = 0; j < quarter; ++j) {
        for (Index k = 0; Shifted && k < 4; ++k) shifts[k] = shift[j + k * quarter];
        correlate_group<4, Shifted>(a + j * stride, quarter * stride, rows, shifts, u, results);
        for (Index k = 0; k < 4; ++k) out[j + k * quarter] = results[k];
    }
    for (Index j = 4 * quarter; j < count; ++j) {
        if (Shifted) shifts[0] = shift[j];
        correlate_group<1, Shifted>(a + j * stride, 0, rows, shifts, u, out + j);
    }
}

template <class T>
void correlate(const T* a, Index stride, Index rows, Index count, const double* shift,
               const double* u, double* out) {
    (shift != nullptr ? correlate_as<true, T> : correlate_as<false, T>)(a, stride, rows, count,
                                                                        shift, u, out);
}

template <Index Rows, class T>
inline void add_rows(const T* a, Index stride, Index count, const double* shift, const double* u,
                     double* out) {
    double factors[Rows];
    for (Index k = 0; k < Rows; ++k) factors[k] = u[k];
    Index j = 0;
    for (; j + kLanes <= count; j += kLanes) {
        const Vec centre = shift != nullptr ? load(shift + j) : Vec{};
        Vec total = load(out + j);
#pragma GCC unroll 8
        for (Index k = 0; k < Rows; ++k) total += (load(a + k * stride + j) - centre) * factors[k];
        store(out + j, total);
    }
    for (; j < count; ++j) {
        const double centre = shift != nullptr ? shift[j] : 0.0;
        for (Index k = 0; k < Rows; ++k) out[j] += (a[k * stride + j] - centre) * factors[k];
    }
}

template <class T>
void correlate_rows(const T* a, Index stride, Index rows, Index count, const double* shift,
                    const double* u, double* out) {
    for (Index j = 0; j < count; ++j) out[j] = 0;
    Index i = 0;
    for (; i + 4 <= rows; i += 4) add_rows<4>(a + i * stride, stride, count, shift, u + i, out);
    for (; i < rows; ++i) add_rows<1>(a + i * stride, stride, count, shift, u + i, out);
}

}  // namespace
}  // namespace fractile::detail
