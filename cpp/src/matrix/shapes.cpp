#include "matrix/shapes.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

namespace fractile::detail {
namespace {

// Bins are cut from the bits of a double: 2^k of them to each doubling. A bin's mean is kept as
// the next kFineBits bits.
constexpr unsigned kSkewnessBits = 2, kExcessBits = 1, kScaleBits = 5, kFineBits = 28;
constexpr unsigned kKeyBits = 20;
// Moves the edges off round numbers, where rounding would decide the bin of many columns.
constexpr double kOffset = 1.0137;

struct Place {
    std::uint64_t coarse;
    std::int64_t fine;
};

Place place(double value, unsigned bits) {
    const std::uint64_t kept = std::bit_cast<std::uint64_t>(value) >> (52 - bits - kFineBits);
    return {kept >> kFineBits, static_cast<std::int64_t>(kept & ((1ULL << kFineBits) - 1))};
}

double mean(std::uint64_t key, unsigned field, std::int64_t sum, std::int64_t count,
            unsigned bits) {
    const std::uint64_t coarse = (key >> (field * kKeyBits)) & ((1ULL << kKeyBits) - 1);
    const std::uint64_t kept = (coarse << kFineBits) | static_cast<std::uint64_t>(sum / count);
    return std::bit_cast<double>(kept << (52 - bits - kFineBits));
}

}  // namespace

void MomentHistogram::add(const Moments& moments, double score_scale) {
    // Kurtosis is at least 1 + skewness², which a column of two values attains.
    const double excess = std::max(0.0, moments.kurtosis - moments.skewness * moments.skewness - 1);
    const Place s = place(std::abs(moments.skewness) + kOffset, kSkewnessBits);
    const Place e = place(excess + kOffset, kExcessBits),
                g = place(score_scale * kOffset, kScaleBits);
    add({s.coarse | e.coarse << kKeyBits | g.coarse << (2 * kKeyBits), 1, s.fine, e.fine, g.fine});
}

void MomentHistogram::add(const Bin& bin) {
    const auto [entry, is_new] = bins_.try_emplace(bin.key, bin);
    if (is_new) return;
    entry->second.count += bin.count;
    entry->second.skewness += bin.skewness;
    entry->second.excess += bin.excess;
    entry->second.score_scale += bin.score_scale;
}

std::vector<MomentHistogram::Bin> MomentHistogram::bins() const {
    std::vector<Bin> bins;
    bins.reserve(bins_.size());
    for (const auto& entry : bins_) bins.push_back(entry.second);
    std::sort(bins.begin(), bins.end(), [](const Bin& a, const Bin& b) { return a.key > b.key; });
    return bins;
}

std::vector<ShapeGroup> MomentHistogram::groups() const {
    std::vector<ShapeGroup> groups;
    for (const Bin& b : bins()) {
        const double skewness = mean(b.key, 0, b.skewness, b.count, kSkewnessBits) - kOffset;
        const double excess = mean(b.key, 1, b.excess, b.count, kExcessBits) - kOffset;
        groups.push_back({static_cast<double>(b.count), skewness,
                          std::max(0.0, excess) + skewness * skewness + 1,
                          mean(b.key, 2, b.score_scale, b.count, kScaleBits) / kOffset});
    }
    return groups;
}

}  // namespace fractile::detail
