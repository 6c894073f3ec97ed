#include "models/swaps.hpp"

#include <cmath>
#include <optional>

#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

constexpr Index kSwapCandidates = 8;

/// Sets a column's penalty for as long as it is in scope.
class Toggle {
public:
    Toggle(WorkingSet& set, Index column, bool in_model)
        : l1_(set.problem.l1[set.position(column)]), before_(l1_) {
        l1_ = in_model ? 0.0 : set.problem.prohibitive();
    }
    Toggle(const Toggle&) = delete;
    Toggle& operator=(const Toggle&) = delete;
    ~Toggle() { l1_ = before_; }

private:
    double& l1_;
    double before_;
};

Refit refitted(const WorkingSet& set, Refit model, Index max_iter) {
    Budget budget{max_iter};
    model.outcome = model.solver.solve(set.problem, budget);
    model.iterations += budget.spent;
    return model;
}

/// The loss of `next` minus that of `last`. Rows that stay on one linear piece count by their
/// change in fit, so that a huge outlier does not round the difference away.
double loss_change(const Subproblem& problem, const Solution& last, const Solution& next,
                   double& size) {
    Values step = next.beta, moved(problem.rows());
    for (Index j = 0; j < length(last.beta); ++j) step[j] -= last.beta[j];
    add_combination(problem.columns, step, -1.0, problem.rows(), moved.data());
    double change = 0;
    size = 0;
    for (Index i = 0; i < problem.rows(); ++i) {
        const double before = last.residual[i], after = next.residual[i];
        const double u = problem.loss.maximiser(before);
        const bool straight = u == problem.loss.maximiser(after);
        change +=
            problem.w[i] * (straight ? u * moved[i] : problem.loss(after) - problem.loss(before));
        size += problem.w[i] * problem.loss(std::clamp(before, -10.0, 10.0));
    }
    return change;
}

bool improves(const Subproblem& problem, const Refit& last, const Refit& next) {
    double size = 0;
    const double change =
        loss_change(problem, last.solver.solution(), next.solver.solution(), size);
    const double rounding =
        tolerance::kOnFit * static_cast<double>(problem.rows()) * problem.loss.dual_unit();
    return next.outcome == Outcome::solved && change < -tolerance::kImprovement * size - rounding;
}

}  // namespace

Values dual_without(WorkingSet& set, const Refit& model, Index k, Index max_iter) {
    const Toggle dropped(set, model.chosen[k], false);
    return refitted(set, model, max_iter).solver.solution().u;
}

std::vector<Index> swap_candidates(const Candidates& found, const Query& query) {
    std::vector<Index> columns;
    for (Index k = 0; k < length(found) && length(columns) < kSwapCandidates;) {
        const double cut = query.tied_with(found[k].score);
        columns.push_back(found[k].column);
        for (; k < length(found) && found[k].score >= cut; ++k) {
            columns.back() = std::min(columns.back(), found[k].column);
        }
    }
    return columns;
}

bool try_swaps(WorkingSet& set, Refit& model, Index k, const std::vector<Index>& candidates,
               Index max_iter) {
    const Index leaving = model.chosen[k];
    std::optional<Refit> best;
    {
        const Toggle dropped(set, leaving, false);
        const Refit without = refitted(set, model, max_iter);
        for (const Index column : candidates) {
            if (set.problem.l1[set.position(column)] == 0) continue;
            const Toggle added(set, column, true);
            Refit trial = refitted(set, without, max_iter);
            trial.chosen[k] = column;
            if (improves(set.problem, best ? *best : model, trial)) best = std::move(trial);
        }
    }
    if (!best) return false;
    model = std::move(*best);
    set.problem.l1[set.position(leaving)] = set.problem.prohibitive();
    set.problem.l1[set.position(model.chosen[k])] = 0;
    return true;
}

}  // namespace fractile::detail
