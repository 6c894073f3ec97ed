// Floating-point matrices in files: held in memory if they fit the budget, else streamed.
#include <numeric>

#include "matrix/blocks.hpp"
#include "matrix/dense.hpp"
#include "matrix/genotypes.hpp"
#include "runtime/file.hpp"
#include "runtime/machine.hpp"
#include "runtime/parallel.hpp"

namespace fractile {
namespace detail {
namespace {

// Blocks of columns should stay cached. Blocks of a file of rows cost a read for every row, so
// they are as wide as the budget allows, up to this.
constexpr Index kColumnBlockBytes = Index{1} << 20U, kRowBlockBytes = Index{32} << 20U;

template <class T>
class DenseFile final : public Matrix {
public:
    DenseFile(const FileLayout& layout, const FileOptions& options)
        : layout_(layout),
          first_(options.first_column),
          cols_(options.last_column - options.first_column),
          memory_(options.memory),
          file_(layout.path, layout.offset + layout.rows * layout.cols * kSize) {
        if (layout.rows * cols_ * kSize > memory_) file_.outwait_time_stamp();
    }

    [[nodiscard]] Index rows() const override { return layout_.rows; }
    [[nodiscard]] Index cols() const override { return cols_; }
    [[nodiscard]] bool by_rows() const { return layout_.order == Order::row_major; }

    /// Rows [top, bottom) of some columns, or whole columns, in the file's own type and order.
    void read_raw(Index first, Index count, Index top, Index bottom, T* out) const {
        if (!by_rows()) {
            file_.read(position(0, first), count * rows() * kSize, out);
        } else if (count == layout_.cols) {
            file_.read(position(top, 0), (bottom - top) * count * kSize, out);
        } else {
            for (Index i = top; i < bottom; ++i) {
                if (i % 64 == 0) checkpoint();
                file_.read(position(i, first), count * kSize, out + (i - top) * count);
            }
        }
        file_.require_unchanged();
    }

    void read(Index first, Index count, double* out) const override {
        Buffer<T> raw;
        if (!by_rows()) {
            if constexpr (std::is_same_v<T, double>) {
                read_raw(first, count, 0, rows(), out);
            } else {
                read_raw(first, count, 0, rows(), raw.reserve(count * rows()));
                std::copy_n(raw.data(), count * rows(), out);
            }
            return;
        }
        const Index height = columns_in(kCachedBlockBytes, count * kSize);
        for (Index top = 0; top < rows(); top += height) {
            const Index bottom = std::min(rows(), top + height);
            read_raw(first, count, top, bottom, raw.reserve(height * count));
            transpose(raw.data(), count, bottom - top, count, out + top, rows());
        }
    }

    // From a file of rows, neighbouring columns come in one read.
    void gather(std::span<const Index> columns, std::span<double* const> out) const override {
        if (!by_rows()) {
            Matrix::gather(columns, out);
            return;
        }
        constexpr Index kNeighbours = 1024, kHeight = 64;
        std::vector<Index> order(columns.size());
        std::iota(order.begin(), order.end(), 0);
        std::sort(order.begin(), order.end(),
                  [&](Index a, Index b) { return columns[a] < columns[b]; });
        parallel_for((rows() + kHeight - 1) / kHeight, 1e9, [&](Index tile, int) {
            const Index top = tile * kHeight, bottom = std::min(rows(), top + kHeight);
            Buffer<T> raw;
            for (Index k = 0, end = 0; k < length(order); k = end) {
                const Index first = columns[order[k]];
                while (end < length(order) && columns[order[end]] < first + kNeighbours) ++end;
                const Index count = columns[order[end - 1]] - first + 1;
                read_raw(first, count, top, bottom, raw.reserve(kHeight * count));
                for (Index t = k; t < end; ++t) {
                    const T* from = raw.data() + (columns[order[t]] - first);
                    for (Index i = top; i < bottom; ++i) out[order[t]][i] = from[(i - top) * count];
                }
            }
        });
    }

    [[nodiscard]] std::unique_ptr<Scanner> scanner(const ScanOptions& options) const override {
        return local_scanner(std::make_unique<FileBlocks>(*this), options);
    }

private:
    static constexpr Index kSize = sizeof(T);

    class Reader final : public BlockReader {
    public:
        explicit Reader(const DenseFile& file) : BlockReader(file), file_(file) {}
        void open(Index first, Index count) override {
            BlockReader::open(first, count);
            file_.read_ahead(first, count);
        }

    private:
        const DenseFile& file_;
    };

    class FileBlocks final : public Blocks {
    public:
        explicit FileBlocks(const DenseFile& file) : Blocks(file), file_(file) {}
        [[nodiscard]] Index width(bool /*measuring*/) const override {
            const Index preferred = file_.by_rows() ? kRowBlockBytes : kColumnBlockBytes;
            return columns_in(std::min(preferred, file_.memory_ / 4), 8 * file_.rows());
        }
        [[nodiscard]] Index concurrency() const override {
            return file_.memory_ / (12 * width(true) * file_.rows());
        }
        [[nodiscard]] Readers readers() override {
            return {std::make_unique<Reader>(file_), nullptr};
        }

    private:
        const DenseFile& file_;
    };

    [[nodiscard]] Index position(Index row, Index column) const {
        const Index j = first_ + column;
        return layout_.offset + kSize * (by_rows() ? row * layout_.cols + j : j * rows() + row);
    }

    /// Asks for a block that lies some way past this one.
    void read_ahead(Index first, Index count) const {
        const Index next = first + (by_rows() ? 2 : 8) * count,
                    size = std::min(count, cols_ - next);
        if (size <= 0) return;
        if (!by_rows()) file_.read_ahead(position(0, next), size * rows() * kSize);
        for (Index i = 0; by_rows() && size * kSize >= 4096 && i < rows(); ++i) {
            file_.read_ahead(position(i, next), size * kSize);
        }
    }

    FileLayout layout_;
    Index first_, cols_, memory_;
    File file_;
};

template <class T>
std::shared_ptr<Matrix> dense_file(const FileLayout& layout, const FileOptions& options) {
    auto file = std::make_shared<DenseFile<T>>(layout, options);
    const Index size = file->rows() * file->cols(), bytes = size * Index{sizeof(T)};
    if (bytes > options.memory) return file;
    require_memory(static_cast<double>(bytes), "holding " + layout.path.string());
    const auto held = std::make_shared<std::pair<Buffer<T>, std::shared_ptr<Matrix>>>();
    file->read_raw(0, file->cols(), 0, file->rows(), held->first.reserve(size));
    held->second = dense_matrix(held->first.data(), file->rows(), file->cols(), layout.order);
    return {held, held->second.get()};
}

}  // namespace
}  // namespace detail

std::shared_ptr<Matrix> file_matrix(const FileLayout& layout, const FileOptions& options) {
    FileOptions explicit_range = options;
    if (options.last_column == -1) explicit_range.last_column = layout.cols;
    if (layout.rows < 1 || layout.offset < 0 || options.first_column < 0 ||
        options.first_column > explicit_range.last_column ||
        explicit_range.last_column > layout.cols) {
        throw std::invalid_argument("the shape or the range of columns of " + layout.path.string() +
                                    " is not valid");
    }
    if (layout.format == FileFormat::genotypes)
        return detail::genotype_matrix(layout, explicit_range);
    return layout.format == FileFormat::float32
               ? detail::dense_file<float>(layout, explicit_range)
               : detail::dense_file<double>(layout, explicit_range);
}

}  // namespace fractile
