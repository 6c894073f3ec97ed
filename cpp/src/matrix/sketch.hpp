// A copy of a dense matrix at one byte a value, made in the first pass and scanned in the others.
#pragma once

#include "matrix/blocks.hpp"

namespace fractile::detail {

class Sketch {
public:
    /// A call that scans this many vectors in all may spend much memory on a sketch.
    static constexpr Index kManyVectors = 40;

    explicit Sketch(const Matrix& matrix);

    /// Whether the passes to come repay the time and the memory.
    static bool pays(const Matrix& matrix, const ScanOptions& options);

    [[nodiscard]] std::unique_ptr<CodeReader> reader(const Blocks& blocks,
                                                     BlockReader& values) const;

private:
    Index stride_;
    Buffer<std::uint8_t> codes_;
};

}  // namespace fractile::detail
