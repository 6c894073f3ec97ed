// Compressed sparse columns in the caller's memory. A pass costs the stored entries, not n·p.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>

#include "kernels/dispatch.hpp"
#include "matrix/blocks.hpp"

namespace fractile {
namespace detail {
namespace {

template <class Row>
struct Compressed {
    Index rows;
    std::span<const Index> starts;
    std::span<const Row> indices;
    std::span<const double> values;

    /// A column that is mostly stored may lie far from zero, and is centred entry by entry.
    [[nodiscard]] bool crowded(Index j) const { return 2 * (starts[j + 1] - starts[j]) > rows; }

    void expand(Index j, double* out) const {
        std::fill_n(out, rows, 0.0);
        for (Index k = starts[j]; k < starts[j + 1]; ++k) out[indices[k]] = values[k];
    }
};

template <class Row>
class SparseReader final : public BlockReader {
public:
    SparseReader(const Matrix& matrix, Compressed<Row> view) : BlockReader(matrix), view_(view) {}

    const double* column(Index j) override {
        view_.expand(j, column_.reserve(rows_));
        return column_.data();
    }

    // The zeros count as one more value, with their joint weight.
    void moments(Index j, Index count, const Weights& weights, MomentOptions options,
                 Moments* out) override {
        for (Index k = 0; k < count; ++k) out[k] = moments_of(j + k, weights, options);
    }

    Moments moments_of(Index j, const Weights& weights, MomentOptions options) {
        if (view_.crowded(j)) return column_moments(column(j), weights, options);
        values_.assign(view_.values.begin() + view_.starts[j],
                       view_.values.begin() + view_.starts[j + 1]);
        weights_.clear();
        Index positive = 0;
        double stored = 0;
        for (Index k = view_.starts[j]; k < view_.starts[j + 1]; ++k) {
            weights_.push_back(weights[view_.indices[k]]);
            positive += weights_.back() > 0 ? 1 : 0;
            stored += weights_.back();
        }
        if (positive < weights.positive && stored > 0.99 * weights.total) {
            return column_moments(column(j), weights, options);  // the rest would cancel
        }
        values_.push_back(0.0);
        weights_.push_back(positive < weights.positive ? weights.total - stored : 0.0);
        return column_moments(values_.data(), Weights(weights_, length(weights_)), options);
    }

    void correlate(Index first, Index count, const double* shift, const double* vector,
                   double* out) override {
        const double total = shift != nullptr ? std::accumulate(vector, vector + rows_, 0.0) : 0.0;
        for (Index j = first; j < first + count; ++j) {
            const double centre = shift != nullptr ? shift[j - first] : 0.0;
            double product = -centre * total, stored = 0, reach = 0;
            for (Index k = view_.starts[j]; k < view_.starts[j + 1]; ++k) {
                const double term = view_.values[k] * vector[view_.indices[k]];
                product += term;
                stored += std::abs(term);
                reach += std::abs(term - centre * vector[view_.indices[k]]);
            }
            // Terms that centring shrinks a hundredfold have cancelled, and are summed again.
            if (stored > 100 * reach) {
                kernels().correlate(column(j), rows_, rows_, 1, &centre, vector, &product);
            }
            out[j - first] = product;
        }
    }

    void multiply(Index first, Index count, const double* shift, const double* beta,
                  double* out) override {
        double constant = 0;
        for (Index j = first; j < first + count; ++j) {
            const Index at = j - first;
            if (view_.crowded(j)) {
                BlockReader::multiply(j, 1, shift != nullptr ? shift + at : nullptr, beta + at,
                                      out);
                continue;
            }
            if (shift != nullptr) constant += beta[at] * shift[at];
            for (Index k = view_.starts[j]; k < view_.starts[j + 1]; ++k) {
                out[view_.indices[k]] += beta[at] * view_.values[k];
            }
        }
        for (Index i = 0; i < rows_; ++i) out[i] -= constant;
    }

private:
    Compressed<Row> view_;
    Buffer<double> column_;
    std::vector<double> values_, weights_;
};

template <class Row>
class SparseBlocks final : public Blocks {
public:
    SparseBlocks(const Matrix& matrix, Compressed<Row> view) : Blocks(matrix), view_(view) {}

    [[nodiscard]] Index width(bool /*measuring*/) const override {
        const Index per_column = length(view_.values) / std::max<Index>(1, matrix().cols()) + 1;
        return columns_in(std::max(kCachedBlockBytes, 128 * view_.rows), 12 * per_column);
    }
    [[nodiscard]] Readers readers() override {
        return {std::make_unique<SparseReader<Row>>(matrix(), view_), nullptr};
    }

private:
    Compressed<Row> view_;
};

template <class Row>
class SparseMatrix final : public Matrix {
public:
    explicit SparseMatrix(Compressed<Row> view) : view_(view) {
        const auto& starts = view.starts;
        const bool sound = !starts.empty() && starts.front() == 0 &&
                           std::is_sorted(starts.begin(), starts.end()) &&
                           starts.back() <= std::min(length(view.indices), length(view.values)) &&
                           std::all_of(view.indices.begin(), view.indices.begin() + starts.back(),
                                       [&](Row i) { return i >= 0 && i < view.rows; });
        if (!sound) throw std::invalid_argument("the indices of the sparse X are out of range");
    }

    [[nodiscard]] Index rows() const override { return view_.rows; }
    [[nodiscard]] Index cols() const override { return length(view_.starts) - 1; }

    void read(Index first, Index count, double* out) const override {
        for (Index k = 0; k < count; ++k) view_.expand(first + k, out + k * view_.rows);
    }

    bool read_sparse(Index column, std::vector<Index>& rows,
                     std::vector<double>& values) const override {
        std::vector<Index> places(view_.starts[column + 1] - view_.starts[column]);
        std::iota(places.begin(), places.end(), view_.starts[column]);
        const auto is_above = [&](Index a, Index b) { return view_.indices[a] < view_.indices[b]; };
        if (!std::is_sorted(places.begin(), places.end(), is_above)) {
            std::sort(places.begin(), places.end(), is_above);
        }
        rows.resize(places.size());
        values.resize(places.size());
        for (Index k = 0; k < length(places); ++k) {
            rows[k] = view_.indices[places[k]];
            values[k] = view_.values[places[k]];
        }
        return true;
    }

    [[nodiscard]] std::unique_ptr<Scanner> scanner(const ScanOptions& options) const override {
        return local_scanner(std::make_unique<SparseBlocks<Row>>(*this, view_), options);
    }

private:
    Compressed<Row> view_;
};

}  // namespace
}  // namespace detail

std::shared_ptr<Matrix> sparse_matrix(Index rows, std::span<const Index> starts,
                                      std::span<const Index> indices,
                                      std::span<const double> values) {
    return std::make_shared<detail::SparseMatrix<Index>>(
        detail::Compressed<Index>{rows, starts, indices, values});
}

std::shared_ptr<Matrix> sparse_matrix(Index rows, std::span<const Index> starts,
                                      std::span<const std::int32_t> indices,
                                      std::span<const double> values) {
    return std::make_shared<detail::SparseMatrix<std::int32_t>>(
        detail::Compressed<std::int32_t>{rows, starts, indices, values});
}

}  // namespace fractile
