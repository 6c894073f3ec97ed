// How a pass reads one storage: block by block, with a reader for each thread.
#pragma once

#include <memory>
#include <span>

#include "matrix/moments.hpp"
#include "matrix/quantised.hpp"
#include "matrix/scanner.hpp"
#include "runtime/buffer.hpp"

namespace fractile::detail {

/// How a column x relates to its integer codes c:  x = center + step·(c − mean) + e.
struct Coding {
    double center, step, mean;
    double error;  ///< at least ‖e‖
    double norm;   ///< at least ‖step·(c − mean)‖
};

/// A reader for any matrix, on top of `Matrix::read`. Storages override what they do faster.
/// Columns are numbered as in the matrix, and must lie in the block last opened.
class BlockReader {
public:
    explicit BlockReader(const Matrix& matrix) : matrix_(matrix), rows_(matrix.rows()) {}
    BlockReader(const BlockReader&) = delete;
    BlockReader& operator=(const BlockReader&) = delete;
    virtual ~BlockReader() = default;

    virtual void open(Index first, Index count);

    /// Valid until the next call.
    virtual const double* column(Index j);
    /// Of `count` columns from j on: no more than `Blocks::measured_together`.
    virtual void moments(Index j, Index count, const Weights& weights, MomentOptions options,
                         Moments* out);
    /// out[k] = ⟨column(first + k) − shift[k], vector⟩
    virtual void correlate(Index first, Index count, const double* shift, const double* vector,
                           double* out);
    /// out += Σ beta[k]·(column(first + k) − shift[k])
    virtual void multiply(Index first, Index count, const double* shift, const double* beta,
                          double* out);

protected:
    const Matrix& matrix_;
    const Index rows_;
    Index first_ = 0, count_ = 0;
    bool loaded_ = false;  ///< whether `column` has read the block

private:
    Buffer<double> values_;
};

/// Integer codes that stand in for the columns, so that a pass can rule most of them out cheaply.
class CodeReader {
public:
    CodeReader() = default;
    CodeReader(const CodeReader&) = delete;
    CodeReader& operator=(const CodeReader&) = delete;
    virtual ~CodeReader() = default;

    /// Called once for each column, with its unweighted, centred moments, in the first pass.
    virtual void encode(Index j, const Moments& moments, Coding& out) = 0;
    /// Chooses up to kTableVectors vectors for `products`.
    virtual void select(std::span<const Quantised* const> vectors) = 0;
    /// out[k + v·count] = ⟨codes(first + k), vectors[v]⟩; `out` has room for kTableVectors.
    virtual void products(Index first, Index count, float* out) = 0;
    /// The exact column, for the few that survive.
    virtual const double* survivor(Index j) = 0;
};

struct Readers {
    std::unique_ptr<BlockReader> values;
    std::unique_ptr<CodeReader> codes;  ///< null if the storage has none; follows `values`
};

class Blocks {
public:
    explicit Blocks(const Matrix& matrix) : matrix_(matrix) {}
    Blocks(const Blocks&) = delete;
    Blocks& operator=(const Blocks&) = delete;
    virtual ~Blocks() = default;

    /// Columns to a block, in a pass that measures them or in one that does not. It must not
    /// depend on the number of threads, or results would.
    [[nodiscard]] virtual Index width(bool measuring) const;
    /// How many columns a reader can go back and forth among at no cost, up to kMostTogether.
    [[nodiscard]] virtual Index measured_together() const { return 1; }
    [[nodiscard]] virtual bool coded() const { return false; }
    [[nodiscard]] virtual Readers readers();
    /// The columns from `first` on, if they lie in memory as `Matrix::read` would write them.
    [[nodiscard]] virtual const double* in_place(Index /*first*/) const { return nullptr; }
    /// The most readers that may be open at once.
    [[nodiscard]] virtual Index concurrency() const { return 1 << 20; }

    [[nodiscard]] const Matrix& matrix() const { return matrix_; }

private:
    const Matrix& matrix_;
};

/// The columns of `bytes_per_column` that make a block of about `bytes`: a multiple of 8 if it
/// can be, and at least 1.
Index columns_in(Index bytes, Index bytes_per_column);

/// A block that stays in the second-level cache while several kernels work on it.
constexpr Index kCachedBlockBytes = Index{256} << 10U;

std::unique_ptr<Scanner> local_scanner(std::unique_ptr<Blocks> blocks, const ScanOptions& options);

}  // namespace fractile::detail
