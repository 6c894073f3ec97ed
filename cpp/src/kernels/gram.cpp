#include "kernels/gram.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "kernels/dispatch.hpp"
#include "runtime/buffer.hpp"
#include "runtime/parallel.hpp"

namespace fractile::detail {

namespace {

constexpr Index kPanel = 48;   // columns that stay in the second-level cache
constexpr Index kDepth = 512;  // values of a column packed at a time

double work_of(Index a, Index b, Index c) {
    return static_cast<double>(a) * static_cast<double>(b) * static_cast<double>(c);
}

/// Solves for rows [first, last) of `count` columns of the factor from `column` on, four rows at
/// a time, given that the rows above `first` have been subtracted already.
void forward_substitute(Columns u, Index first, Index last, Index column, Index count) {
    for (Index top = first; top < last; top += 4) {
        const Index bottom = std::min(top + 4, last);
        kernels().products(u[top] + first, u.stride, bottom - top, u[column] + first, u.stride,
                           count, top - first, -1.0, u[column] + top, u.stride);
        for (Index i = top; i < bottom; ++i) {
            const double inverse = 1 / u[i][i];
            for (Index j = column; j < column + count; ++j) {
                double value = u[j][i];
                for (Index k = top; k < i; ++k) value -= u[i][k] * u[j][k];
                u[j][i] = value * inverse;
            }
        }
    }
}

/// Sets u[j][j], given the rest of its column and what that leaves of the diagonal entry.
bool set_pivot(Columns u, Index j, double remainder, double floor) {
    const double diagonal = remainder + dot(u[j], u[j], j);
    const double smallest = floor * (diagonal > 0 ? diagonal : 1.0);
    // A negative remainder is rounding error, and shows how large the errors in its row are.
    u[j][j] = std::sqrt(std::max(smallest, std::abs(remainder)));
    return remainder > smallest;
}

/// Factors the diagonal block [first, last), a few columns at a time.
void factor_block(Columns u, Index first, Index last, double floor) {
    constexpr Index kStrip = 12;
    for (Index left = first; left < last; left += kStrip) {
        const Index right = std::min(left + kStrip, last);
        forward_substitute(u, first, left, left, right - left);
        kernels().products(u[left] + first, u.stride, right - left, u[left] + first, u.stride,
                           right - left, left - first, -1.0, u[left] + left, u.stride);
        for (Index j = left; j < right; ++j) {
            double remainder = u[j][j];
            for (Index i = left; i < j; ++i) {
                double value = u[j][i];
                for (Index k = left; k < i; ++k) value -= u[i][k] * u[j][k];
                u[j][i] = value / u[i][i];
                remainder -= u[j][i] * u[j][i];
            }
            set_pivot(u, j, remainder, floor);
        }
    }
}

}  // namespace

Index padded_stride(Index rows) {
    const Index stride = round_up(rows, 8);
    return stride % 64 == 0 ? stride + 8 : stride;
}

void add_gram(const double* a, Index stride, Index count, Index depth, double factor, Columns c) {
    constexpr Index kStrip = 12;  // the diagonal is followed in steps of this size
    const Index panels = (count + kPanel - 1) / kPanel;
    parallel_for(panels, work_of(count, count, depth) / 8, [&](Index item, int) {
        const Index first = (panels - 1 - item) * kPanel, last = std::min(count, first + kPanel);
        kernels().products(a, stride, first, a + first * stride, stride, last - first, depth,
                           factor, c[first], c.stride);
        for (Index j = first; j < last; j += kStrip) {
            const Index width = std::min(kStrip, last - j);
            kernels().products(a + first * stride, stride, j + width - first, a + j * stride,
                               stride, width, depth, factor, c[j] + first, c.stride);
        }
    });
}

void add_row_gram(const std::vector<const double*>& a, Index rows, const double* shift,
                  const double* d, Columns c, Buffer<double>* scratch) {
    const Index count = length(a), packed_stride = padded_stride(std::min(count, kDepth));
    Buffer<double> own;
    double* packed = (scratch != nullptr ? *scratch : own).reserve(packed_stride * rows);
    for (Index start = 0; start < count; start += kDepth) {
        const Index depth = std::min(kDepth, count - start);
        parallel_shares(rows, 8, work_of(rows, depth, 1), [&](Index first, Index last) {
            for (Index top = first; top < last; top += 256) {
                for (Index k = 0; k < depth; ++k) {
                    const double* column = a[start + k];
                    const double root = std::sqrt(d[start + k]);
                    const double centre = shift != nullptr ? shift[start + k] : 0.0;
                    for (Index i = top; i < std::min(last, top + 256); ++i) {
                        packed[i * packed_stride + k] = (column[i] - centre) * root;
                    }
                }
            }
        });
        add_gram(packed, packed_stride, rows, depth, 1.0, c);
    }
}

bool cholesky_column(Columns u, Index j, double floor) {
    forward_solve(u, j, u[j]);
    return set_pivot(u, j, u[j][j] - dot(u[j], u[j], j), floor);
}

void cholesky(Columns u, Index size, double floor) {
    constexpr Index kBlock = 192;
    for (Index first = 0; first < size; first += kBlock) {
        const Index last = std::min(size, first + kBlock), rest = size - last;
        factor_block(u, first, last, floor);
        if (rest == 0) break;
        parallel_for(
            (rest + kPanel - 1) / kPanel, work_of(rest, kBlock, kBlock) / 8, [&](Index item, int) {
                const Index column = last + item * kPanel;
                forward_substitute(u, first, last, column, std::min(kPanel, size - column));
            });
        add_gram(u[last] + first, u.stride, rest, last - first, -1.0, {u[last] + last, u.stride});
    }
}

void forward_solve(Columns u, Index size, double* x) {
    for (Index top = 0; top < size; top += 4) {
        const Index count = std::min<Index>(4, size - top);
        std::array<const double*, 4> columns{};
        std::array<double, 4> known{};
        for (Index t = 0; t < count; ++t) columns[t] = u[top + t];
        kernels().dots(columns.data(), count, top, x, known.data());
        for (Index i = top; i < top + count; ++i) {
            double value = x[i] - known[i - top];
            for (Index k = top; k < i; ++k) value -= u[i][k] * x[k];
            x[i] = value * (1 / u[i][i]);
        }
    }
}

void cholesky_solve(Columns u, Index size, double* x) {
    forward_solve(u, size, x);
    backward_solve(u, size, x);
}

void backward_solve(Columns u, Index size, double* x) {
    for (Index top = round_up(size, 4) - 4; top >= 0; top -= 4) {
        const Index count = std::min<Index>(4, size - top);
        std::array<const double*, 4> columns{};
        std::array<double, 4> factors{};
        for (Index j = top + count - 1; j >= top; --j) {
            x[j] *= 1 / u[j][j];
            for (Index i = top; i < j; ++i) x[i] -= x[j] * u[j][i];
            columns[j - top] = u[j];
            factors[j - top] = -x[j];
        }
        kernels().combine(columns.data(), factors.data(), count, top, x);
    }
}

}  // namespace fractile::detail
