// Dense matrices in the caller's memory.
#include "matrix/dense.hpp"

#include <stdexcept>
#include <type_traits>

#include "kernels/dispatch.hpp"
#include "matrix/sketch.hpp"
#include "runtime/parallel.hpp"

namespace fractile {
namespace detail {
namespace {

template <class T>
struct View {
    const T* values;
    Index rows, cols;
    bool by_rows;

    [[nodiscard]] const double* in_place(Index first) const {
        if constexpr (std::is_same_v<T, double>) {
            if (!by_rows) return values + first * rows;
        }
        return nullptr;
    }
};

template <class T>
class DenseReader final : public BlockReader {
public:
    /// With `many` vectors to a block, it pays to turn the block into columns of doubles first.
    DenseReader(const Matrix& matrix, View<T> view, bool many)
        : BlockReader(matrix), view_(view), many_(many) {}

    const double* column(Index j) override {
        const double* values = view_.in_place(j);
        return values != nullptr ? values : BlockReader::column(j);
    }

    void correlate(Index first, Index count, const double* shift, const double* vector,
                   double* out) override {
        if (many_ || loaded_) {
            BlockReader::correlate(first, count, shift, vector, out);
            return;
        }
        const Kernels& k = kernels();
        Correlate<T> kernel = nullptr;
        if constexpr (std::is_same_v<T, double>) {
            kernel = view_.by_rows ? k.correlate_rows : k.correlate;
        } else {
            kernel = view_.by_rows ? k.correlate_float_rows : k.correlate_float;
        }
        kernel(view_.values + first * (view_.by_rows ? 1 : rows_),
               view_.by_rows ? view_.cols : rows_, rows_, count, shift, vector, out);
    }

private:
    View<T> view_;
    bool many_;
};

template <class T>
class DenseBlocks final : public Blocks {
public:
    DenseBlocks(const Matrix& matrix, View<T> view, const ScanOptions& options)
        : Blocks(matrix), view_(view), many_(options.vectors > 2) {
        if (Sketch::pays(matrix, options)) sketch_ = std::make_unique<Sketch>(matrix);
    }

    [[nodiscard]] Index width(bool measuring) const override {
        // Enough blocks for the threads to share, whatever their number.
        const Index share = round_up(view_.cols / 16 + 1, 8);
        if (!measuring && sketch_) {
            return std::min(share, columns_in(kCachedBlockBytes, view_.rows));
        }
        const Index cached = Blocks::width(measuring);
        if (!view_.by_rows) return measuring || many_ ? cached : std::min(share, 16 * cached);
        // A block of rows needs some width to be read at speed.
        const Index widest = columns_in(Index{8} << 20U, 8 * view_.rows);
        return measuring || many_ ? std::max(cached, std::min<Index>(64, widest))
                                  : std::min<Index>(share, 2048);
    }
    [[nodiscard]] Index measured_together() const override {
        return std::clamp<Index>(kMeasuredValues / view_.rows, 1, kMostTogether);
    }
    [[nodiscard]] bool coded() const override { return sketch_ != nullptr; }
    [[nodiscard]] const double* in_place(Index first) const override {
        return view_.in_place(first);
    }

    [[nodiscard]] Readers readers() override {
        Readers readers{std::make_unique<DenseReader<T>>(matrix(), view_, many_), nullptr};
        if (sketch_) readers.codes = sketch_->reader(*this, *readers.values);
        return readers;
    }

private:
    View<T> view_;
    bool many_;
    std::unique_ptr<Sketch> sketch_;
};

template <class T>
class DenseMatrix final : public Matrix {
public:
    DenseMatrix(const T* values, Index rows, Index cols, Order order)
        : view_{values, rows, cols, order == Order::row_major && rows > 1 && cols > 1} {
        if (rows < 0 || cols < 0 || (values == nullptr && rows > 0 && cols > 0)) {
            throw std::invalid_argument("a dense matrix needs values, and sizes of 0 or more");
        }
    }

    [[nodiscard]] Index rows() const override { return view_.rows; }
    [[nodiscard]] Index cols() const override { return view_.cols; }

    void read(Index first, Index count, double* out) const override {
        if (view_.by_rows) {
            transpose(view_.values + first, view_.cols, view_.rows, count, out, view_.rows);
        } else {
            std::copy_n(view_.values + first * view_.rows, count * view_.rows, out);
        }
    }

    void gather(std::span<const Index> columns, std::span<double* const> out) const override {
        if (!view_.by_rows) {
            Matrix::gather(columns, out);
            return;
        }
        constexpr Index kTile = 64;  // rows that stay cached while their columns are taken
        const auto work = static_cast<double>(length(columns) * view_.rows);
        parallel_shares(view_.rows, kTile, 4 * work, [&](Index first, Index last) {
            for (Index top = first; top < last; top += kTile) {
                const Index bottom = std::min(last, top + kTile);
                for (Index k = 0; k < length(columns); ++k) {
                    const T* from = view_.values + columns[k];
                    for (Index i = top; i < bottom; ++i) out[k][i] = from[i * view_.cols];
                }
            }
        });
    }

    [[nodiscard]] std::unique_ptr<Scanner> scanner(const ScanOptions& options) const override {
        return local_scanner(std::make_unique<DenseBlocks<T>>(*this, view_, options), options);
    }

private:
    View<T> view_;
};

}  // namespace
}  // namespace detail

std::shared_ptr<Matrix> dense_matrix(const double* values, Index rows, Index cols, Order order) {
    return std::make_shared<detail::DenseMatrix<double>>(values, rows, cols, order);
}

std::shared_ptr<Matrix> dense_matrix(const float* values, Index rows, Index cols, Order order) {
    return std::make_shared<detail::DenseMatrix<float>>(values, rows, cols, order);
}

}  // namespace fractile
