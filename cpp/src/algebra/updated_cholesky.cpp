#include "algebra/updated_cholesky.hpp"

#include <array>
#include <cmath>

#include "kernels/dispatch.hpp"

namespace fractile::detail {
namespace {

// A squared pivot may shrink to this share of itself, which leaves it seven digits.
constexpr double kMostShrinkage = 1e-9;

}  // namespace

void UpdatedCholesky::reserve(Index size) {
    if (size <= stride_) return;
    const Index stride = padded_stride(size);
    Buffer<double> larger(stride * stride);
    std::fill_n(larger.data(), stride * stride, 0.0);
    for (Index i = 0; i < size_; ++i) std::copy_n(row(i), size_, larger.data() + i * stride);
    values_ = std::move(larger);
    stride_ = stride;
    removed_.reserve(stride);
}

Columns UpdatedCholesky::start(Index size) {
    size_ = size;
    return {values_.data(), stride_};
}

void UpdatedCholesky::factor(double floor) {
    cholesky({values_.data(), stride_}, size_, floor);
    for (Index j = 0; j < size_; ++j) {
        for (Index i = 0; i < j; ++i) row(i)[j] = row(j)[i];
    }
}

double UpdatedCholesky::append(double* column, double floor) {
    const Index last = size_;
    solve_transposed(column);
    const double remainder = column[last] - dot(column, column, last);
    const double square =
        std::max(std::abs(remainder), floor * (column[last] > 0 ? column[last] : 1));
    column[last] = std::sqrt(square);
    for (Index i = 0; i <= last; ++i) row(i)[last] = column[i];
    ++size_;
    return square;
}

// The removed row of U, past the diagonal, goes back into the rows below it.
void UpdatedCholesky::remove(Index position) {
    std::copy(row(position) + position + 1, row(position) + size_, removed_.data() + position);
    for (Index i = 0; i < position; ++i) {
        std::copy(row(i) + position + 1, row(i) + size_, row(i) + position);
    }
    for (Index i = position + 1; i < size_; ++i) {
        std::copy(row(i) + i, row(i) + size_, row(i - 1) + i - 1);
    }
    --size_;
    add_from(position, 1.0, removed_.data());
}

// Givens rotations for a positive weight, and hyperbolic ones, in their stable form, otherwise.
bool UpdatedCholesky::add_from(Index first, double weight, double* v) {
    const double sign = weight < 0 ? -1.0 : 1.0, root = std::sqrt(std::abs(weight));
    for (Index j = first; j < size_; ++j) v[j] *= root;
    for (Index i = first; i < size_; ++i) {
        double* u = row(i);
        const double square = u[i] * u[i] + sign * v[i] * v[i];
        if (!(square > kMostShrinkage * u[i] * u[i])) return false;
        const double pivot = std::sqrt(square), c = u[i] / pivot, s = v[i] / pivot;
        u[i] = pivot;
        if (sign > 0) {
            for (Index j = i + 1; j < size_; ++j) {
                const double before = u[j];
                u[j] = c * before + s * v[j];
                v[j] = c * v[j] - s * before;
            }
        } else {
            const double inverse = 1 / c, ratio = s / c;
            for (Index j = i + 1; j < size_; ++j) {
                u[j] = c * u[j] - s * v[j];
                v[j] = inverse * v[j] - ratio * u[j];
            }
        }
    }
    return true;
}

void UpdatedCholesky::solve_transposed(double* x) const {
    for (Index top = 0; top < size_; top += 4) {
        const Index count = std::min<Index>(4, size_ - top), next = top + count;
        std::array<const double*, 4> rows{};
        std::array<double, 4> factors{};
        for (Index i = top; i < next; ++i) {
            x[i] /= row(i)[i];
            for (Index j = i + 1; j < next; ++j) x[j] -= x[i] * row(i)[j];
            rows[i - top] = row(i) + next;
            factors[i - top] = -x[i];
        }
        kernels().combine(rows.data(), factors.data(), count, size_ - next, x + next);
    }
}

void UpdatedCholesky::solve(double* x) const {
    solve_transposed(x);
    for (Index top = round_up(size_, 4) - 4; top >= 0; top -= 4) {
        const Index count = std::min<Index>(4, size_ - top), next = top + count;
        std::array<const double*, 4> rows{};
        std::array<double, 4> known{};
        for (Index i = top; i < next; ++i) rows[i - top] = row(i) + next;
        kernels().dots(rows.data(), count, size_ - next, x + next, known.data());
        for (Index i = next - 1; i >= top; --i) {
            double value = x[i] - known[i - top];
            for (Index j = i + 1; j < next; ++j) value -= row(i)[j] * x[j];
            x[i] = value / row(i)[i];
        }
    }
}

}  // namespace fractile::detail
