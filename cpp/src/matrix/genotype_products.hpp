// Products of packed calls with quantised vectors: by integer dot products for a few vectors,
// and for many by a table that gives all their sums over four samples in one look-up.
#pragma once

#include <span>

#include "matrix/quantised.hpp"
#include "runtime/buffer.hpp"

namespace fractile::detail {

class GenotypeProducts {
public:
    explicit GenotypeProducts(Index bytes) : bytes_(bytes) {}

    /// The columns that the vectors will meet.
    struct Block {
        Index first, count;
        const std::uint8_t* packed;
    };

    void select(std::span<const Quantised* const> vectors, Block block);

    /// As `CodeReader::products`. `imputed[k]` is the value of column k's missing calls, or 0.
    void multiply(const std::uint8_t* packed, Index count, const float* imputed, float* out);

private:
    void build_table(std::span<const Quantised* const> vectors);
    void add_missing_by_rows(const std::uint8_t* packed, Index count, const float* imputed,
                             float* out) const;

    Index bytes_, vectors_ = 0;
    bool by_table_ = false;
    std::vector<std::int8_t> planes_;
    std::vector<std::int16_t> by_row_;  // the vectors side by side
    Buffer<std::int16_t> table_;
    Block block_{-1, 0, nullptr};
    Buffer<std::uint8_t> entries_;  // of the table, for each byte of `block_`
    std::vector<float> missing_;
};

}  // namespace fractile::detail
