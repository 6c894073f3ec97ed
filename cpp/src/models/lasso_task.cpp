#include "models/lasso_task.hpp"

#include <cmath>
#include <numeric>

#include "models/noise.hpp"
#include "models/report.hpp"
#include "solvers/first_order.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

// Columns that score this share of the penalty are fetched too: they are the next to violate it.
constexpr double kNear = 0.92;
// With this few columns, holding them all is cheaper than a scan.
constexpr Index kFewColumns = 48;
constexpr Index kLargestBatch = 16;
// A generous guess at how many times its penalty the dual of an interpolating fit is.
constexpr double kDualPerPenalty = 1e4;
// A model of this many columns may leap: to kLeap times the rows, as far as these bytes allow.
constexpr Index kLargeModel = 60, kLeap = 3, kLeapBytes = Index{96} << 20U;

}  // namespace

LassoTask::LassoTask(const LassoProblem& problem, const LassoOptions& options, LassoPath& out)
    : Task(problem.problem, options),
      penalties_(problem.penalties),
      options_(options),
      out_(out),
      first_(problem.problem.first_column),
      last_(problem.problem.last_column),
      by_phi_(!options.screening && options.solver == Solver::interior_point &&
              last_ - first_ > set.problem.rows()),
      solver_(options.solver) {
    const std::vector<double>& alphas = penalties_.alphas;
    const Index count = last_ - first_;
    const bool unpenalised = std::find(alphas.begin(), alphas.end(), 0.0) != alphas.end();
    const bool hold_all =
        !options.screening || count <= kFewColumns || (unpenalised && count <= set.problem.rows());
    if (!alphas.empty() && hold_all && !by_phi_) {
        request_window();
        start_path(alphas);
        return;
    }
    std::vector<Index> free;
    for (Index j = first_; j < last_ && !options.penalty_factor.empty(); ++j) {
        if (options.penalty_factor[j] == 0) free.push_back(j);
    }
    set.request(free);
}

void LassoTask::request_window() {
    std::vector<Index> all(last_ - first_);
    std::iota(all.begin(), all.end(), first_);
    set.request(all);
}

void LassoTask::start_path(std::vector<double> alphas) {
    out_.alphas = std::move(alphas);
    out_.fits.resize(out_.alphas.size());
    budgets_.assign(out_.alphas.size(), {options_.max_iter});
    open_.resize(out_.alphas.size());
    std::iota(open_.begin(), open_.end(), 0);
    std::stable_sort(open_.begin(), open_.end(),
                     [&](Index a, Index b) { return out_.alphas[a] > out_.alphas[b]; });
    started_ = true;
}

void LassoTask::advance() {
    if (!started_) {
        fit_empty_model();
        return;
    }
    for (; holds_all_columns() && !open_.empty(); open_.pop_front()) solve(open_.front());
    const Index count = std::min(batch_, length(open_));
    for (Index k = 0; k < count; ++k) {
        const Index before = solver_.solution().nonzeros();
        solve(open_[k]);
        // The last dual of a batch also looks ahead for the next.
        const Index ahead = open_[std::min(k + 1, length(open_) - 1)];
        const double threshold = k + 1 < count ? bound(open_[k]) : kNear * bound(ahead);
        if (is_outgrowing(before)) {
            ask(solver_.solution().u, 0.0, leap(), set.columns());
        } else {
            ask(solver_.solution().u, threshold, limit(), set.columns());
        }
    }
}

void LassoTask::fit_empty_model() {
    set_penalty(1.0);  // only unpenalised columns are here yet
    Budget budget{options_.max_iter};
    const Outcome outcome = solver_.solve(set.problem, budget);
    empty_fit_ = report(set, solver_.solution(), outcome, budget.spent, options_);
    ask(solver_.solution().u, 0.0, limit(), set.columns());
}

/// More columns at a time when the model is large, or when a pass is long.
Index LassoTask::limit() const {
    return std::clamp<Index>((last_ - first_) / 160, 32, 200) + solver_.solution().nonzeros();
}

/// A large model that has just grown by a third is far from its end. It then gets columns enough
/// to finish in one solve, in place of many doublings.
bool LassoTask::is_outgrowing(Index before) const {
    const Index support = solver_.solution().nonzeros(), rows = set.problem.rows();
    return options_.solver != Solver::active_set && rows >= kRowsForGradients &&
           support >= kLargeModel && 3 * support >= 4 * before && 4 * support <= rows;
}

Index LassoTask::leap() const {
    const Index rows = set.problem.rows();
    return std::min(kLeap * rows,
                    std::max(kLeapBytes / (8 * rows), 4 * solver_.solution().nonzeros()));
}

void LassoTask::set_penalty(double alpha) {
    for (Index k = 0; k < set.problem.cols(); ++k) {
        const WorkingSet::Member& member = set.members[k];
        if (member.column < 0) continue;
        const ColumnPenalty penalty =
            column_penalty(set, options_, alpha, member.column, member.spread);
        set.problem.l1[k] = penalty.l1;
        set.problem.l2[k] = penalty.l2;
    }
}

void LassoTask::solve(Index step) {
    set_penalty(out_.alphas[step]);
    if (whole_) {
        Values beta = std::move(whole_->held);
        beta.resize(set.problem.cols());
        for (Index k = 0; k < length(whole_->others); ++k) {
            beta[set.position(whole_->others[k])] = whole_->other_values[k];
        }
        solver_.adopt(set.problem, std::move(beta), std::move(whole_->u));
        whole_.reset();
    }
    const Outcome outcome = solver_.solve(set.problem, budgets_[step]);
    out_.fits[step] = report(set, solver_.solution(), outcome, budgets_[step].spent, options_);
}

/// A score is z over the column's factor and scale, so its rounding is relative to the top score.
/// A slight penalty has a dual as slight, and its rounding shrinks with it.
bool LassoTask::violates(const Candidates& found, Index step) const {
    if (found.empty()) return false;
    const double unit = set.problem.loss.dual_unit();
    const double size = bound(step) > 0 ? std::min(unit, kDualPerPenalty * bound(step)) : unit;
    const double rounding = options_.standardize && options_.penalty_factor.empty()
                                ? 10 * tolerance::kPrice * size
                                : 0.0;
    return found.front().score > bound(step) * (1 + 1e-12) + rounding;
}

void LassoTask::receive(std::span<const Candidates> answers, Scanner& scanner) {
    if (!started_) {
        receive_first(answers.front(), scanner);
        return;
    }
    std::vector<Index> failed, wanted;
    for (const Candidates& found : answers) {
        const Index step = open_.front();
        open_.pop_front();
        for (const Candidate& candidate : found) wanted.push_back(candidate.column);
        if (!violates(found, step)) continue;
        if (budgets_[step].left > 0) {
            failed.push_back(step);
        } else {
            withdraw_certificate(out_.fits[step]);
        }
    }
    open_.insert(open_.begin(), failed.begin(), failed.end());
    if (open_.empty()) return;
    if (by_phi_ && failed.empty()) {
        solve_on_all_columns(scanner);
        return;
    }
    set.request(wanted);
    // A failed step is solved again, which costs more the larger the model.
    const Index affordable = (last_ - first_) / (40 * (length(set.columns()) / 8 + 1));
    batch_ = failed.empty() ? std::clamp<Index>(affordable, 1, std::min(2 * batch_, kLargestBatch))
                            : std::max<Index>(1, batch_ / 2);
}

void LassoTask::receive_first(const Candidates& best, Scanner& scanner) {
    start_path(choose_penalties(best.empty() ? 0.0 : best.front().score, scanner));
    for (; !open_.empty() && !violates(best, open_.front()); open_.pop_front()) {
        out_.fits[open_.front()] = empty_fit_.value_or(Fit{});
    }
    if (open_.empty()) return;
    if (by_phi_) {
        solve_on_all_columns(scanner);
    } else if (!options_.screening || last_ - first_ <= kFewColumns) {
        request_window();
    } else {
        std::vector<Index> wanted;
        for (const Candidate& candidate : best) {
            if (candidate.score >= 0.8 * bound(open_.back())) wanted.push_back(candidate.column);
        }
        set.request(wanted);
    }
}

std::vector<double> LassoTask::choose_penalties(double top, Scanner& scanner) const {
    if (!penalties_.alphas.empty()) return penalties_.alphas;
    if (penalties_.count == 0) {
        const NoiseModel noise(set.problem, solver_.solution().u, options_.fit_intercept,
                               set.response.weights.total);
        return {noise.threshold(scanner.shapes(scaling).groups(), kNoiseLevel) / options_.l1_ratio};
    }
    std::vector<double> alphas(penalties_.count);
    const double steps = std::max(1.0, static_cast<double>(penalties_.count - 1));
    for (Index k = 0; k < penalties_.count; ++k) {
        alphas[k] = top / options_.l1_ratio *
                    std::pow(penalties_.min_ratio, static_cast<double>(k) / steps);
    }
    return alphas;
}

void LassoTask::solve_on_all_columns(Scanner& scanner) {
    const Index step = open_.front();
    set_penalty(out_.alphas[step]);
    whole_ = solve_whole(set, options_, out_.alphas[step], scanner, scaling, first_, last_,
                         budgets_[step]);
    set.request(whole_->others);
}

}  // namespace fractile::detail
