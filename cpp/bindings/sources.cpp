// A matrix whose columns come from a Python object.
#include <algorithm>
#include <numeric>

#include "bindings.hpp"
#include "gil.hpp"
#include "matrix/blocks.hpp"
#include "runtime/parallel.hpp"

namespace fractile::bindings {
namespace {

/// `source` is a `ColumnSource` of python/fractile/_io/sources.py, and must outlive the matrix.
class SourceMatrix final : public Matrix {
public:
    explicit SourceMatrix(py::handle source)
        : source_(source),
          rows_(source.attr("rows").cast<Index>()),
          cols_(source.attr("cols").cast<Index>()),
          width_(source.attr("width").cast<Index>()),
          chunk_(source.attr("chunk").cast<Index>()),
          readers_(source.attr("readers").cast<Index>()) {
        if (std::min({rows_, cols_, width_, chunk_, readers_}) < 1) {
            throw std::invalid_argument("the sizes of a source of columns must be positive");
        }
    }

    [[nodiscard]] Index rows() const override { return rows_; }
    [[nodiscard]] Index cols() const override { return cols_; }

    void read(Index first, Index count, double* out) const override {
        for (Index done = 0; done < count; done += width_) {
            detail::checkpoint();
            const Index size = std::min(width_, count - done);
            with_columns(first + done, size, [&](const double* values) {
                std::copy_n(values, size * rows_, out + done * rows_);
            });
        }
    }

    // Columns that are stored together come in one read.
    void gather(std::span<const Index> columns, std::span<double* const> out) const override {
        std::vector<std::size_t> order(columns.size());
        std::iota(order.begin(), order.end(), 0);
        std::sort(order.begin(), order.end(),
                  [&](std::size_t a, std::size_t b) { return columns[a] < columns[b]; });
        for (std::size_t k = 0, end = 0; k < order.size(); k = end) {
            detail::checkpoint();
            const Index first = columns[order[k]];
            while (end < order.size() && columns[order[end]] / chunk_ == first / chunk_) ++end;
            with_columns(first, columns[order[end - 1]] - first + 1, [&](const double* values) {
                for (std::size_t t = k; t < end; ++t) {
                    std::copy_n(values + (columns[order[t]] - first) * rows_, rows_, out[order[t]]);
                }
            });
        }
    }

    [[nodiscard]] std::unique_ptr<detail::Scanner> scanner(
        const detail::ScanOptions& options) const override {
        return local_scanner(std::make_unique<SourceBlocks>(*this), options);
    }

private:
    class SourceBlocks final : public detail::Blocks {
    public:
        explicit SourceBlocks(const SourceMatrix& source) : Blocks(source), source_(source) {}
        [[nodiscard]] Index width(bool /*measuring*/) const override { return source_.width_; }
        [[nodiscard]] Index concurrency() const override { return source_.readers_; }

    private:
        const SourceMatrix& source_;
    };

    template <class Use>
    void with_columns(Index first, Index count, const Use& use) const {
        with_gil([&] {
            const py::array_t<double, py::array::f_style | py::array::forcecast> block(
                source_.attr("read")(first, first + count));
            if (block.size() != rows_ * count) {
                throw std::invalid_argument("a source of columns gave a block of the wrong size");
            }
            use(block.data());
        });
    }

    py::handle source_;
    Index rows_, cols_, width_, chunk_, readers_;
};

}  // namespace

void bind_sources(py::module_& module) {
    module.def(
        "source_matrix",
        [](py::handle source) -> std::shared_ptr<Matrix> {
            return std::make_shared<SourceMatrix>(source);
        },
        py::keep_alive<0, 1>());
}

}  // namespace fractile::bindings
