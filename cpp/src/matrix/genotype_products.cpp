#include "matrix/genotype_products.hpp"

#include <array>
#include <bit>

#include "kernels/dispatch.hpp"
#include "matrix/packed_genotypes.hpp"

namespace fractile::detail {
namespace {

// A table pays from about this many vectors and columns, while its frequent entries fit the cache.
constexpr Index kTableFromVectors = 12, kTableFromColumns = 1024, kTableUpToBytes = 256;

/// A byte's four dosages as a number in base 3.
constexpr auto kEntries = [] {
    std::array<std::uint8_t, 256> entries{};
    for (unsigned byte = 0; byte < 256; ++byte) {
        for (unsigned k = 0, place = 1; k < 4; ++k, place *= 3)
            entries[byte] += place * kDosage[(byte >> (2 * k)) & 3U];
    }
    return entries;
}();

}  // namespace

void GenotypeProducts::select(std::span<const Quantised* const> vectors, Block block) {
    vectors_ = length(vectors);
    by_table_ = vectors_ >= kTableFromVectors && block.count >= kTableFromColumns &&
                bytes_ <= kTableUpToBytes;
    if (by_table_) {
        if (block.first != block_.first) {
            const Index size = block.count * bytes_;
            std::transform(block.packed, block.packed + size, entries_.reserve(size),
                           [](std::uint8_t byte) { return kEntries[byte]; });
            block_ = block;
        }
        build_table(vectors);
        return;
    }
    const Index plane = round_up(bytes_, kCodeGroup);
    planes_.assign(4 * plane * vectors_, 0);
    for (Index v = 0; v < vectors_; ++v) {
        const std::int8_t* codes = vectors[v]->codes.data();
        for (Index call = 0; call < 4; ++call) {
            std::int8_t* to = planes_.data() + (4 * v + call) * plane;
            for (Index b = 0; b < bytes_; ++b) to[b] = codes[4 * b + call];
        }
    }
}

void GenotypeProducts::build_table(std::span<const Quantised* const> vectors) {
    by_row_.assign(4 * bytes_ * kTableVectors, 0);
    for (Index v = 0; v < vectors_; ++v) {
        for (Index i = 0; i < 4 * bytes_; ++i)
            by_row_[i * kTableVectors + v] = std::int16_t{vectors[v]->codes[i]};
    }
    std::int16_t* table = table_.reserve(bytes_ * kTableEntries * kTableVectors);
    for (Index b = 0; b < bytes_; ++b, table += kTableEntries * kTableVectors) {
        std::fill_n(table, kTableVectors, 0);
        // An entry is an earlier one plus one more copy of one sample.
        for (Index sample = 0, known = 1; sample < 4; ++sample, known *= 3) {
            const std::int16_t* q = &by_row_[(4 * b + sample) * kTableVectors];
            for (Index entry = known; entry < 3 * known; ++entry) {
                std::int16_t* to = table + entry * kTableVectors;
                const std::int16_t* from = to - known * kTableVectors;
                for (Index v = 0; v < kTableVectors; ++v)
                    to[v] = static_cast<std::int16_t>(from[v] + q[v]);
            }
        }
    }
}

void GenotypeProducts::multiply(const std::uint8_t* packed, Index count, const float* imputed,
                                float* out) {
    for (Index k = 0; k < count; k += 16) __builtin_prefetch(imputed + count + k);  // the next run
    std::uint32_t any_missing = 0;
    for (Index k = 0; k < count; ++k) any_missing |= std::bit_cast<std::uint32_t>(imputed[k]);
    if (by_table_) {
        kernels().table_products(entries_.data() + (packed - block_.packed), bytes_, count,
                                 table_.data(), out);
        if (any_missing != 0) add_missing_by_rows(packed, count, imputed, out);
        return;
    }
    missing_.resize(count);
    for (Index v = 0; v < vectors_; ++v, out += count) {
        const std::int8_t* planes = planes_.data() + 4 * v * round_up(bytes_, kCodeGroup);
        kernels().packed_products(packed, bytes_, count, kDosage.data(), planes, out);
        if (any_missing == 0) continue;
        kernels().packed_products(packed, bytes_, count, kIsMissing.data(), planes,
                                  missing_.data());
        for (Index k = 0; k < count; ++k) out[k] += imputed[k] * missing_[k];
    }
}

void GenotypeProducts::add_missing_by_rows(const std::uint8_t* packed, Index count,
                                           const float* imputed, float* out) const {
    for (Index k = 0; k < count; ++k, packed += bytes_) {
        if (imputed[k] == 0) continue;
        std::array<int, kTableVectors> sums{};
        for (Index b = 0; b < bytes_; ++b) {
            const unsigned calls = packed[b];
            for (unsigned bits = calls & ~(calls >> 1U) & 0x55U; bits != 0; bits &= bits - 1) {
                const std::int16_t* q = &by_row_[(4 * b + __builtin_ctz(bits) / 2) * kTableVectors];
                for (Index v = 0; v < kTableVectors; ++v) sums[v] += q[v];
            }
        }
        for (Index v = 0; v < vectors_; ++v)
            out[v * count + k] += imputed[k] * static_cast<float>(sums[v]);
    }
}

}  // namespace fractile::detail
