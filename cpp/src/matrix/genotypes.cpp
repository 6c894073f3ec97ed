#include "matrix/genotypes.hpp"

#include <cmath>

#include "kernels/dispatch.hpp"
#include "matrix/blocks.hpp"
#include "matrix/genotype_products.hpp"
#include "matrix/packed_genotypes.hpp"
#include "runtime/file.hpp"
#include "runtime/machine.hpp"
#include "runtime/parallel.hpp"

namespace fractile::detail {
namespace {

// Long enough to repay a look-up table or a system call, and short enough to stay cached.
constexpr Index kBlockBytes = Index{1} << 20U;

class GenotypeMatrix final : public Matrix {
public:
    GenotypeMatrix(const FileLayout& layout, const FileOptions& options)
        : calls(layout.rows, options.imputed_from),
          memory(options.memory),
          rows_(layout.rows),
          cols_(options.last_column - options.first_column),
          start_(layout.offset + options.first_column * calls.bytes()),
          file_(std::make_unique<File>(layout.path, layout.offset + layout.cols * calls.bytes())) {
        if (cols_ * calls.bytes() > memory) {
            file_->outwait_time_stamp();
            return;
        }
        require_memory(static_cast<double>(cols_ * calls.bytes()),
                       "holding " + layout.path.string());
        static_cast<void>(packed(0, cols_, cache_));
        file_.reset();
    }

    [[nodiscard]] Index rows() const override { return rows_; }
    [[nodiscard]] Index cols() const override { return cols_; }
    [[nodiscard]] bool streamed() const { return file_ != nullptr; }

    /// Some columns as they are in the file, with room for the kernels to read past them.
    [[nodiscard]] const std::uint8_t* packed(Index first, Index count,
                                             Buffer<std::uint8_t>& room) const {
        if (!streamed()) return cache_.data() + first * calls.bytes();
        const Index size = count * calls.bytes();
        std::fill_n(room.reserve(size + kCodeGroup) + size, kCodeGroup, 0);
        file_->read(start_ + first * calls.bytes(), size, room.data());
        file_->require_unchanged();
        return room.data();
    }

    void read_ahead(Index first, Index count) const {
        if (streamed() && first < cols_) {
            file_->read_ahead(start_ + first * calls.bytes(),
                              std::min(count, cols_ - first) * calls.bytes());
        }
    }

    void read(Index first, Index count, double* out) const override {
        Buffer<std::uint8_t> room;
        const std::uint8_t* column = packed(first, count, room);
        for (Index k = 0; k < count; ++k, column += calls.bytes()) {
            calls.decode(column, calls.summarise(column).imputed, out + k * rows_);
        }
    }

    [[nodiscard]] std::unique_ptr<Scanner> scanner(const ScanOptions& options) const override;

    const PackedGenotypes calls;
    const Index memory;

private:
    Index rows_, cols_, start_;
    std::unique_ptr<File> file_;
    Buffer<std::uint8_t> cache_;
};

class GenotypeReader final : public BlockReader {
public:
    explicit GenotypeReader(const GenotypeMatrix& matrix)
        : BlockReader(matrix), genotypes_(matrix) {}

    void open(Index first, Index count) override {
        BlockReader::open(first, count);
        genotypes_.read_ahead(first + 8 * count, count);
        block_ = genotypes_.packed(first, count, room_);
    }

    [[nodiscard]] const std::uint8_t* packed(Index j) const {
        return block_ + (j - first_) * genotypes_.calls.bytes();
    }
    [[nodiscard]] GenotypeProducts::Block block() const { return {first_, count_, block_}; }

    const PackedGenotypes::Summary& summary(Index j) {
        if (summarised_ != j) summary_ = genotypes_.calls.summarise(packed(j));
        summarised_ = j;
        return summary_;
    }

    const double* decoded(Index j, double imputed) {
        if (decoded_ != j) genotypes_.calls.decode(packed(j), imputed, column_.reserve(rows_));
        decoded_ = j;
        return column_.data();
    }

    const double* column(Index j) override { return decoded(j, summary(j).imputed); }

    void moments(Index j, Index count, const Weights& weights, MomentOptions options,
                 Moments* out) override {
        for (Index k = 0; k < count; ++k) {
            out[k] = weights.values == nullptr ? PackedGenotypes::moments(summary(j + k), options)
                                               : column_moments(column(j + k), weights, options);
        }
    }

    // The last run of columns stays decoded, for the next vector.
    void correlate(Index first, Index count, const double* shift, const double* vector,
                   double* out) override {
        const Index run = columns_in(kCachedBlockBytes, 8 * rows_);
        for (Index k = 0; k < count; k += run) {
            const std::pair<Index, Index> wanted{first + k, std::min(run, count - k)};
            for (Index t = 0; run_held_ != wanted && t < wanted.second; ++t) {
                const Index j = wanted.first + t;
                genotypes_.calls.decode(packed(j), summary(j).imputed,
                                        run_.reserve(run * rows_) + t * rows_);
            }
            run_held_ = wanted;
            kernels().correlate(run_.data(), rows_, rows_, wanted.second, shift + k, vector,
                                out + k);
        }
    }

private:
    const GenotypeMatrix& genotypes_;
    Buffer<std::uint8_t> room_;
    const std::uint8_t* block_ = nullptr;
    PackedGenotypes::Summary summary_{};
    Buffer<double> column_, run_;
    Index summarised_ = -1, decoded_ = -1;
    std::pair<Index, Index> run_held_{-1, 0};
};

/// The calls are their own codes, with no error.
class GenotypeCodes final : public CodeReader {
public:
    GenotypeCodes(const GenotypeMatrix& matrix, GenotypeReader& reader, float* imputed)
        : reader_(reader),
          products_(matrix.calls.bytes()),
          imputed_(imputed),
          root_rows_(std::sqrt(static_cast<double>(matrix.rows()))) {}

    void encode(Index j, const Moments& moments, Coding& out) override {
        imputed_[j] = static_cast<float>(reader_.summary(j).imputed);
        out = {moments.center, 1.0, moments.center, 0.0, moments.spread * root_rows_};
    }
    void select(std::span<const Quantised* const> vectors) override {
        products_.select(vectors, reader_.block());
    }
    void products(Index first, Index count, float* out) override {
        products_.multiply(reader_.packed(first), count, imputed_ + first, out);
    }
    const double* survivor(Index j) override {
        return imputed_[j] == 0 ? reader_.decoded(j, 0.0) : reader_.column(j);
    }

private:
    GenotypeReader& reader_;
    GenotypeProducts products_;
    float* imputed_;
    double root_rows_;
};

class GenotypeBlocks final : public Blocks {
public:
    explicit GenotypeBlocks(const GenotypeMatrix& matrix)
        : Blocks(matrix), genotypes_(matrix), imputed_(matrix.cols()) {}

    [[nodiscard]] Index width(bool /*measuring*/) const override {
        const Index share = round_up(genotypes_.cols() / 4 + 1, 8);
        return std::min(share, columns_in(block_bytes(), genotypes_.calls.bytes()));
    }
    [[nodiscard]] bool coded() const override { return true; }
    [[nodiscard]] Index concurrency() const override {
        return genotypes_.streamed() ? genotypes_.memory / block_bytes() : Blocks::concurrency();
    }
    [[nodiscard]] Readers readers() override {
        auto reader = std::make_unique<GenotypeReader>(genotypes_);
        auto codes = std::make_unique<GenotypeCodes>(genotypes_, *reader, imputed_.data());
        return {std::move(reader), std::move(codes)};
    }

private:
    [[nodiscard]] Index block_bytes() const {
        const Index allowed = genotypes_.streamed() ? genotypes_.memory / 4 : kBlockBytes;
        return std::max(genotypes_.calls.bytes(), std::min(kBlockBytes, allowed));
    }

    const GenotypeMatrix& genotypes_;
    std::vector<float> imputed_;
};

std::unique_ptr<Scanner> GenotypeMatrix::scanner(const ScanOptions& options) const {
    return local_scanner(std::make_unique<GenotypeBlocks>(*this), options);
}

}  // namespace

std::shared_ptr<Matrix> genotype_matrix(const FileLayout& layout, const FileOptions& options) {
    if (!options.imputed_from.empty() && length(options.imputed_from) != layout.rows) {
        throw std::invalid_argument("imputed_from must have one mark for each row");
    }
    return std::make_shared<GenotypeMatrix>(layout, options);
}

}  // namespace fractile::detail
