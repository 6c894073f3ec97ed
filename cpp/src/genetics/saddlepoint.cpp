#include "genetics/saddlepoint.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <numbers>

#include "genetics/covariates.hpp"
#include "kernels/dispatch.hpp"
#include "runtime/buffer.hpp"
#include "runtime/parallel.hpp"

namespace fractile::detail {
namespace {

// Residuals are pooled in this many bins, so that a tail costs the same for any number of samples.
// It is odd, so that heterozygotes lie in the middle of one.
constexpr Index kBins = 65;
constexpr double kHalfAllele = 0.5;
// Within this many standard deviations of the mean, the saddlepoint formula is nearly 0/0.
constexpr double kCentral = 0.05;

double normal_tail(double z) { return std::erfc(z / std::numbers::sqrt2) / 2; }

/// The distribution of the score of one variant.
class Score {
public:
    Score(std::span<const double> residuals, double tau) : tau_(tau) {
        const auto [low, high] = std::minmax_element(residuals.begin(), residuals.end());
        const double scale = *high > *low ? (kBins - 1) / (*high - *low) : 0.0;
        std::array<Bin, kBins> all{};
        double squares = 0;
        for (const double x : residuals) {
            Bin& bin = all[std::lround((x - *low) * scale)];
            bin.count += 1;
            bin.value += x;
            squares += x * x;
        }
        deviation_ = std::sqrt(squares * tau * (1 - tau));
        for (const Bin& bin : all) {
            if (bin.count == 0) continue;
            bins_.push_back({bin.value / bin.count, bin.count});
            squares -= bin.value * bin.value / bin.count;
        }
        within_bins_ = std::max(0.0, squares) * tau * (1 - tau);
    }

    [[nodiscard]] double pvalue(double statistic) const {
        const double z = std::sqrt(statistic), score = z * deviation_;
        double total = 0;
        for (const double side : {-1.0, 1.0}) {
            total += (tail(side, score - kHalfAllele) + tail(side, score + kHalfAllele)) / 2;
        }
        // A mixed model's statistic can be more than independent samples could give.
        return total > 0 ? std::min(1.0, total) : 2 * normal_tail(z);
    }

private:
    struct Bin {
        double value, count;
    };
    /// The cumulant generating function, and its first two derivatives.
    struct Generating {
        double value, slope, curvature;
    };

    /// Of side·score. What varies within the bins is taken as normal.
    [[nodiscard]] Generating generating(double side, double t) const {
        Generating k{within_bins_ * t * t / 2, within_bins_ * t, within_bins_};
        for (const Bin& bin : bins_) {
            // The term is a with the given chance, and else a − |x|.
            const double size = std::abs(bin.value);
            const double chance = side * bin.value > 0 ? 1 - tau_ : tau_, a = size * (1 - chance);
            const double lower = (1 - chance) * std::exp(-t * size), total = chance + lower;
            const double share = lower / total;
            k.value += bin.count * (t * a + std::log(total));
            k.slope += bin.count * (a - size * share);
            k.curvature += bin.count * size * size * share * (1 - share);
        }
        return k;
    }

    /// P(side·score > s), by Barndorff-Nielsen's r*.
    [[nodiscard]] double tail(double side, double s) const {
        if (s < kCentral * deviation_) return normal_tail(s / deviation_);
        const double remote = -std::log(std::numeric_limits<double>::min());
        double t = s / (deviation_ * deviation_);
        double low = 0, high = std::numeric_limits<double>::infinity();
        Generating k = generating(side, t);
        for (int round = 0; round < 100 && std::abs(k.slope - s) > 1e-8 * s; ++round) {
            if (t * s - k.value > remote) return 0;
            (k.slope < s ? low : high) = t;
            const double newton = std::min(t + (s - k.slope) / k.curvature, 4 * t);
            t = newton > low && newton < high ? newton : (low + std::min(high, 4 * t)) / 2;
            k = generating(side, t);
        }
        const double exponent = t * s - k.value;
        const double w = std::sqrt(2 * exponent), v = t * std::sqrt(k.curvature);
        // Near the end of its range the approximation turns upward; Chernoff's bound always holds.
        return std::min(std::exp(-exponent), normal_tail(w + std::log(v / w) / w));
    }

    double tau_, deviation_, within_bins_;
    std::vector<Bin> bins_;
};

}  // namespace

std::vector<double> saddlepoint_pvalues(const Variants& variants,
                                        std::span<const double> statistics,
                                        std::span<const double> quantiles) {
    variants.check();
    if (statistics.size() != variants.columns.size() || quantiles.size() != statistics.size()) {
        throw std::invalid_argument("each variant needs a statistic and a quantile");
    }
    const Index samples = length(variants.rows), directions = variants.directions();
    std::vector<double> pvalues(statistics.size());
    variants.read([&](Index first, Index count, double* values) {
        const auto work = static_cast<double>(count * samples * (directions + kBins));
        parallel_for(count, work, [&](Index k, int) {
            double* x = values + k * variants.X.rows();
            if (!std::isfinite(dot(x, x, samples))) {
                throw std::invalid_argument("a variant has a value that is not finite");
            }
            residualise(variants.basis, {x, variants.rows.size()});
            const Score score({x, variants.rows.size()}, quantiles[first + k]);
            pvalues[first + k] = score.pvalue(statistics[first + k]);
        });
    });
    return pvalues;
}

}  // namespace fractile::detail
