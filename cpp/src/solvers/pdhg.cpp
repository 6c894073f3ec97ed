#include "solvers/pdhg.hpp"

#include <array>
#include <cmath>

#include "kernels/dispatch.hpp"
#include "runtime/parallel.hpp"
#include "solvers/costs.hpp"

namespace fractile::detail {
namespace {

// Steps before the first restart, and of the power method at each.
constexpr Index kFirstRound = 16, kPowerSteps = 8;
// Rounds grow by half, up to this many steps or a quarter of the problem's shorter side.
constexpr Index kLongestRound = 200;
// The pivots that mend one wrong row or column cost about this many steps.
constexpr double kStepsPerChange = 2;
// Besides the inliers, a round moves this many rows for each change in the last, for each column of
// the model, and in all.
constexpr double kSparePerChange = 2.5, kSparePerColumn = 0.2, kLeastSpare = 50;
// Past this crowding, the rows do not settle in time to save any pivots.
constexpr double kMostCrowding = 4.5;
// The power method gives too small a norm, and too long a step diverges.
constexpr double kNormMargin = 1.1;
// Sums are made in this many parts, whatever the number of threads.
constexpr Index kParts = 8;

struct Point {
    Values beta, u;
};

double distance_between(const Values& a, const Values& b, const Values* weights = nullptr) {
    double total = 0;
    for (Index i = 0; i < length(a); ++i) {
        total += (weights != nullptr ? (*weights)[i] : 1.0) * (a[i] - b[i]) * (a[i] - b[i]);
    }
    return std::sqrt(total);
}

class Pdhg {
public:
    /// `distance` is about how far β has to go.
    Pdhg(const Subproblem& problem, double distance)
        : problem_(problem),
          whole_probe_(problem.rows()),
          primal_weight_(0.1 * std::sqrt(problem.total_weight()) * problem.loss.dual_scale() /
                         distance) {}

    /// Chooses what the next round moves: the columns near a violation, the inliers, and the
    /// `spare` rows that are nearest to them. The solution's z and residual must be current.
    void watch(const Solution& solution, double spare) {
        watch_rows(solution, spare);
        watch_columns(solution);
        norm_ = estimate_norm();
    }

    [[nodiscard]] double rows() const { return static_cast<double>(rows_.size()); }
    /// The norm of what is watched, over that of independent columns. Steps shorten in proportion.
    [[nodiscard]] double crowding() const {
        return norm_ / (std::sqrt(rows()) + std::sqrt(static_cast<double>(columns_.size())));
    }

    /// Takes `steps` steps from the solution that it has watched.
    Point run(const Solution& from, Index steps) {
        const Point anchor{from.beta, watched_part(from.u)};
        fixed_z_.assign(problem_.cols(), 0.0);
        if (length(rows_) < problem_.rows()) {
            sweep(anchor.u, [&](Index j, double z) {
                fixed_z_[j] = from.z[j] - z;
                return 0.0;
            });
        }
        Point at = anchor, next = anchor;
        for (Index k = 1; k <= steps; ++k) {
            checkpoint();
            step(at, 1 / (norm_ * primal_weight_), primal_weight_ / norm_, next);
            const double kept = static_cast<double>(k) / static_cast<double>(k + 1);
            const auto blend = [kept](double now, double stepped, double start) {
                return start + kept * (2 * stepped - now - start);
            };
            for (const Index j : columns_)
                at.beta[j] = blend(at.beta[j], next.beta[j], anchor.beta[j]);
            for (Index i = 0; i < length(rows_); ++i)
                at.u[i] = blend(at.u[i], next.u[i], anchor.u[i]);
        }
        const double ratio =
            distance_between(next.u, anchor.u, &w_) / distance_between(next.beta, anchor.beta);
        if (std::isnormal(ratio)) primal_weight_ = std::sqrt(primal_weight_ * ratio);
        Point whole{std::move(next.beta), from.u};
        for (Index i = 0; i < length(rows_); ++i) whole.u[rows_[i]] = next.u[i];
        return whole;
    }

private:
    /// A row whose u is on a bound, and whose residual is far out on that side, stays as it is.
    void watch_rows(const Solution& solution, double spare) {
        const Loss loss = problem_.loss;
        Values margins(problem_.rows());
        Index moving = 0;
        for (Index i = 0; i < problem_.rows(); ++i) {
            const double u = solution.u[i], beyond = solution.residual[i] - loss.kappa * u;
            margins[i] = loss.is_inlier(u) ? 0.0 : std::max(0.0, u > 0 ? beyond : -beyond);
            moving += margins[i] == 0 ? 1 : 0;
        }
        const Index count = std::min(moving + static_cast<Index>(spare),
                                     problem_.rows() - problem_.merged_rows() - 1);
        Values sorted = margins;
        std::nth_element(sorted.begin(), sorted.begin() + count, sorted.end());
        rows_.clear();
        for (Index i = 0; i < problem_.rows(); ++i) {
            if (margins[i] <= sorted[count]) rows_.push_back(i);
        }
        y_ = watched_part(problem_.y);
        w_ = watched_part(problem_.w);
        stride_ = round_up(length(rows_), 16);
        g_.assign(stride_, 0.0F);
        parts_.resize(kParts * stride_);
        sum_.resize(rows_.size());
    }

    [[nodiscard]] Values watched_part(const Values& all) const {
        Values part(rows_.size());
        Column{all.data(), length(all)}.gather(rows_, part.data());
        return part;
    }

    /// Copies the columns that may move to single precision, which halves the time of a step.
    void watch_columns(const Solution& solution) {
        columns_.clear();
        for (Index j = 0; j < problem_.cols(); ++j) {
            if (solution.beta[j] != 0 || problem_.penalties[j].is_near_violation(solution.z[j])) {
                columns_.push_back(j);
            }
        }
        const Index rows = length(rows_), count = length(columns_);
        float* copies = copies_.reserve(round_up(count, 4) * stride_);
        std::fill(copies + count * stride_, copies + round_up(count, 4) * stride_, 0.0F);
        parallel_shares(count, 4, static_cast<double>(rows * count), [&](Index first, Index last) {
            Values scratch;
            for (Index k = first; k < last; ++k) {
                const double* a = problem_.columns[columns_[k]].expanded(problem_.rows(), scratch);
                float* copy = copies + k * stride_;
                if (rows == problem_.rows()) {
                    for (Index i = 0; i < rows; ++i) copy[i] = static_cast<float>(a[i]);
                } else {
                    for (Index i = 0; i < rows; ++i) copy[i] = static_cast<float>(a[rows_[i]]);
                }
                std::fill(copy + rows, copy + stride_, 0.0F);
            }
        });
    }

    /// Returns Σⱼ factor(j, zⱼ)·aⱼ for z = Aᵀ(w∘u). Each column is used twice while it is cached.
    template <class Factor>
    const Values& sweep(const Values& u, const Factor& factor) {
        const Index rows = length(rows_), count = length(columns_), groups = (count + 3) / 4;
        for (Index i = 0; i < rows; ++i) g_[i] = static_cast<float>(w_[i] * u[i]);
        const auto add_group = [&](Index first, float* out) {
            const float* group = copies_.data() + first * stride_;
            std::array<float, 4> values{};
            kernels().four_float_dots(group, stride_, g_.data(), values.data());
            for (Index t = 0; t < std::min<Index>(4, count - first); ++t) {
                values[t] = static_cast<float>(factor(columns_[first + t], values[t]));
            }
            if (values != std::array<float, 4>{}) {
                kernels().combine_four_floats(group, stride_, values.data(), out);
            }
        };
        parallel_shares(kParts, 1, static_cast<double>(rows * count), [&](Index first, Index last) {
            for (Index part = first; part < last; ++part) {
                std::fill_n(&parts_[part * stride_], stride_, 0.0F);
                for (Index k = groups * part / kParts; k < groups * (part + 1) / kParts; ++k) {
                    add_group(4 * k, &parts_[part * stride_]);
                }
            }
        });
        for (Index i = 0; i < rows; ++i) {
            float total = 0;
            for (Index part = 0; part < kParts; ++part) total += parts_[part * stride_ + i];
            sum_[i] = total;
        }
        return sum_;
    }

    /// The largest singular value of the weighted, watched rows and columns.
    double estimate_norm() {
        const Values zero(rows_.size());
        // The last probe is a good start, but may be orthogonal to columns that are new.
        Values probe = watched_part(whole_probe_);
        const double jitter = 1 / std::sqrt(problem_.total_weight());
        for (Index i = 0; i < length(rows_); ++i) {
            probe[i] += scrambled(i) % 2 == 0 ? jitter : -jitter;
        }
        double size = 0;
        for (Index k = 0; k < kPowerSteps; ++k) {
            probe = sweep(probe, [](Index, double z) { return z; });
            size = distance_between(probe, zero, &w_);
            for (double& value : probe) value /= size;
        }
        for (Index i = 0; i < length(rows_); ++i) whole_probe_[rows_[i]] = probe[i];
        return kNormMargin * std::sqrt(size);
    }

    void step(const Point& at, double primal, double dual, Point& next) {
        const Values& fitted = sweep(at.u, [&](Index j, double z) {
            next.beta[j] =
                problem_.penalties[j].prox(at.beta[j] + primal * (z + fixed_z_[j]), primal);
            return 2 * next.beta[j] - at.beta[j];
        });
        const Loss loss = problem_.loss;
        const double shrink = 1 / (1 + dual * loss.kappa);
        for (Index i = 0; i < length(rows_); ++i) {
            next.u[i] = loss.clip((at.u[i] + dual * (y_[i] - fitted[i])) * shrink);
        }
    }

    const Subproblem& problem_;
    std::vector<Index> rows_, columns_;  ///< those that are watched
    Values y_, w_;                       ///< on those rows
    Values fixed_z_;                     ///< what the other rows add to z
    Index stride_ = 0;
    double norm_ = 0;
    Buffer<float> copies_;
    std::vector<float> g_, parts_;
    Values sum_;
    Values whole_probe_;    ///< of the power method, on all rows
    double primal_weight_;  ///< how far u moves for each unit that β does
};

/// The columns and rows that have changed between active and not.
Index count_changes(Loss loss, const Solution& before, const Point& after) {
    Index changes = 0;
    for (Index j = 0; j < length(after.beta); ++j) {
        changes += (before.beta[j] == 0) != (after.beta[j] == 0) ? 1 : 0;
    }
    for (Index i = 0; i < length(after.u); ++i) {
        changes += loss.is_inlier(before.u[i]) != loss.is_inlier(after.u[i]) ? 1 : 0;
    }
    return changes;
}

struct Outcome {
    SolveStatus status = SolveStatus::solved;
    double changes = 0;  ///< in the last round
    bool settled = false;
};

/// Restarts until few columns and rows change. A failure leaves the solution as it was.
Outcome run_rounds(const Subproblem& problem, double distance, double most_crowding,
                   Solution& solution, Budget& budget) {
    Pdhg method(problem, distance);
    Solution at = solution;
    Outcome outcome{.changes = problem.total_weight()};
    const Index longest = std::max(kLongestRound, std::min(problem.rows(), problem.cols()) / 4);
    for (Index steps = kFirstRound; steps <= longest && !outcome.settled; steps += steps / 2) {
        const auto support = static_cast<double>(at.nonzeros());
        method.watch(at,
                     kSparePerChange * outcome.changes + kSparePerColumn * support + kLeastSpare);
        if (method.crowding() > most_crowding) return {SolveStatus::stalled};
        for (Index k = 0; k < steps; ++k) {
            if (!budget.spend(&Work::gradient_steps, cost::pdhg_step(method.rows(), support)))
                return {budget.refusal()};
        }
        Point next = method.run(at, steps);
        outcome.changes = static_cast<double>(count_changes(problem.loss, at, next));
        outcome.settled = kStepsPerChange * outcome.changes <= static_cast<double>(steps);
        at.beta = std::move(next.beta);
        at.u = std::move(next.u);
        if (!std::isfinite(at.rounding_scale())) return {SolveStatus::stalled};
        update_scores(problem, at);
        update_residual(problem, at);
    }
    solution = std::move(at);
    return outcome;
}

}  // namespace

SolveStatus pdhg_warm_start(const Subproblem& problem, Solution& solution, Budget& budget) {
    return run_rounds(problem, 1.0, std::numeric_limits<double>::infinity(), solution, budget)
        .status;
}

std::optional<double> pdhg_approach(const Subproblem& problem, double distance, Solution& solution,
                                    Budget& budget) {
    const Outcome outcome = run_rounds(problem, distance, kMostCrowding, solution, budget);
    if (outcome.status != SolveStatus::solved) return std::nullopt;
    return outcome.settled ? outcome.changes / 3 : outcome.changes;
}

}  // namespace fractile::detail
