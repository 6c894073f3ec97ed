#include "matrix/packed_genotypes.hpp"

#include <algorithm>
#include <cstring>

namespace fractile::detail {
namespace {

constexpr auto kDecoded = [] {
    std::array<std::array<double, 4>, 256> table{};
    for (unsigned byte = 0; byte < 256; ++byte) {
        for (unsigned k = 0; k < 4; ++k) table[byte][k] = kDosage[(byte >> (2 * k)) & 3U];
    }
    return table;
}();

// A byte's count of calls 0, 1 and 2, in fields wide enough for the sum of kStretch bytes.
constexpr unsigned kField = 21;
constexpr Index kStretch = Index{1} << 18U;
constexpr auto kTallies = [] {
    std::array<std::uint64_t, 256> table{};
    for (unsigned byte = 0; byte < 256; ++byte) {
        for (unsigned k = 0; k < 4; ++k) {
            const unsigned call = (byte >> (2 * k)) & 3U;
            if (call < 3) table[byte] += std::uint64_t{1} << (kField * call);
        }
    }
    return table;
}();

std::array<double, 4> tally(const std::uint8_t* packed, const std::vector<std::uint8_t>& hidden,
                            Index rows) {
    std::array<double, 4> counts{};
    const auto bytes = static_cast<Index>(hidden.size());
    for (Index start = 0; start < bytes; start += kStretch) {
        std::uint64_t sum = 0;
        const Index stop = std::min(bytes, start + kStretch);
#pragma GCC unroll 4
        for (Index b = start; b < stop; ++b) sum += kTallies[packed[b] | hidden[b]];
        for (unsigned call = 0; call < 3; ++call) {
            counts[call] += static_cast<double>((sum >> (kField * call)) & ((1U << kField) - 1));
        }
    }
    counts[3] = static_cast<double>(rows) - counts[0] - counts[1] - counts[2];
    return counts;
}

}  // namespace

PackedGenotypes::PackedGenotypes(Index rows, const std::vector<bool>& imputed_from)
    : rows_(rows), padding_(bytes()), left_out_(bytes()), imputing_rows_(rows) {
    for (Index i = 0; i < 4 * bytes(); ++i) {
        const auto bits = static_cast<std::uint8_t>(3U << (2 * (i % 4)));
        if (i >= rows) padding_[i / 4] |= bits;
        if (i >= rows || (!imputed_from.empty() && !imputed_from[i])) {
            left_out_[i / 4] |= bits;
            imputing_rows_ -= i < rows ? 1 : 0;
        }
    }
}

PackedGenotypes::Summary PackedGenotypes::summarise(const std::uint8_t* packed) const {
    Summary summary{tally(packed, padding_, rows_), 0.0};
    if (summary.counts[kMissingCall] == 0) return summary;
    const auto seen =
        imputing_rows_ == rows_ ? summary.counts : tally(packed, left_out_, imputing_rows_);
    summary.imputed = (2 * seen[0] + seen[2]) / std::max(1.0, seen[0] + seen[2] + seen[3]);
    return summary;
}

void PackedGenotypes::decode(const std::uint8_t* packed, double imputed, double* out) const {
    const Index whole = rows_ / 4;
    for (Index b = 0; b < whole; ++b) std::memcpy(out + 4 * b, kDecoded[packed[b]].data(), 32);
    if (whole < bytes()) std::copy_n(kDecoded[packed[whole]].begin(), rows_ % 4, out + 4 * whole);
    for (Index b = 0; imputed != 0 && b < bytes(); ++b) {
        const unsigned calls = packed[b] | padding_[b];
        for (unsigned missing = calls & ~(calls >> 1U) & 0x55U; missing != 0;
             missing &= missing - 1) {
            out[4 * b + __builtin_ctz(missing) / 2] = imputed;
        }
    }
}

Moments PackedGenotypes::moments(const Summary& summary, MomentOptions options) {
    const std::array<double, 4> values{2, summary.imputed, 1, 0};
    const Weights weights(summary.counts, 4);
    const double common = values[weights.heaviest];
    if (weights.positive == 1 && (options.center || common == 0)) return {.center = common};
    return column_moments(values.data(), weights, options);
}

}  // namespace fractile::detail
