#include "solvers/newton.hpp"

#include <cmath>

#include "kernels/dispatch.hpp"
#include "runtime/parallel.hpp"
#include "solvers/line_search.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

// Between full pricings, only columns whose |z| has passed this share of their penalty are priced.
constexpr double kWatched = 0.9;
// The error of a residual, times 1 + ‖β‖₁. Divided by κ it is the error of u.
constexpr double kResidualNoise = 4e-16;

}  // namespace

/// One call of `solve`.
class Newton::Run {
public:
    Run(const Subproblem& problem, Solution& solution, Hessian& hessian, const Values& tilt)
        : problem_(problem),
          solution_(solution),
          hessian_(hessian),
          tilt_(tilt),
          g_(problem.rows()),
          rate_(problem.rows()) {}

    Outcome solve(Budget& budget) {
        hessian_.forget_factor();
        watch_near_columns();
        Index patience = 200 + 20 * std::min(problem_.rows(), problem_.cols());
        int failures = 0;
        while (patience-- > 0 && failures < 3) {
            checkpoint();
            read_dual();
            const double error = price();
            const bool stationary = error <= price_tolerance();
            if (!admit_violators(error, stationary) && stationary) {
                if (finish()) return Outcome::solved;
                continue;
            }
            if (!budget.spend()) return give_up(Outcome::out_of_iterations);
            failures = step(direction()) ? 0 : failures + 1;
        }
        return give_up(Outcome::stalled);
    }

private:
    [[nodiscard]] double pull(Index j) const {
        return solution_.z[j] + (tilt_.empty() ? 0.0 : tilt_[j]);
    }
    [[nodiscard]] double violation(Index j) const { return std::abs(pull(j)) - problem_.l1[j]; }
    /// The side that a column is on, or is about to move to.
    [[nodiscard]] double side(Index j) const {
        return std::copysign(1.0, solution_.beta[j] != 0 ? solution_.beta[j] : pull(j));
    }
    /// Minus the derivative of the objective.
    [[nodiscard]] double force(Index j) const {
        return pull(j) - problem_.l1[j] * side(j) - problem_.l2[j] * solution_.beta[j];
    }

    [[nodiscard]] double exact_tolerance() const {
        return tolerance::kPrice * static_cast<double>(problem_.rows()) * problem_.loss.dual_unit();
    }
    [[nodiscard]] double price_tolerance() const {
        if (residual_fixed_) return exact_tolerance();
        const double noise = kResidualNoise * solution_.magnitude() / problem_.loss.kappa;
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

    [[nodiscard]] std::vector<bool> active_flags() const {
        std::vector<bool> flags(problem_.cols());
        for (const Index j : hessian_.active()) flags[j] = true;
        return flags;
    }

    void watch_near_columns() {
        const std::vector<bool> is_active = active_flags();
        watched_.clear();
        for (Index j = 0; j < problem_.cols(); ++j) {
            if (!is_active[j] && std::abs(pull(j)) >= kWatched * problem_.l1[j])
                watched_.push_back(j);
        }
    }

    [[nodiscard]] double active_error() const {
        double error = 0;
        for (const Index j : hessian_.active()) error = std::max(error, std::abs(force(j)));
        return error;
    }

    /// Updates z for the active and the watched columns; returns the largest active force.
    double price() {
        priced_ = hessian_.active();
        priced_.insert(priced_.end(), watched_.begin(), watched_.end());
        columns_.clear();
        for (const Index j : priced_) columns_.push_back(problem_.columns[j]);
        scores_.resize(priced_.size());
        correlate_columns(columns_, g_, 0, scores_.data());
        for (Index k = 0; k < length(priced_); ++k) solution_.z[priced_[k]] = scores_[k];
        return active_error();
    }

    /// Columns join once they are worse off than the active ones. One that depends on those on
    /// the inliers, as a twin does, joins only when nothing else is left to do.
    bool admit_violators(double error, bool stationary) {
        std::vector<Index> violators;
        // The margin keeps out the twin of the active column that is worst off.
        const double least = std::max(price_tolerance(), 1.001 * error);
        for (const Index j : watched_) {
            if (violation(j) > least) violators.push_back(j);
        }
        std::stable_sort(violators.begin(), violators.end(),
                         [&](Index a, Index b) { return violation(a) > violation(b); });
        const Index before = hessian_.size();
        Index trials = 4 + before / 4;
        for (const Index j : violators) {
            if (trials-- == 0) break;
            const bool independent = hessian_.append(problem_, j);
            if (independent || (stationary && hessian_.size() == before + 1)) {
                std::erase(watched_, j);
                if (!independent) break;
            } else {
                hessian_.remove(hessian_.size() - 1);
                if (hessian_.inliers() <= hessian_.size() && problem_.l2[j] == 0) break;
            }
        }
        return hessian_.size() > before;
    }

    void retire(Index position) {
        watched_.push_back(hessian_.active()[position]);
        hessian_.remove(position);
    }

    Values newton_direction() {
        Values d(hessian_.size());
        for (Index k = 0; k < length(d); ++k)
            d[k] = problem_.loss.kappa * force(hessian_.active()[k]);
        hessian_.solve(problem_, d);
        return d;
    }

    /// The Newton direction, without the new columns that it would send the wrong way.
    Values direction() {
        for (;;) {
            Values d = newton_direction();
            for (Index k = length(d) - 1; k >= 0; --k) {
                const Index j = hessian_.active()[k];
                if (solution_.beta[j] == 0 && problem_.l1[j] > 0 && d[k] * side(j) <= 0) retire(k);
            }
            if (length(d) == hessian_.size()) return d;
        }
    }

    void set_rate(const Values& d) {
        std::fill(rate_.begin(), rate_.end(), 0.0);
        add_combination(hessian_.columns(), d, 1.0, problem_.rows(), rate_.data());
    }

    bool step(const Values& d) {
        set_rate(d);
        const Loss loss = problem_.loss;
        Line line{{solution_.residual.data(), rate_.data(), problem_.w.data(), problem_.rows(),
                   1 / loss.kappa, loss.tau - 1, loss.tau},
                  {0.0, 0.0},
                  {},
                  0.0,
                  1.0};
        double size = 0;
        for (Index k = 0; k < length(d); ++k) {
            const Index j = hessian_.active()[k];
            const double beta = solution_.beta[j];
            line.slope -= force(j) * d[k];
            line.penalty.slope += (solution_.z[j] - force(j)) * d[k];
            line.penalty.curvature += problem_.l2[j] * d[k] * d[k];
            size += std::abs(d[k]);
            if (problem_.l1[j] > 0 && beta * d[k] < 0) {
                line.kinks.push_back({-beta / d[k], 2 * problem_.l1[j] * std::abs(d[k]), k});
            }
        }
        if (!(line.slope < 0)) return false;
        // A singular Hessian gives a direction of no meaningful length.
        if (size > 1e4 * solution_.magnitude()) line.guess = solution_.magnitude() / size;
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

    /// One more Newton step, applied to u itself: r/κ has lost digits that this one keeps.
    void refine() {
        const Values d = newton_direction();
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
        if (size < 1e3 * tolerance::kZero * solution_.magnitude()) {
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
        correlate_columns(problem_.columns, g_, 0, solution_.z.data());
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

    Outcome give_up(Outcome outcome) {
        for (Index k = hessian_.size() - 1; k >= 0; --k) {
            if (solution_.beta[hessian_.active()[k]] == 0) retire(k);
        }
        update_residual(problem_, solution_);
        read_dual();
        update_scores(problem_, solution_);
        return outcome;
    }

    const Subproblem& problem_;
    Solution& solution_;
    Hessian& hessian_;
    const Values& tilt_;
    Values g_, rate_, scores_;
    std::vector<Index> watched_, priced_;
    std::vector<const double*> columns_;
    bool snapped_ = false;
    /// Where the noise of a fresh residual hides violations, the present one is only updated. Its
    /// error then counts as part of y, and u is exact for that y.
    bool residual_fixed_ = false;
};

void Newton::start_from(const Subproblem& problem, const Solution& solution) {
    std::vector<Index> support;
    for (Index j = 0; j < problem.cols(); ++j) {
        if (solution.beta[j] != 0) support.push_back(j);
    }
    hessian_.reset(problem, std::move(support));
}

Outcome Newton::solve(const Subproblem& problem, Solution& solution, Budget& budget,
                      const Values& tilt) {
    if (hessian_.row_weights().empty()) start_from(problem, solution);
    return Run(problem, solution, hessian_, tilt).solve(budget);
}

}  // namespace fractile::detail
