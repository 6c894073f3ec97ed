#include "solvers/row_screening.hpp"

#include <cmath>
#include <utility>

#include "runtime/parallel.hpp"
#include "solvers/certificate.hpp"
#include "solvers/costs.hpp"
#include "solvers/merged_rows.hpp"
#include "solvers/reach.hpp"
#include "solvers/simplex.hpp"
#include "solvers/smoothing.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

// A subsample takes one run of rows in this many. A run is a cache line.
constexpr Index kThinning = 8, kRun = 8;
// A subsample needs this many rows beyond the quantile for each column.
constexpr double kTailPerColumn = 4;
// Rows are kept within 3.5 doubts on either side, and so many more for each column and in all.
constexpr double kKeptPerDoubt = 7, kKeptPerColumn = 1.5, kLeastKept = 60;
// As shares of the rows: keeping the first costs less than a second look at all of them; past the
// second, smoothing costs less than keeping; and past the third, merging saves too little.
constexpr double kCheapToKeep = 0.03, kWorthSmoothing = 0.17, kMostKept = 0.65;
// Smoothing needs this many rows for each column, and must cut the doubt by this factor.
constexpr double kRowsToSmooth = 3.5, kLeastGain = 1.2;
// A band that proves too narrow grows by this factor.
constexpr double kWidening = 2.5;
constexpr int kMostMerges = 12;

double rows_to_keep(Index size, double doubt) {
    return kKeptPerDoubt * doubt + kKeptPerColumn * static_cast<double>(size) + kLeastKept;
}

Values gathered(const Values& all, const std::vector<Index>& rows, Index spare) {
    Values part(rows.size() + spare, 1.0);
    Column{all.data(), length(all)}.gather(rows, part.data());
    return part;
}

/// A problem at one level of the recursion. The solution's β and residual are kept current.
class Level {
public:
    Level(const Subproblem& problem, Values& reach, Solution& solution, Budget& budget)
        : problem_(problem), reach_(reach), solution_(solution), budget_(budget) {}

    /// `size` is how many nonzeros to expect.
    SolveStatus solve(double doubt, Index size) {
        if (problem_.rows() < kLeastRowsToScreen) return solve_by_simplex();
        const bool too_many = rows_to_keep(size, doubt) > kWorthSmoothing * problem_.total_weight();
        if (too_many && doubt > kLeastGain * doubt_after_smoothing(problem_, size) &&
            problem_.total_weight() > kRowsToSmooth * static_cast<double>(size)) {
            doubt = approach(doubt, size);
            size = solution_.nonzeros();
        }
        // Keeping a few more rows costs less than a second look at all of them.
        double count = std::max(rows_to_keep(size, doubt), problem_.total_weight() * kCheapToKeep);
        if (count > kMostKept * problem_.total_weight()) return solve_by_simplex();
        sides_.assign(problem_.rows(), 1);
        keep_nearest(count);
        for (int round = 0; round < kMostMerges; ++round) {
            if (10 * length(kept_) > 8 * problem_.rows()) break;
            Solution small;
            const SolveStatus status = solve_merged(doubt, size, small);
            if (status == SolveStatus::stalled) break;
            if (status != SolveStatus::solved) return give_up(status);
            const Values before = std::exchange(solution_.beta, small.beta);
            update_residual(problem_, solution_);
            const double wrong = keep_wrong_rows();
            if (wrong == 0) return accept(small);
            if (wrong > count / 2) {  // the band was too narrow, and this fit is no better a centre
                go_back_to(before);
                std::fill(sides_.begin(), sides_.end(), 1);
                doubt = std::max(3 * doubt, count / 4);
                count *= kWidening;
                keep_nearest(count);
            } else {
                size = solution_.nonzeros();
                doubt = std::sqrt(wrong * static_cast<double>(size)) / 2;
                keep_nearest(std::min(count, rows_to_keep(size, doubt)));
            }
        }
        return solve_by_simplex();
    }

private:
    /// Smooths, on a subsample first while that is accurate enough to help. Returns the doubt.
    double approach(double doubt, Index size) {
        const double tau = problem_.loss.tau, n = problem_.total_weight();
        const double sampling =
            std::sqrt(kThinning * n * static_cast<double>(size) * tau * (1 - tau));
        const double in_tail = n / kThinning * std::min(tau, 1 - tau);
        if (doubt > 2 * sampling && in_tail > kTailPerColumn * static_cast<double>(size) + 100) {
            std::vector<Index> rows;
            for (const Index run :
                 spread_rows(problem_.rows() / kRun, problem_.rows() / (kRun * kThinning))) {
                for (Index i = 0; i < kRun; ++i) rows.push_back(run * kRun + i);
            }
            RowSubset sample(problem_, rows);
            for (Penalty& h : sample.problem.penalties) h = h.scaled(1.0 / kThinning);
            Solution fit{solution_.beta, {}, gathered(solution_.residual, rows, 0), {}};
            Values reach = gathered(reach_, rows, 0);
            Level(sample.problem, reach, fit, budget_).approach(doubt / kThinning, size);
            solution_.beta = std::move(fit.beta);
            update_residual(problem_, solution_);
            doubt = sampling;
        }
        return smooth(problem_, reach_, doubt, solution_, budget_);
    }

    /// Returns to an earlier β. The rows that moved most meanwhile are given more reach.
    void go_back_to(const Values& beta) {
        Values moves = solution_.residual;
        solution_.beta = beta;
        update_residual(problem_, solution_);
        double total = 0;
        for (Index i = 0; i < problem_.rows(); ++i) {
            moves[i] = std::abs(moves[i] - solution_.residual[i]);
            total += moves[i];
        }
        const double scale = problem_.total_weight() / total;
        for (Index i = 0; i < problem_.rows() && std::isfinite(scale); ++i) {
            reach_[i] =
                std::sqrt((reach_[i] * reach_[i] + scale * scale * moves[i] * moves[i]) / 2);
        }
    }

    SolveStatus solve_by_simplex() {
        solution_ = solution_at(problem_, Values(solution_.beta));
        return Simplex().solve(problem_, solution_, budget_);
    }

    /// Adds about `count` rows to those kept: the nearest to the fit, for their reach.
    void keep_nearest(double count) {
        const double edge = band_edge(solution_.residual, reach_, count);
        const Index rows = problem_.rows();
        const double *r = solution_.residual.data(), *reach = reach_.data();
        std::int8_t* sides = sides_.data();
        Index size = 0;
        for (Index i = 0; i < rows; ++i) {
            const int is_far = static_cast<int>(sides[i] != 0) &
                               static_cast<int>(std::abs(r[i]) > edge * reach[i]);
            sides[i] = static_cast<std::int8_t>(is_far * (r[i] < 0 ? -1 : 1));
            size += 1 - is_far;
        }
        kept_.resize(size);
        for (Index i = 0, k = 0; k < size; ++i) {
            kept_[k] = i;
            k += sides[i] == 0 ? 1 : 0;
        }
    }

    SolveStatus solve_merged(double doubt, Index size, Solution& small) const {
        const RowSubset merged = merge_rows(problem_, sides_, kept_);
        budget_.cost += 2 * cost::pass(stored_entries(problem_.columns));
        small.beta = solution_.beta;
        update_residual(merged.problem, small);
        Values reach = gathered(reach_, kept_, 2);
        return Level(merged.problem, reach, small, budget_).solve(doubt, size);
    }

    /// Marks the merged rows that are on the wrong side as kept, and returns how many.
    double keep_wrong_rows() {
        const double zero = tolerance::kZero * solution_.rounding_scale();
        double wrong = 0;
        for (Index i = 0; i < problem_.rows(); ++i) {
            if (sides_[i] * solution_.residual[i] >= -zero) continue;
            sides_[i] = 0;
            ++wrong;
        }
        return wrong;
    }

    /// With every sign right, the merged rows' u is that of their parts, and z is the same sum.
    SolveStatus accept(const Solution& small) {
        const double tau = problem_.loss.tau;
        solution_.u.resize(problem_.rows());
        for (Index i = 0; i < problem_.rows(); ++i) solution_.u[i] = tau - (sides_[i] < 0 ? 1 : 0);
        for (Index k = 0; k < length(kept_); ++k) solution_.u[kept_[k]] = small.u[k];
        solution_.z = small.z;
        return SolveStatus::solved;
    }

    SolveStatus give_up(SolveStatus status) {
        solution_ = solution_at(problem_, Values(solution_.beta));
        return status;
    }

    const Subproblem& problem_;
    Values& reach_;
    Solution& solution_;
    Budget& budget_;
    Sides sides_;
    std::vector<Index> kept_;
};

}  // namespace

SolveStatus RowScreening::solve(const Subproblem& problem, Solution& solution, Budget& budget) {
    add_to_reach(problem, std::exchange(measured_, problem.cols()), reach_);
    const Distance distance = distance_to_optimum(problem, solution);
    return Level(problem, reach_, solution, budget).solve(distance.doubt, distance.size());
}

}  // namespace fractile::detail
