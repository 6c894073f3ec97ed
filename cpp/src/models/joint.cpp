#include "models/joint.hpp"

#include <array>
#include <map>

#include "models/noise.hpp"
#include "models/normal.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

// A scan knows only single vectors, so it looks along this many directions of the plane. Along the
// nearest of them, a column scores at least cos(π/8) of its length.
constexpr Index kDirections = 4;
// The columns that a scan first asks for, in each direction.
constexpr Index kFirstContenders = 8;
// The noise threshold averages the tails of this many directions.
constexpr Index kNoiseDirections = 8;
// No normal tail beyond this is told from zero.
constexpr double kFarthestTail = 30;

using Pair = std::array<double, 2>;

double angle(Index k, Index count) {
    return std::numbers::pi * static_cast<double>(k) / static_cast<double>(count);
}

/// For each quantile, the weights of its dual in the shift and the spread: C⁻¹ times the profile.
/// C = min(τ, τ') − ττ' is a Brownian bridge's covariance, so C⁻¹ takes differences of slopes.
std::vector<Pair> profile_weights(const Pursuit& pursuit) {
    std::map<double, Index> distinct;  // a quantile that is repeated counts once
    for (Index k = 0; k < length(pursuit.sets); ++k)
        distinct.try_emplace(pursuit.sets[k].problem.loss.tau, k);
    std::vector<Pair> weights(pursuit.sets.size());
    double last_tau = 0;
    Pair last_profile{};
    Pair* last = nullptr;
    const auto cross_to = [&](double tau, Pair profile, Pair* weight) {
        for (const std::size_t part : {0U, 1U}) {
            const double slope = (profile[part] - last_profile[part]) / (tau - last_tau);
            if (last != nullptr) (*last)[part] -= slope;
            if (weight != nullptr) (*weight)[part] += slope;
        }
        last_tau = tau;
        last_profile = profile;
        last = weight;
    };
    for (const auto& [tau, k] : distinct) {
        const double z = -normal::inverse_tail(tau);
        cross_to(tau, {normal::density(z), z * normal::density(z)}, &weights[k]);
    }
    cross_to(1, {}, nullptr);
    return weights;
}

/// The span of the shift and spread vectors, with axes of mean square 1. Ties in y, or a single
/// quantile, may leave it fewer than two.
class ScorePlane {
public:
    ScorePlane(const Pursuit& pursuit, const std::vector<Pair>& weights)
        : w_(pursuit.sets.front().problem.w) {
        double size = 0;
        for (const std::size_t part : {0U, 1U}) {
            Values v(w_.size());
            for (Index k = 0; k < length(weights); ++k) {
                const Values& u = pursuit.models[k].solver.solution().u;
                for (Index i = 0; i < length(v); ++i) v[i] += weights[k][part] * u[i];
            }
            size = std::max(size, std::sqrt(mean_product(v, v)));
            for (const Values& axis : axes_) {
                const double shared = mean_product(axis, v);
                for (Index i = 0; i < length(v); ++i) v[i] -= shared * axis[i];
            }
            const double left = std::sqrt(mean_product(v, v));
            if (left <= 100 * tolerance::kInSpan * size) continue;
            for (double& value : v) value /= left;
            axes_.push_back(std::move(v));
        }
    }

    [[nodiscard]] Index rank() const { return length(axes_); }

    [[nodiscard]] Values direction(double radians) const {
        Values v = axes_.front();
        for (Index i = 0; rank() == 2 && i < length(v); ++i)
            v[i] = std::cos(radians) * v[i] + std::sin(radians) * axes_[1][i];
        return v;
    }

    /// The mean of a column times each axis.
    [[nodiscard]] Pair coordinates(const Column& column) const {
        Values scratch;
        const double* a = column.expanded(length(w_), scratch);
        Pair z{};
        for (Index k = 0; k < rank(); ++k) z[k] = mean_product({a, w_.size()}, axes_[k]);
        return z;
    }

private:
    [[nodiscard]] double mean_product(std::span<const double> a, const Values& b) const {
        double sum = 0;
        for (Index i = 0; i < length(w_); ++i) sum += w_[i] * a[i] * b[i];
        return sum / static_cast<double>(w_.size());
    }

    const Values& w_;
    std::vector<Values> axes_;
};

struct Contender {
    Index column = -1;
    double score = 0, radians = 0;
};

class BestJointColumn final : public Selector {
public:
    explicit BestJointColumn(Pursuit& pursuit)
        : pursuit_(pursuit),
          set_(pursuit.set()),
          passes_(pursuit.passes),
          weights_(profile_weights(pursuit)) {}

    Task<std::vector<Index>> next() override {
        const ScorePlane plane(pursuit_, weights_);
        while (plane.rank() > 0) {
            const Contender best = co_await longest(plane);
            if (best.column < 0) break;
            if (pursuit_.stops_at_noise) {
                if (shapes_.empty()) shapes_ = co_await passes_.shapes();
                if (exceedances(plane, best) > kNoiseLevel) break;
            }
            if (!pursuit_.skips(best.column)) co_return std::vector<Index>(1, best.column);
        }
        co_return std::vector<Index>();
    }

private:
    /// The available column with the highest score; of those that tie, the first.
    Task<Contender> longest(const ScorePlane& plane) {
        const std::vector<Index> unavailable = pursuit_.unavailable();
        const Index count = plane.rank() == 2 ? kDirections : 1;
        const double share = count == 1 ? 1.0 : std::cos(angle(1, 2 * count));
        for (Index limit = kFirstContenders;; limit *= 4) {
            for (Index k = 0; k < count; ++k)
                passes_.ask(set_, plane.direction(angle(k, count)), 0.0, limit, unavailable);
            const std::vector<Candidates> answers = co_await passes_.scan();
            double highest = 0, unlisted = 0;  // no column left off the lists scores above that
            for (const Candidates& found : answers) {
                if (!found.empty()) highest = std::max(highest, found.front().score);
                if (length(found) >= limit) unlisted = std::max(unlisted, found.back().score);
            }
            std::vector<Index> contenders;
            for (const Candidates& found : answers) {
                for (const auto& [column, score] : found) {
                    if (score >= share * least_tie(highest)) contenders.push_back(column);
                }
            }
            co_await passes_.fetch(set_, contenders);
            const Contender best = best_of(contenders, plane);
            if (unlisted <= share * best.score || unlisted == 0) co_return best;
        }
    }

    [[nodiscard]] Contender best_of(std::vector<Index> columns, const ScorePlane& plane) const {
        const OmpOptions& options = pursuit_.options;
        std::sort(columns.begin(), columns.end());
        Contender best;
        for (const Index column : columns) {
            const Index position = set_.position(column);
            const auto [shift, spread] = plane.coordinates(set_.problem.columns[position]);
            double score = std::hypot(shift, spread);
            if (!options.standardize) score *= set_.members[position].spread;
            if (!options.score_factor.empty()) score /= options.score_factor[column];
            if (best.column < 0 || best.score < least_tie(score))
                best = {column, score, std::atan2(spread, shift)};
        }
        return best;
    }

    [[nodiscard]] double least_tie(double score) const {
        return score - tolerance::kTie * (score + (pursuit_.options.standardize ? 1.0 : 0.0));
    }

    /// The number of columns that noise would give a score as high, on average.
    ///
    /// A normal pair is longer than t with probability exp(−t²/2). Skewed columns raise that by
    /// about what they raise the tail along one direction, on average over the directions. A very
    /// rare column reaches far in few directions, so the contender's own sets a floor.
    [[nodiscard]] double exceedances(const ScorePlane& plane, const Contender& best) const {
        const double rows = set_.response.weights.total;
        const auto along = [&](double radians) {
            return NoiseModel(set_.problem, plane.direction(radians), true, rows);
        };
        const double own = along(best.radians).exceedances(shapes_, best.score);
        if (plane.rank() == 1 || own > kNoiseLevel) return own;
        double sum = 0;
        for (Index k = 0; k < kNoiseDirections; ++k) {
            const NoiseModel noise = along(angle(k, kNoiseDirections));
            for (const ShapeGroup& group : shapes_) {
                const double t =
                    std::min(best.score * std::sqrt(rows) / group.score_scale, kFarthestTail);
                const double widening = std::exp(-t * t / 2) / (2 * normal::tail(t));
                sum += widening * noise.exceedances({group}, best.score);
            }
        }
        return std::max(own, sum / kNoiseDirections);
    }

    Pursuit& pursuit_;
    WorkingSet& set_;
    Passes& passes_;
    std::vector<Pair> weights_;
    std::vector<ShapeGroup> shapes_;
};

}  // namespace

std::unique_ptr<Selector> best_joint_column(Pursuit& pursuit) {
    return std::make_unique<BestJointColumn>(pursuit);
}

}  // namespace fractile::detail
