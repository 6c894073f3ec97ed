#include "solvers/newton.hpp"

#include <cmath>

#include "kernels/dispatch.hpp"
#include "runtime/parallel.hpp"
#include "solvers/costs.hpp"
#include "solvers/line_search.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

// A solve has stalled after this many steps, plus this many for each column that may be active,
// or after this many steps in a row that go nowhere.
constexpr Index kLeastSteps = 200, kStepsPerColumn = 20, kMostFailures = 3;
// A step admits this many columns, and this share of the active ones.
constexpr double kLeastEntering = 4, kEnteringShare = 0.25;
// A column must be this much worse off than the worst active one, which keeps out its twin.
constexpr double kEnteringMargin = 1.001;
// A direction this many times longer than β comes from a singular Hessian.
constexpr double kSingularLength = 1e4;
// Each step prices this many inactive columns, and this share of the active ones.
constexpr double kLeastWatched = 30, kWatchedShare = 0.5;

}  // namespace

/// One call of `solve`.
class Newton::Run {
public:
    Run(const Subproblem& problem, Solution& solution, Hessian& hessian)
        : problem_(problem), solution_(solution), hessian_(hessian), g_(problem.rows()), rate_(g_) {
        for (auto* list : {&watched_, &priced_, &violators_}) list->reserve(problem.cols());
        for (auto* values : {&scores_, &direction_}) values->reserve(problem.cols());
        columns_.reserve(problem.cols());
        line_.kinks.reserve(problem.cols());
    }

    SolveStatus solve(Budget& budget) {
        hessian_.forget_factor();
        watch_near_columns();
        Index patience = kLeastSteps + kStepsPerColumn * std::min(problem_.rows(), problem_.cols());
        for (Index failures = 0; patience-- > 0 && failures < kMostFailures;) {
            checkpoint();
            read_dual();
            const double error = price();
            const bool stationary = error <= price_tolerance();
            if (!admit_violators(error, stationary) && stationary) {
                if (finish()) return SolveStatus::solved;
                continue;
            }
            const double step_cost = cost::newton_step(
                problem_.total_weight(), stored_entries(hessian_.columns()),
                static_cast<double>(hessian_.size()), static_cast<double>(hessian_.changed_rows()));
            if (!budget.spend(&Work::newton_steps, step_cost)) return give_up(budget.refusal());
            failures = step(direction()) ? 0 : failures + 1;
            if (failures > 0) hessian_.forget_factor();
        }
        return give_up(SolveStatus::stalled);
    }

private:
    [[nodiscard]] const Penalty& penalty(Index j) const { return problem_.penalties[j]; }
    [[nodiscard]] double violation(Index j) const { return penalty(j).violation(solution_.z[j]); }
    /// The side that a column is on, or is about to move to.
    [[nodiscard]] double side(Index j) const {
        const double beta = solution_.beta[j];
        return beta != 0 ? std::copysign(1.0, beta) : penalty(j).entering_side(solution_.z[j]);
    }
    [[nodiscard]] double negative_gradient(Index j) const {
        return solution_.z[j] - penalty(j).slope(side(j)) - penalty(j).ridge * solution_.beta[j];
    }

    [[nodiscard]] double exact_tolerance() const {
        return tolerance::kPrice * problem_.total_weight() * problem_.loss.dual_scale();
    }
    [[nodiscard]] double price_tolerance() const {
        if (residual_fixed_) return exact_tolerance();
        const double noise =
            tolerance::kResidualNoise * solution_.rounding_scale() / problem_.loss.kappa;
        return exact_tolerance() + noise * static_cast<double>(hessian_.inliers());
    }

    void read_dual() {
        const Loss loss = problem_.loss;
        const double inverse = 1 / loss.kappa;
        for (Index i = 0; i < problem_.rows(); ++i) {
            solution_.u[i] = loss.clip(solution_.residual[i] * inverse);
            g_[i] = problem_.w[i] * solution_.u[i];
        }
        hessian_.set_rows(problem_, solution_.u);
    }

    /// Between full pricings, only the columns near a violation are priced.
    void watch_near_columns() {
        is_freshly_priced_ = true;
        is_active_.assign(problem_.cols(), false);
        for (const Index j : hessian_.active()) is_active_[j] = true;
        watched_.clear();
        for (Index j = 0; j < problem_.cols(); ++j) {
            if (!is_active_[j] && penalty(j).is_near_violation(solution_.z[j]))
                watched_.push_back(j);
        }
        const auto room = static_cast<Index>(kLeastWatched +
                                             kWatchedShare * static_cast<double>(hessian_.size()));
        if (length(watched_) <= room) return;
        std::nth_element(watched_.begin(), watched_.begin() + room, watched_.end(),
                         [this](Index a, Index b) { return is_worse(a, b); });
        watched_.resize(room);
    }

    [[nodiscard]] bool is_worse(Index a, Index b) const {
        return violation(a) != violation(b) ? violation(a) > violation(b) : a < b;
    }

    [[nodiscard]] double active_error() const {
        double error = 0;
        for (const Index j : hessian_.active())
            error = std::max(error, std::abs(negative_gradient(j)));
        return error;
    }

    /// Updates z for the active and the watched columns; returns the largest active gradient.
    double price() {
        priced_ = hessian_.active();
        priced_.insert(priced_.end(), watched_.begin(), watched_.end());
        columns_.clear();
        for (const Index j : priced_) columns_.push_back(problem_.columns[j]);
        scores_.resize(priced_.size());
        correlate_columns(columns_, g_.data(), scores_.data());
        for (Index k = 0; k < length(priced_); ++k) solution_.z[priced_[k]] = scores_[k];
        return active_error();
    }

    /// Columns join once they are worse off than the active ones. One that depends on those on
    /// the inliers, as a twin does, joins only when nothing else is left to do.
    bool admit_violators(double error, bool stationary) {
        // A slight violator may be a near twin, so it waits until all columns have been priced.
        const double slight =
            is_freshly_priced_ ? 0.0 : tolerance::kSlightViolation * exact_tolerance();
        const double least = std::max({price_tolerance(), kEnteringMargin * error, slight});
        violators_.clear();
        for (const Index j : watched_) {
            if (violation(j) > least) violators_.push_back(j);
        }
        std::sort(violators_.begin(), violators_.end(),
                  [this](Index a, Index b) { return is_worse(a, b); });
        const Index before = hessian_.size();
        auto trials =
            static_cast<Index>(kLeastEntering + kEnteringShare * static_cast<double>(before));
        for (const Index j : violators_) {
            if (trials-- == 0) break;
            const bool independent = hessian_.append(problem_, j);
            if (independent || (stationary && hessian_.size() == before + 1)) {
                std::erase(watched_, j);
                if (!independent) break;
            } else {
                hessian_.remove(hessian_.size() - 1);
                if (hessian_.inliers() <= hessian_.size() && penalty(j).ridge == 0) break;
            }
        }
        return hessian_.size() > before;
    }

    void retire(Index position) {
        watched_.push_back(hessian_.active()[position]);
        hessian_.remove(position);
    }

    const Values& newton_direction() {
        Values& d = direction_;
        d.resize(hessian_.size());
        for (Index k = 0; k < length(d); ++k)
            d[k] = problem_.loss.kappa * negative_gradient(hessian_.active()[k]);
        hessian_.solve(problem_, d);
        return d;
    }

    /// The Newton direction, without the new columns that it would send the wrong way.
    const Values& direction() {
        for (;;) {
            const Values& d = newton_direction();
            for (Index k = length(d) - 1; k >= 0; --k) {
                const Index j = hessian_.active()[k];
                if (solution_.beta[j] == 0 && penalty(j).has_kink() && d[k] * side(j) <= 0)
                    retire(k);
            }
            if (length(d) == hessian_.size()) return d;
        }
    }

    void set_rate(const Values& d) {
        std::fill(rate_.begin(), rate_.end(), 0.0);
        add_combination(hessian_.columns(), d.data(), 1.0, problem_.rows(), rate_.data());
    }

    bool step(const Values& d) {
        is_freshly_priced_ = false;
        set_rate(d);
        const Loss loss = problem_.loss;
        Line& line = line_;
        line.rows = {solution_.residual.data(),
                     rate_.data(),
                     problem_.w.data(),
                     problem_.rows(),
                     1 / loss.kappa,
                     loss.tau - 1,
                     loss.tau};
        line.penalty = {};
        line.kinks.clear();
        line.slope = 0;
        double size = 0;
        for (Index k = 0; k < length(d); ++k) {
            const Index j = hessian_.active()[k];
            if (d[k] == 0) continue;
            line.slope -= negative_gradient(j) * d[k];
            line.add_coefficient(penalty(j), solution_.beta[j], d[k], k);
            size += std::abs(d[k]);
        }
        if (!(line.slope < 0)) return false;
        const double scale = solution_.rounding_scale();
        line.guess = size > kSingularLength * scale ? scale / size : 1.0;
        const double length = line_search(line);

        for (Index k = 0; k < detail::length(d); ++k) {
            solution_.beta[hessian_.active()[k]] += length * d[k];
        }
        add_multiple(-length, rate_.data(), problem_.rows(), solution_.residual.data());
        for (const Kink& kink : line.kinks) {
            if (kink.step == length) solution_.beta[hessian_.active()[kink.position]] = 0;
        }
        for (Index k = hessian_.size() - 1; k >= 0; --k) {
            if (solution_.beta[hessian_.active()[k]] == 0) retire(k);
        }
        return length > 0;
    }

    /// Iterative refinement: one more Newton step, applied to u itself, as r/κ has lost digits.
    void refine() {
        const Values& d = newton_direction();
        set_rate(d);
        if (!std::isfinite(dot(rate_.data(), rate_.data(), problem_.rows()))) return;
        const Solution before = solution_;
        const double error = active_error();
        for (Index i = 0; i < problem_.rows(); ++i) {
            if (hessian_.row_weights()[i] == 0) continue;
            solution_.u[i] = problem_.loss.clip(solution_.u[i] - rate_[i] / problem_.loss.kappa);
        }
        // Along a null direction of the Hessian, d is noise; then β is best left alone.
        double size = 0;
        for (const double value : d) size += std::abs(value);
        if (size < 1e3 * tolerance::kZero * solution_.rounding_scale()) {
            for (Index k = 0; k < length(d); ++k) solution_.beta[hessian_.active()[k]] += d[k];
            update_residual(problem_, solution_);
        }
        update_scores(problem_, solution_);
        if (!(active_error() < error)) solution_ = before;
    }

    /// Prices every column from a fresh residual. Returns whether the solution stands.
    bool finish() {
        for (Index k = hessian_.size() - 1; k >= 0 && !snapped_; --k) {
            const Index j = hessian_.active()[k];
            if (std::abs(solution_.beta[j]) >
                tolerance::kZero * std::min(1.0, problem_.loss.kappa)) {
                continue;
            }
            solution_.beta[j] = 0;
            retire(k);
        }
        snapped_ = true;
        if (!residual_fixed_) update_residual(problem_, solution_);
        read_dual();
        correlate_columns(problem_.columns, g_.data(), solution_.z.data());
        if (!is_within(2 * price_tolerance())) return false;
        if (residual_fixed_) {
            update_residual(problem_, solution_);
            return true;
        }
        if (active_error() > exact_tolerance() / 10) refine();
        residual_fixed_ = !is_within(4 * exact_tolerance());
        return !residual_fixed_;
    }

    /// Whether no column, priced as it is now, is off by more than this.
    bool is_within(double allowed) {
        watch_near_columns();
        const auto violates = [&](Index j) { return violation(j) > allowed; };
        return active_error() <= allowed &&
               std::none_of(watched_.begin(), watched_.end(), violates);
    }

    SolveStatus give_up(SolveStatus status) {
        for (Index k = hessian_.size() - 1; k >= 0; --k) {
            if (solution_.beta[hessian_.active()[k]] == 0) retire(k);
        }
        update_residual(problem_, solution_);
        read_dual();
        update_scores(problem_, solution_);
        return status;
    }

    const Subproblem& problem_;
    Solution& solution_;
    Hessian& hessian_;
    Values g_, rate_, scores_, direction_;
    std::vector<Index> watched_, priced_, violators_;
    std::vector<bool> is_active_;
    ColumnList columns_;
    Line line_{};
    bool snapped_ = false, is_freshly_priced_ = false;
    /// Where the rounding of a fresh residual hides violations, the present one is only updated.
    /// Its error is then a backward error: u is exact for a y that differs by as much.
    bool residual_fixed_ = false;
};

SolveStatus Newton::solve(const Subproblem& problem, Solution& solution, Budget& budget) {
    if (hessian_.row_weights().empty()) hessian_.reset(problem, solution.support());
    return Run(problem, solution, hessian_).solve(budget);
}

}  // namespace fractile::detail
