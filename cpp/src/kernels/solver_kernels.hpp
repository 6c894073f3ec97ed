// Kernels of the small dense solvers. Included by kernels.cpp only.
#pragma once

#include "kernels/simd.hpp"

namespace fractile::detail {
namespace {

template <Index Count>
inline void combine_group(const double* const* columns, const double* factors, Index rows,
                          double* y) {
    const double* column[Count];
    double factor[Count];
    for (Index j = 0; j < Count; ++j) {
        column[j] = columns[j];
        factor[j] = factors[j];
    }
    Index i = 0;
    for (; i + kLanes <= rows; i += kLanes) {
        Vec total = load(y + i);
#pragma GCC unroll 4
        for (Index j = 0; j < Count; ++j) total += load(column[j] + i) * factor[j];
        store(y + i, total);
    }
    for (; i < rows; ++i) {
        for (Index j = 0; j < Count; ++j) y[i] += column[j][i] * factor[j];
    }
}

void combine(const double* const* columns, const double* factors, Index count, Index rows,
             double* y) {
    Index j = 0;
    for (; j + 4 <= count; j += 4) combine_group<4>(columns + j, factors + j, rows, y);
    for (; j < count; ++j) combine_group<1>(columns + j, factors + j, rows, y);
}

template <Index Height, Index Width>
inline void combine_tile(const double* const* columns, const double* factors, Index stride,
                         Index count, Index top, double* const* y) {
    Vec sums[Width][Height];
#pragma GCC unroll 4
    for (Index t = 0; t < Width; ++t) {
#pragma GCC unroll 4
        for (Index i = 0; i < Height; ++i) sums[t][i] = load(y[t] + top + i * kLanes);
    }
    for (Index j = 0; j < count; ++j) {
        Vec part[Height];
#pragma GCC unroll 4
        for (Index i = 0; i < Height; ++i) part[i] = load(columns[j] + top + i * kLanes);
#pragma GCC unroll 4
        for (Index t = 0; t < Width; ++t) {
            const Vec factor = splat(factors[j + t * stride]);
#pragma GCC unroll 4
            for (Index i = 0; i < Height; ++i) sums[t][i] += part[i] * factor;
        }
    }
#pragma GCC unroll 4
    for (Index t = 0; t < Width; ++t) {
#pragma GCC unroll 4
        for (Index i = 0; i < Height; ++i) store(y[t] + top + i * kLanes, sums[t][i]);
    }
}

template <Index Width>
void combine_strip(const double* const* columns, const double* factors, Index stride, Index count,
                   Index top, Index bottom, double* const* y) {
    for (; top + 3 * kLanes <= bottom; top += 3 * kLanes) {
        combine_tile<3, Width>(columns, factors, stride, count, top, y);
    }
    for (; top < bottom; top += kLanes) {
        combine_tile<1, Width>(columns, factors, stride, count, top, y);
    }
}

void combine_many(const double* const* columns, const double* factors, Index count, Index rows,
                  double* const* y, Index outputs) {
    constexpr Index kDepth = 48, kRows = 576;  // this block stays in the second-level cache
    for (Index top = 0; top < rows; top += kRows) {
        const Index bottom = least(rows, top + kRows);
        for (Index j = 0; j < count; j += kDepth) {
            const Index part = least(kDepth, count - j);
            Index t = 0;
            for (; t + 4 <= outputs; t += 4) {
                combine_strip<4>(columns + j, factors + j + t * count, count, part, top, bottom,
                                 y + t);
            }
            for (; t < outputs; ++t) {
                combine_strip<1>(columns + j, factors + j + t * count, count, part, top, bottom,
                                 y + t);
            }
        }
    }
}

// Each column is summed in the same order whatever group it falls in.
template <Index Count>
inline void dot_group(const double* const* columns, Index rows, const double* u, double* out) {
    const double* column[Count];
    for (Index j = 0; j < Count; ++j) column[j] = columns[j];
    Vec even[Count] = {}, odd[Count] = {};
    Index i = 0;
    for (; i + 2 * kLanes <= rows; i += 2 * kLanes) {
        const Vec a = load(u + i), b = load(u + i + kLanes);
#pragma GCC unroll 4
        for (Index j = 0; j < Count; ++j) {
            even[j] += load(column[j] + i) * a;
            odd[j] += load(column[j] + i + kLanes) * b;
        }
    }
    for (; i < rows && rows >= kLanes; i += kLanes) {
        const Index at = least(i, rows - kLanes);
        const Vec factor = last_lanes(load(u + at), rows - i);
#pragma GCC unroll 4
        for (Index j = 0; j < Count; ++j) even[j] += load(column[j] + at) * factor;
    }
#pragma GCC unroll 4
    for (Index j = 0; j < Count; ++j) {
        double total = sum(even[j] + odd[j]);
        for (Index t = i; t < rows; ++t) total += column[j][t] * u[t];
        out[j] = total;
    }
}

void dots(const double* const* columns, Index count, Index rows, const double* u, double* out) {
    Index j = 0;
    for (; j + 4 <= count; j += 4) dot_group<4>(columns + j, rows, u, out + j);
    for (; j < count; ++j) dot_group<1>(columns + j, rows, u, out + j);
}

void four_float_dots(const float* columns, Index rows, const float* u, float* out) {
    Floats even[4] = {}, odd[4] = {};
    for (Index i = 0; i < rows; i += 2 * kFloatLanes) {
        const auto a = load_as<Floats>(u + i), b = load_as<Floats>(u + i + kFloatLanes);
#pragma GCC unroll 4
        for (Index j = 0; j < 4; ++j) {
            even[j] += load_as<Floats>(columns + j * rows + i) * a;
            odd[j] += load_as<Floats>(columns + j * rows + i + kFloatLanes) * b;
        }
    }
    for (Index j = 0; j < 4; ++j) {
        const Floats both = even[j] + odd[j];
        out[j] = 0;
        for (Index lane = 0; lane < kFloatLanes; ++lane) out[j] += both[lane];
    }
}

void combine_four_floats(const float* columns, Index rows, const float* factors, float* y) {
    const float factor[4] = {factors[0], factors[1], factors[2], factors[3]};
    for (Index i = 0; i < rows; i += kFloatLanes) {
        auto total = load_as<Floats>(y + i);
#pragma GCC unroll 4
        for (Index j = 0; j < 4; ++j) total += load_as<Floats>(columns + j * rows + i) * factor[j];
        store(y + i, total);
    }
}

template <Index Height, Index Width>
inline void product_tile(const double* a, Index a_stride, const double* b, Index b_stride,
                         Index depth, double factor, double* c, Index c_stride) {
    Vec sums[Height][Width] = {};
    Index k = 0;
    for (; k + kLanes <= depth; k += kLanes) {
        Vec right[Width];
#pragma GCC unroll 4
        for (Index j = 0; j < Width; ++j) right[j] = load(b + j * b_stride + k);
#pragma GCC unroll 4
        for (Index i = 0; i < Height; ++i) {
            Vec left = load(a + i * a_stride + k);
#if defined(__AVX2__) && FRACTILE_LANES == 4
            asm("" : "+x"(left));  // one load, where the compiler would make one for each product
#endif
#pragma GCC unroll 4
            for (Index j = 0; j < Width; ++j) sums[i][j] += left * right[j];
        }
    }
#pragma GCC unroll 4
    for (Index j = 0; j < Width; ++j) {
#pragma GCC unroll 4
        for (Index i = 0; i < Height; ++i) c[i + j * c_stride] += factor * sum(sums[i][j]);
    }
    for (; k < depth; ++k) {
        for (Index j = 0; j < Width; ++j) {
            const double right = factor * b[j * b_stride + k];
            for (Index i = 0; i < Height; ++i) c[i + j * c_stride] += a[i * a_stride + k] * right;
        }
    }
}

template <Index Height>
void product_strip(const double* a, Index a_stride, const double* b, Index b_stride, Index b_count,
                   Index depth, double factor, double* c, Index c_stride) {
    Index j = 0;
    for (; j + 3 <= b_count; j += 3) {
        product_tile<Height, 3>(a, a_stride, b + j * b_stride, b_stride, depth, factor,
                                c + j * c_stride, c_stride);
    }
    for (; j < b_count; ++j) {
        product_tile<Height, 1>(a, a_stride, b + j * b_stride, b_stride, depth, factor,
                                c + j * c_stride, c_stride);
    }
}

void products(const double* a, Index a_stride, Index a_count, const double* b, Index b_stride,
              Index b_count, Index depth, double factor, double* c, Index c_stride) {
    constexpr Index kDepth = 512;  // four columns of a stay in the first-level cache
    for (Index k = 0; k < depth; k += kDepth) {
        const Index part = least(kDepth, depth - k);
        Index i = 0;
        for (; i + 4 <= a_count; i += 4) {
            product_strip<4>(a + i * a_stride + k, a_stride, b + k, b_stride, b_count, part, factor,
                             c + i, c_stride);
        }
        for (; i < a_count; ++i) {
            product_strip<1>(a + i * a_stride + k, a_stride, b + k, b_stride, b_count, part, factor,
                             c + i, c_stride);
        }
    }
}

template <Index Count>
inline void eliminate_group(double* columns, Index rows, Index row, const double* pivot,
                            const double* slopes, double* prices, double* norms) {
    Vec factor[Count], price[Count] = {}, norm[Count] = {};
    for (Index j = 0; j < Count; ++j) {
        factor[j] = splat(columns[j * rows + row]);
        columns[j * rows + row] = 0;
    }
    for (Index i = 0; i < rows; i += kLanes) {
        const Vec along = load(pivot + i), slope = load(slopes + i);
#pragma GCC unroll 4
        for (Index j = 0; j < Count; ++j) {
            const Vec entry = load(columns + j * rows + i) - factor[j] * along;
            store(columns + j * rows + i, entry);
            price[j] += entry * slope;
            norm[j] += entry * entry;
        }
    }
    for (Index j = 0; j < Count; ++j) {
        prices[j] = sum(price[j]);
        norms[j] = sum(norm[j]);
    }
}

void eliminate(double* columns, Index rows, Index count, Index row, const double* pivot,
               const double* slopes, double* prices, double* norms) {
    Index j = 0;
    for (; j + 2 <= count; j += 2) {
        eliminate_group<2>(columns + j * rows, rows, row, pivot, slopes, prices + j, norms + j);
    }
    if (j < count) {
        eliminate_group<1>(columns + j * rows, rows, row, pivot, slopes, prices + j, norms + j);
    }
}

Index crossings(const double* value, const double* rate, const double* side, double step,
                Index rows, Index* out) {
    Index count = 0, i = 0;
    for (; i + kLanes <= rows; i += kLanes) {
        const Vec reached = load(side + i) * (load(value + i) - step * load(rate + i));
        append_bits(bits(reached < 0), i, out, count);
    }
    for (; i < rows; ++i) {
        if (side[i] * (value[i] - step * rate[i]) < 0) out[count++] = i;
    }
    return count;
}

template <class V>
inline void add_huber_row(V residual, V rate, V weight, const HuberLine& line, double step,
                          V& slope, V& curvature) {
    const V unclipped = (residual - step * rate) * line.inverse_kappa;
    const V u = least(greatest(unclipped, line.low - V{}), line.high - V{});
    const V pull = weight * rate;
    slope -= pull * u;
    curvature += u == unclipped ? pull * rate : V{};
}

Derivatives huber_derivatives(const HuberLine* line, double step) {
    const HuberLine l = *line;
    Vec slopes{}, curvatures{};
    Index i = 0;
    for (; i + kLanes <= l.rows; i += kLanes) {
        add_huber_row(load(l.residual + i), load(l.rate + i), load(l.weight + i), l, step, slopes,
                      curvatures);
    }
    double slope = sum(slopes), curvature = sum(curvatures);
    for (; i < l.rows; ++i) {
        add_huber_row(l.residual[i], l.rate[i], l.weight[i], l, step, slope, curvature);
    }
    return {slope, curvature * l.inverse_kappa};
}

}  // namespace
}  // namespace fractile::detail
