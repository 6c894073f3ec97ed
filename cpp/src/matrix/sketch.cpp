#include "matrix/sketch.hpp"

#include <cmath>
#include <limits>

#include "kernels/dispatch.hpp"

namespace fractile::detail {
namespace {

// Beyond this, a sum of products could overflow 32 bits; the bound is too loose there anyway.
constexpr Index kMostRows = 100000;
// What a sketch may add to the memory of a call that has one problem and few passes.
constexpr Index kModestBytes = Index{64} << 20U;
// While X itself stays cached, a few plain passes cost less than making a sketch.
constexpr Index kCachedBytes = Index{512} << 10U, kFewVectors = 5;
constexpr Index kMostBytes = Index{2} << 30U;

class SketchReader final : public CodeReader {
public:
    SketchReader(const Blocks& blocks, BlockReader& values, std::uint8_t* codes, Index stride)
        : blocks_(blocks),
          values_(values),
          codes_(codes),
          stride_(stride),
          rows_(blocks.matrix().rows()),
          root_rows_(std::sqrt(static_cast<double>(rows_))),
          inverse_rows_(1 / static_cast<double>(rows_)) {}

    // With c the nearest of 256 levels, x = low + step·c + e and |e| ≤ step/2. The mean of c is
    // not that of x: the products use the mean of the codes, and e takes up the difference, which
    // only shortens it.
    void encode(Index j, const Moments& moments, Coding& out) override {
        std::uint8_t* codes = codes_ + j * stride_;
        std::fill_n(codes + stride_ - kCodeGroup, kCodeGroup, 0);
        const double range = moments.high - moments.low, step = range * (1.0 / 255);
        if (!(step > 1e-300 && std::isfinite(step))) {
            std::fill_n(codes, rows_, 0);
            out = {moments.center, 0, 0, std::numeric_limits<double>::infinity(), 0};
            return;
        }
        const Index total =
            kernels().encode(values_.column(j), rows_, moments.low, 255 / range, codes);
        const double error = step / 2 * root_rows_;
        const double center_rounding = 4e-16 * std::abs(moments.center) * root_rows_;
        out = {moments.center, step, static_cast<double>(total) * inverse_rows_,
               error + center_rounding, moments.spread * root_rows_ + error};
    }

    void select(std::span<const Quantised* const> vectors) override { vectors_ = vectors; }

    void products(Index first, Index count, float* out) override {
        for (const Quantised* vector : vectors_) {
            kernels().code_products(codes_ + first * stride_, stride_, count, vector->codes.data(),
                                    out);
            out += count;
        }
    }

    const double* survivor(Index j) override {
        if (const double* values = blocks_.in_place(j)) return values;
        blocks_.matrix().read(j, 1, column_.reserve(rows_));
        return column_.data();
    }

private:
    const Blocks& blocks_;
    BlockReader& values_;
    std::uint8_t* codes_;
    Index stride_, rows_;
    double root_rows_, inverse_rows_;
    std::span<const Quantised* const> vectors_;
    Buffer<double> column_;
};

}  // namespace

Sketch::Sketch(const Matrix& matrix)
    : stride_(round_up(matrix.rows(), kCodeGroup)), codes_(stride_ * matrix.cols()) {}

bool Sketch::pays(const Matrix& matrix, const ScanOptions& options) {
    const Index vectors = options.passes * options.vectors;
    const Index bytes = round_up(matrix.rows(), kCodeGroup) * matrix.cols();
    if (vectors < 2 || matrix.rows() < 16 || matrix.rows() > kMostRows || matrix.cols() < 256) {
        return false;
    }
    if (bytes < kCachedBytes && vectors < kFewVectors) return false;
    return bytes <= (vectors >= kManyVectors ? kMostBytes : kModestBytes);
}

std::unique_ptr<CodeReader> Sketch::reader(const Blocks& blocks, BlockReader& values) const {
    return std::make_unique<SketchReader>(blocks, values, codes_.data(), stride_);
}

}  // namespace fractile::detail
