#include "matrix/blocks.hpp"

#include <algorithm>

#include "kernels/dispatch.hpp"
#include "runtime/parallel.hpp"

namespace fractile {

void Matrix::gather(std::span<const Index> columns, std::span<double* const> out) const {
    const Index count = detail::length(columns);
    detail::parallel_for(count, static_cast<double>(count * rows()),
                         [&](Index k, int) { read(columns[k], 1, out[k]); });
}

bool Matrix::read_sparse(Index /*column*/, std::vector<Index>& /*rows*/,
                         std::vector<double>& /*values*/) const {
    return false;
}

std::unique_ptr<detail::Scanner> Matrix::scanner(const detail::ScanOptions& options) const {
    return local_scanner(std::make_unique<detail::Blocks>(*this), options);
}

namespace detail {

void BlockReader::open(Index first, Index count) {
    first_ = first;
    count_ = count;
    loaded_ = false;
}

const double* BlockReader::column(Index j) {
    if (!loaded_) {
        matrix_.read(first_, count_, values_.reserve(count_ * rows_));
        loaded_ = true;
    }
    return values_.data() + (j - first_) * rows_;
}

void BlockReader::moments(Index j, Index count, const Weights& weights, MomentOptions options,
                          Moments* out) {
    column_moments(column(j), count, weights, options, out);
}

void BlockReader::correlate(Index first, Index count, const double* shift, const double* vector,
                            double* out) {
    kernels().correlate(column(first), rows_, rows_, count, shift, vector, out);
}

void BlockReader::multiply(Index first, Index count, const double* shift, const double* beta,
                           double* out) {
    for (Index k = 0; k < count; ++k) {
        if (beta[k] == 0) continue;
        const double* x = column(first + k);
        const double centre = shift != nullptr ? shift[k] : 0.0, factor = beta[k];
        for (Index i = 0; i < rows_; ++i) out[i] += factor * (x[i] - centre);
    }
}

Index columns_in(Index bytes, Index bytes_per_column) {
    const Index count = bytes / std::max<Index>(1, bytes_per_column);
    return count >= 8 ? count / 8 * 8 : std::max<Index>(1, count);
}

Index Blocks::width(bool /*measuring*/) const {
    return columns_in(kCachedBlockBytes, 8 * matrix_.rows());
}

Readers Blocks::readers() { return {std::make_unique<BlockReader>(matrix_), nullptr}; }

}  // namespace detail
}  // namespace fractile
