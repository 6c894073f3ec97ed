#include "genetics/permutations.hpp"

#include <algorithm>
#include <array>

#include "genetics/linked_product.hpp"
#include "kernels/dispatch.hpp"
#include "runtime/buffer.hpp"
#include "runtime/parallel.hpp"

namespace fractile::detail {
namespace {

// Variants are multiplied in runs that end at this many terms, which take 32 MB, or at this many
// variants, so that rounding errors do not pile up along a chain of neighbours.
constexpr Index kMostTerms = Index{1} << 22U, kMostVariants = Index{1} << 14U;
// A permutation with less than this share left after the covariates is rounding error.
constexpr double kLeftOfScores = 1e-5;

/// Number `counter` of the SplitMix64 sequence (Steele, Lea and Flood, 2014).
std::uint64_t random_bits(std::uint64_t seed, std::uint64_t counter) {
    std::uint64_t z = seed + counter * 0x9e3779b97f4a7c15U;
    z = (z ^ (z >> 30U)) * 0xbf58476d1ce4e5b9U;
    z = (z ^ (z >> 27U)) * 0x94d049bb133111ebU;
    return z ^ (z >> 31U);
}

/// Fills a table with permutations from number `first` on, side by side, by Fisher and Yates's
/// shuffle. Number 0 is the identity.
template <Index Vectors>
void shuffle(const double* scores, Index samples, std::uint64_t seed, Index first, float* table) {
    for (Index i = 0; i < samples; ++i) {
        std::array<float, Vectors> next{};
        for (Index v = 0; v < Vectors; ++v) next[v] = static_cast<float>(scores[v * samples + i]);
        for (Index k = 0; k < kRowWidth / Vectors; ++k) {
            const std::uint64_t draw = random_bits(seed, (first + k) * samples + i) >> 32U;
            const Index j = first + k == 0 ? i : static_cast<Index>(draw * (i + 1) >> 32U);
            float* other = table + j * kRowWidth + k * Vectors;
            std::memmove(table + i * kRowWidth + k * Vectors, other, sizeof(next));
            std::memcpy(other, next.data(), sizeof(next));
        }
    }
}

/// Steps that replace the samples' rows by their residuals on the covariates. They leave the
/// coefficients in the rows from `spare` on.
RowSums residual_steps(const Variants& variants, Index spare) {
    const Index samples = length(variants.rows), directions = variants.directions();
    RowSums steps;
    for (Index d = 0; d < directions; ++d) {
        for (Index i = 0; i < samples; ++i) steps.add_term(i, variants.basis[d * samples + i]);
        steps.finish(spare + d);
    }
    for (Index i = 0; i < samples; ++i) {
        steps.add_term(i, 1);
        for (Index d = 0; d < directions; ++d) {
            steps.add_term(spare + d, -variants.basis[d * samples + i]);
        }
        steps.finish(i);
    }
    return steps;
}

class Permutations {
public:
    Permutations(const Variants& variants, std::span<const double> scores, Index count,
                 std::uint64_t seed)
        : scores_(scores),
          samples_(length(variants.rows)),
          vectors_(length(scores) / samples_),
          directions_(variants.directions()),
          spare_(samples_ + LinkedProduct::kScratchRows),
          orders_(count + 1),
          seed_(seed),
          residuals_(residual_steps(variants, spare_)),
          maxima_(vectors_ * orders_) {}

    /// Raises the maxima by some more variants.
    void multiply(const RowSums& product) {
        const Index together = kRowWidth / vectors_, tables = (orders_ + together - 1) / together;
        const auto work = static_cast<double>(length(product.terms) * orders_);
        std::vector<Buffer<float>> room(threads_for(work));
        parallel_for(tables, work, [&](Index item, int thread) {
            float* table = room[thread].reserve((spare_ + directions_) * kRowWidth);
            (vectors_ == 1 ? shuffle<1> : shuffle<2>)(scores_.data(), samples_, seed_,
                                                      item * together, table);
            std::array<float, kRowWidth> largest{};
            residuals_.run(table, largest.data());
            product.run(table, largest.data());
            record(item * together, largest.data(), table + spare_ * kRowWidth);
        });
    }

    [[nodiscard]] const std::vector<double>& maxima() const { return maxima_; }

private:
    void record(Index first, const float* largest, const float* coefficients) {
        for (Index v = 0; v < vectors_; ++v) {
            const double whole = dot(&scores_[v * samples_], &scores_[v * samples_], samples_);
            for (Index k = first; k < std::min(orders_, first + kRowWidth / vectors_); ++k) {
                const Index lane = (k - first) * vectors_ + v;
                double left = whole;
                for (Index d = 0; d < directions_; ++d) {
                    const double coefficient = coefficients[d * kRowWidth + lane];
                    left -= coefficient * coefficient;
                }
                if (!(left > kLeftOfScores * whole)) continue;
                const double size = largest[lane];
                double& maximum = maxima_[v * orders_ + k];
                maximum = std::max(maximum, std::min(1.0, size * size / left));
            }
        }
    }

    std::span<const double> scores_;
    Index samples_, vectors_, directions_, spare_, orders_;
    std::uint64_t seed_;
    RowSums residuals_;
    std::vector<double> maxima_;
};

}  // namespace

std::vector<double> permuted_maxima(const Variants& variants, std::span<const double> norms,
                                    std::span<const double> scores, Index count,
                                    std::uint64_t seed) {
    variants.check();
    const Index samples = length(variants.rows);
    if (norms.size() != variants.columns.size() || count < 0 ||
        (length(scores) != samples && length(scores) != 2 * samples)) {
        throw std::invalid_argument("the norms or the scores do not match the variants");
    }
    Permutations permutations(variants, scores, count, seed);
    LinkedProduct product(samples);
    variants.read([&](Index first, Index run, const double* values) {
        for (Index k = 0; k < run; ++k) {
            const RowSums& steps = product.steps();
            if (length(steps.terms) > kMostTerms + samples || length(steps.sums) > kMostVariants) {
                permutations.multiply(steps);
                product.restart();
            }
            product.add(values + k * variants.X.rows(), 1 / norms[first + k]);
        }
    });
    permutations.multiply(product.steps());
    return permutations.maxima();
}

}  // namespace fractile::detail
