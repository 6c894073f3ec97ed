#include "genetics/linked_product.hpp"

#include <algorithm>
#include <array>

#include "kernels/dispatch.hpp"
#include "runtime/buffer.hpp"

namespace fractile::detail {
namespace {

// Two slots hold constant columns, and the others the latest variants.
constexpr Index kZeros = 0, kOnes = 1, kConstants = 2;
constexpr Index kRecent = LinkedProduct::kScratchRows - kConstants;
// The first 1,024 samples are enough to tell which variant is nearest.
constexpr Index kMostWords = 16;

}  // namespace

void RowSums::add_term(Index row, double factor) {
    terms.push_back({static_cast<std::int32_t>(row), static_cast<float>(factor)});
}

void RowSums::finish(Index target, double gain) {
    sums.push_back({static_cast<std::int32_t>(target),
                    static_cast<std::int32_t>(terms.size() - finished_), static_cast<float>(gain)});
    finished_ = terms.size();
}

void RowSums::run(float* table, float* largest) const {
    kernels().sum_rows(sums.data(), length(sums), terms.data(), table, largest);
}

LinkedProduct::LinkedProduct(Index samples)
    : samples_(samples),
      words_(std::min(kMostWords, (samples + 63) / 64)),
      values_(kScratchRows * samples),
      bits_(kScratchRows * words_),
      column_(samples),
      differences_(samples) {
    std::array<CallBits, kMostWords> unused{};
    std::fill_n(&values_[kOnes * samples], samples, 1.0F);
    encode(&values_[kOnes * samples], &bits_[kOnes * words_], unused.data());
    restart();
}

void LinkedProduct::restart() {
    added_ = 0;
    steps_ = {};
    steps_.finish(samples_ + kZeros);
    for (Index i = 0; i < samples_; ++i) steps_.add_term(i, 1);
    steps_.finish(samples_ + kOnes);
}

void LinkedProduct::encode(const float* x, CallBits* same, CallBits* flipped) const {
    for (Index w = 0; w < words_; ++w) {
        const Index count = std::min<Index>(64, samples_ - 64 * w);
        CallBits bits{0, 0};
        for (Index i = 64 * w + count - 1; i >= 64 * w; --i) {
            bits.one = 2 * bits.one + static_cast<std::uint64_t>(x[i] > 0.5F);
            bits.two = 2 * bits.two + static_cast<std::uint64_t>(x[i] > 1.5F);
        }
        const std::uint64_t all = ~std::uint64_t{0} >> (64 - count);
        same[w] = bits;
        flipped[w] = {all ^ bits.two, all ^ bits.one};
    }
}

LinkedProduct::Neighbour LinkedProduct::nearest(const CallBits* same,
                                                const CallBits* flipped) const {
    const Index slots = kConstants + std::min(added_, kRecent);
    std::array<Index, 2 * kScratchRows> counts{};
    kernels().count_differences(bits_.data(), slots, words_, same, counts.data());
    kernels().count_differences(bits_.data(), slots, words_, flipped, counts.data() + slots);
    const Index best = std::min_element(counts.data(), counts.data() + 2 * slots) - counts.data();
    return {best % slots, best >= slots};
}

void LinkedProduct::add(const double* x, double gain) {
    std::copy_n(x, samples_, column_.begin());
    std::array<CallBits, kMostWords> same{}, flipped{};
    encode(column_.data(), same.data(), flipped.data());
    const Neighbour neighbour = nearest(same.data(), flipped.data());

    const float sign = neighbour.flipped ? -1 : 1, constant = neighbour.flipped ? 2 : 0;
    const float* near = &values_[neighbour.slot * samples_];
    steps_.add_term(samples_ + neighbour.slot, sign);
    if (neighbour.flipped) steps_.add_term(samples_ + kOnes, constant);
    Index count = 0;
    for (Index i = 0; i < samples_; ++i) {
        const float difference = column_[i] - (constant + sign * near[i]);
        differences_[count] = {static_cast<std::int32_t>(i), difference};
        count += static_cast<Index>(difference != 0);
    }
    steps_.terms.insert(steps_.terms.end(), differences_.begin(), differences_.begin() + count);

    const Index slot = kConstants + added_++ % kRecent;
    steps_.finish(samples_ + slot, gain);
    std::copy(column_.begin(), column_.end(), &values_[slot * samples_]);
    std::copy_n(same.begin(), words_, &bits_[slot * words_]);
}

}  // namespace fractile::detail
