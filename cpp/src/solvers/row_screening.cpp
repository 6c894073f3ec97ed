#include "solvers/row_screening.hpp"

#include <cmath>
#include <utility>

#include "runtime/parallel.hpp"
#include "solvers/certificate.hpp"
#include "solvers/costs.hpp"
#include "solvers/merged_rows.hpp"
#include "solvers/pdhg.hpp"
#include "solvers/proximal.hpp"
#include "solvers/reach.hpp"
#include "solvers/simplex.hpp"
#include "solvers/smoothing.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

// A subsample takes one run of rows in this many. A run is a cache line, or more where that still
// leaves many runs.
constexpr Index kThinning = 8, kCacheLine = 8, kManyRuns = 2000;
// A subsample needs this many rows beyond the quantile for each column.
constexpr double kTailPerColumn = 4;
// Rows are kept within 3.5 doubts on either side, and so many more for each column and in all.
constexpr double kKeptPerDoubt = 7, kKeptPerColumn = 1.5, kLeastKept = 60;
// As shares of the rows: keeping the first costs less than a second look at all of them; past the
// second, smoothing costs less than keeping; and past the third, merging saves too little.
constexpr double kCheapToKeep = 0.03, kWorthSmoothing = 0.17, kMostKept = 0.65;
// A subsample's fit is used as it is if this share of the rows covers its doubt, with this margin
// for reaches that smoothing has not adapted.
constexpr double kKeptAfterSubsample = 0.1, kSubsampleMargin = 1.4;
// Smoothing needs this many rows for each column, and must cut the doubt by this factor.
constexpr double kRowsToSmooth = 3.5, kLeastGain = 1.2;
// Where smoothing can do no more, PDHG costs less than pivots for a model of this size, with this
// much doubt for each column.
constexpr Index kLeastForPdhg = 150;
constexpr double kDoubtForPdhg = 0.1;
// A band that proves too narrow grows by this factor.
constexpr double kWidening = 2.5;
// The range of Newton's first proximal step, as in methods.cpp.
constexpr double kNarrowestStart = 1e-4, kWidestStart = 0.1;
constexpr int kMostMerges = 12;

double rows_to_keep(Index size, double doubt) {
    return kKeptPerDoubt * doubt + kKeptPerColumn * static_cast<double>(size) + kLeastKept;
}

Values gathered(const Values& all, const std::vector<Index>& rows, Index spare) {
    Values part(rows.size() + spare, 1.0);
    Column{all.data(), length(all)}.gather(rows, part.data());
    return part;
}

/// Runs of rows from all over the problem, and then its merged rows.
std::vector<Index> subsample_rows(const Subproblem& problem) {
    const Index plain = problem.rows() - problem.merged_rows();
    const Index height = round_up(plain / (kThinning * kManyRuns) + 1, kCacheLine);
    std::vector<Index> rows;
    for (const Index run : spread_rows(plain / height, plain / (height * kThinning))) {
        for (Index i = 0; i < height; ++i) rows.push_back(run * height + i);
    }
    for (Index i = plain; i < problem.rows(); ++i) rows.push_back(i);
    return rows;
}

/// A problem at one level of the recursion. The solution's β and residual are kept current.
class Level {
public:
    Level(const Subproblem& problem, Values& reach, Solution& solution, Budget& budget)
        : problem_(problem), reach_(reach), solution_(solution), budget_(budget) {}

    /// `size` is how many nonzeros to expect.
    SolveStatus solve(double doubt, Index size) {
        if (problem_.rows() < kLeastRowsToScreen) return solve_directly();
        const bool too_many = rows_to_keep(size, doubt) > kWorthSmoothing * problem_.total_weight();
        if (too_many && doubt > kLeastGain * doubt_after_smoothing(problem_, size) &&
            problem_.total_weight() > kRowsToSmooth * static_cast<double>(size)) {
            doubt = approach(doubt, size,
                             kKeptAfterSubsample * problem_.total_weight() / kKeptPerDoubt);
            size = solution_.nonzeros();
        }
        if (size >= kLeastForPdhg && doubt > kDoubtForPdhg * static_cast<double>(size) &&
            rows_to_keep(size, doubt) > kMostKept * problem_.total_weight()) {
            doubt = approach_by_pdhg(doubt);
            size = solution_.nonzeros();
        }
        // Keeping a few more rows costs less than a second look at all of them.
        double count = std::max(rows_to_keep(size, doubt), problem_.total_weight() * kCheapToKeep);
        if (count > kMostKept * problem_.total_weight()) return solve_directly();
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
                take_kept_duals(small);
                keep_nearest(std::min(count, rows_to_keep(size, doubt)));
            }
        }
        return solve_directly();
    }

private:
    /// Smooths, on a subsample first while that is accurate enough to help, and on that alone if it
    /// leaves a doubt of at most `enough`. Returns the doubt.
    double approach(double doubt, Index size, double enough) {
        const double tau = problem_.loss.tau, n = problem_.total_weight();
        const double sampling =
            std::sqrt(kThinning * n * static_cast<double>(size) * tau * (1 - tau));
        const double in_tail = n / kThinning * std::min(tau, 1 - tau);
        if (doubt > 2 * sampling && in_tail > kTailPerColumn * static_cast<double>(size) + 100) {
            const std::vector<Index> rows = subsample_rows(problem_);
            RowSubset sample(problem_, rows);
            for (Index k = problem_.merged_rows(); k > 0; --k)
                sample.problem.w[length(rows) - k] /= kThinning;
            sample.problem.merged_weight = problem_.merged_weight / kThinning;
            for (Penalty& h : sample.problem.penalties) h = h.scaled(1.0 / kThinning);
            Solution fit{solution_.beta, {}, gathered(solution_.residual, rows, 0), {}};
            Values reach = gathered(reach_, rows, 0);
            Level(sample.problem, reach, fit, budget_).approach(doubt / kThinning, size, 0);
            solution_.beta = std::move(fit.beta);
            update_residual(problem_, solution_);
            if (kSubsampleMargin * sampling <= enough) return kSubsampleMargin * sampling;
            doubt = sampling;
        }
        return smooth(problem_, reach_, doubt, solution_, budget_);
    }

    double approach_by_pdhg(double doubt) {
        const double distance = band_edge(solution_.residual, reach_, doubt);
        if (!(distance > 0)) return doubt;
        solution_ = solution_at(problem_, Values(solution_.beta));
        return pdhg_approach(problem_, distance, solution_, budget_).value_or(doubt);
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

    SolveStatus solve_directly() {
        if (problem_.is_linear()) {
            solution_ = solution_at(problem_, Values(solution_.beta));
            return Simplex().solve(problem_, solution_, budget_);
        }
        // The first proximal step has about as many inliers as the model has columns.
        const double width =
            band_edge(solution_.residual, reach_, static_cast<double>(solution_.nonzeros()) + 10);
        update_scores(problem_, solution_);
        Newton newton;
        return solve_proximal(newton, problem_, solution_,
                              std::clamp(width, kNarrowestStart, kWidestStart), budget_);
    }

    /// Adds about `count` rows to those kept: the nearest to the fit, for their reach.
    void keep_nearest(double count) {
        const double edge = band_edge(solution_.residual, reach_, count);
        const double zone = problem_.loss.kappa;
        const Index rows = problem_.rows();
        const double *r = solution_.residual.data(), *reach = reach_.data();
        std::int8_t* sides = sides_.data();
        Index size = 0;
        for (Index i = 0; i < rows; ++i) {
            const int is_far = static_cast<int>(sides[i] != 0) &
                               static_cast<int>(std::abs(r[i]) > zone + edge * reach[i]);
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
        small.u = gathered(solution_.u, kept_, 2);
        small.u[length(kept_)] = problem_.loss.tau - 1;
        small.u.back() = problem_.loss.tau;
        update_residual(merged.problem, small);
        Values reach = gathered(reach_, kept_, 2);
        return Level(merged.problem, reach, small, budget_).solve(doubt, size);
    }

    /// Marks the merged rows that are on the wrong side as kept, and returns how many.
    double keep_wrong_rows() {
        const double zero = tolerance::kZero * solution_.rounding_scale();
        // The quadratic zone, by its centre and its half width.
        const double half = problem_.loss.kappa / 2, centre = 2 * half * (problem_.loss.tau - 0.5);
        double wrong = 0;
        for (Index i = 0; i < problem_.rows(); ++i) {
            if (sides_[i] * (solution_.residual[i] - centre) >= half - zero || sides_[i] == 0)
                continue;
            sides_[i] = 0;
            ++wrong;
        }
        return wrong;
    }

    void take_kept_duals(const Solution& small) {
        for (Index k = 0; k < length(kept_); ++k) solution_.u[kept_[k]] = small.u[k];
    }

    /// With every sign right, the merged rows' u is that of their parts, and z is the same sum.
    SolveStatus accept(const Solution& small) {
        const double tau = problem_.loss.tau;
        solution_.u.resize(problem_.rows());
        for (Index i = 0; i < problem_.rows(); ++i) solution_.u[i] = tau - (sides_[i] < 0 ? 1 : 0);
        take_kept_duals(small);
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
