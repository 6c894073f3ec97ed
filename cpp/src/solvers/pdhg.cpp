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
constexpr Index kStepsPerChange = 2;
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
    explicit Pdhg(const Subproblem& problem)
        : problem_(problem),
          stride_(round_up(problem.rows(), 16)),
          g_(stride_),
          parts_(kParts * stride_),
          sum_(problem.rows()),
          probe_(problem.rows()),
          primal_weight_(0.1 * std::sqrt(static_cast<double>(problem.rows())) *
                         problem.loss.dual_scale()) {}

    /// Takes `steps` steps from the solution, whose z must be current.
    Point run(const Solution& from, Index steps) {
        watch(from);
        const double norm = estimate_norm();
        Point at{from.beta, from.u}, next = at;
        for (Index k = 1; k <= steps; ++k) {
            checkpoint();
            step(at, 1 / (norm * primal_weight_), primal_weight_ / norm, next);
            const double kept = static_cast<double>(k) / static_cast<double>(k + 1);
            const auto blend = [kept](double now, double stepped, double anchor) {
                return anchor + kept * (2 * stepped - now - anchor);
            };
            for (const Index j : watched_)
                at.beta[j] = blend(at.beta[j], next.beta[j], from.beta[j]);
            for (Index i = 0; i < problem_.rows(); ++i)
                at.u[i] = blend(at.u[i], next.u[i], from.u[i]);
        }
        const double ratio =
            distance_between(next.u, from.u, &problem_.w) / distance_between(next.beta, from.beta);
        if (std::isnormal(ratio)) primal_weight_ = std::sqrt(primal_weight_ * ratio);
        return next;
    }

private:
    /// Copies the columns that may move to single precision, which halves the time of a step.
    void watch(const Solution& solution) {
        watched_.clear();
        for (Index j = 0; j < problem_.cols(); ++j) {
            if (solution.beta[j] != 0 || problem_.penalties[j].is_near_violation(solution.z[j])) {
                watched_.push_back(j);
            }
        }
        const Index rows = problem_.rows(), count = length(watched_);
        float* copies = copies_.reserve(round_up(count, 4) * stride_);
        std::fill(copies + count * stride_, copies + round_up(count, 4) * stride_, 0.0F);
        parallel_shares(count, 4, static_cast<double>(rows * count), [&](Index first, Index last) {
            Values scratch;
            for (Index k = first; k < last; ++k) {
                const double* a = problem_.columns[watched_[k]].expanded(rows, scratch);
                float* copy = copies + k * stride_;
                for (Index i = 0; i < rows; ++i) copy[i] = static_cast<float>(a[i]);
                std::fill(copy + rows, copy + stride_, 0.0F);
            }
        });
    }

    /// Returns Σⱼ factor(j, zⱼ)·aⱼ for z = Aᵀ(w∘u). Each column is used twice while it is cached.
    template <class Factor>
    const Values& sweep(const Values& u, const Factor& factor) {
        const Index rows = problem_.rows(), count = length(watched_), groups = (count + 3) / 4;
        for (Index i = 0; i < rows; ++i) g_[i] = static_cast<float>(problem_.w[i] * u[i]);
        std::fill(parts_.begin(), parts_.end(), 0.0F);
        const auto add_group = [&](Index first, float* out) {
            const float* group = copies_.data() + first * stride_;
            std::array<float, 4> values{};
            kernels().four_float_dots(group, stride_, g_.data(), values.data());
            for (Index t = 0; t < std::min<Index>(4, count - first); ++t) {
                values[t] = static_cast<float>(factor(watched_[first + t], values[t]));
            }
            if (values != std::array<float, 4>{}) {
                kernels().combine_four_floats(group, stride_, values.data(), out);
            }
        };
        parallel_shares(kParts, 1, static_cast<double>(rows * count), [&](Index first, Index last) {
            for (Index part = first; part < last; ++part) {
                for (Index k = groups * part / kParts; k < groups * (part + 1) / kParts; ++k) {
                    add_group(4 * k, &parts_[part * stride_]);
                }
            }
        });
        std::fill(sum_.begin(), sum_.end(), 0.0);
        for (Index part = 0; part < kParts; ++part) {
            for (Index i = 0; i < rows; ++i) sum_[i] += parts_[part * stride_ + i];
        }
        return sum_;
    }

    /// The largest singular value of the weighted, watched columns.
    double estimate_norm() {
        const Values zero(problem_.rows());
        // The last probe is a good start, but may be orthogonal to columns that are new.
        const double jitter = 1 / std::sqrt(static_cast<double>(problem_.rows()));
        for (Index i = 0; i < problem_.rows(); ++i) {
            probe_[i] += jitter * std::sin(static_cast<double>(i * i));
        }
        double size = 0;
        for (Index k = 0; k < kPowerSteps; ++k) {
            probe_ = sweep(probe_, [](Index, double z) { return z; });
            size = distance_between(probe_, zero, &problem_.w);
            for (double& value : probe_) value /= size;
        }
        return kNormMargin * std::sqrt(size);
    }

    void step(const Point& at, double primal, double dual, Point& next) {
        const Values& fitted = sweep(at.u, [&](Index j, double z) {
            next.beta[j] = problem_.penalties[j].prox(at.beta[j] + primal * z, primal);
            return 2 * next.beta[j] - at.beta[j];
        });
        const double shrink = 1 / (1 + dual * problem_.loss.kappa);
        for (Index i = 0; i < problem_.rows(); ++i) {
            next.u[i] = problem_.loss.clip((at.u[i] + dual * (problem_.y[i] - fitted[i])) * shrink);
        }
    }

    const Subproblem& problem_;
    std::vector<Index> watched_;
    Index stride_;
    Buffer<float> copies_;
    std::vector<float> g_, parts_;
    Values sum_;
    Values probe_;          ///< of the power method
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

}  // namespace

SolveStatus pdhg_warm_start(const Subproblem& problem, Solution& solution, Budget& budget) {
    Pdhg method(problem);
    Solution at = solution;
    const Index longest = std::max(kLongestRound, std::min(problem.rows(), problem.cols()) / 4);
    for (Index steps = kFirstRound; steps <= longest; steps += steps / 2) {
        for (Index k = 0; k < steps; ++k) {
            if (!budget.spend(
                    &Work::gradient_steps,
                    cost::pdhg_step(problem.total_weight(), static_cast<double>(at.nonzeros()))))
                return budget.refusal();
        }
        Point next = method.run(at, steps);
        const Index changes = count_changes(problem.loss, at, next);
        at.beta = std::move(next.beta);
        at.u = std::move(next.u);
        if (!std::isfinite(at.rounding_scale())) return SolveStatus::stalled;
        update_scores(problem, at);
        if (kStepsPerChange * changes <= steps) break;
    }
    update_residual(problem, at);
    solution = std::move(at);
    return SolveStatus::solved;
}

}  // namespace fractile::detail
