#include "models/swaps.hpp"

#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

// Refits for each dropped column, and the candidates that its scan returns: twins take up some.
constexpr Index kSwapCandidates = 8, kSwapShortlist = 24;

/// Whether `next` has the lower loss. Rows that stay on one linear piece count by their change in
/// fit, so that a huge outlier does not round the difference away.
bool improves(const Subproblem& problem, const Solution& last, const Solution& next) {
    Values step = next.beta, moved(problem.rows());
    for (Index j = 0; j < length(last.beta); ++j) step[j] -= last.beta[j];
    add_combination(problem.columns, step.data(), -1.0, problem.rows(), moved.data());
    const Loss loss = problem.loss;
    double change = 0, size = 0;
    for (Index i = 0; i < problem.rows(); ++i) {
        const double before = last.residual[i], after = next.residual[i];
        const double u = loss.maximiser(before);
        const bool straight = u == loss.maximiser(after);
        change += problem.w[i] * (straight ? u * moved[i] : loss(after) - loss(before));
        size += problem.w[i] * loss(std::clamp(before, -Response::kWinsor, Response::kWinsor));
    }
    const double rounding = tolerance::kOnFit * problem.total_weight() * loss.dual_scale();
    return change < -tolerance::kImprovement * size - rounding;
}

class Swaps {
public:
    Swaps(WorkingSet& set, Refit& model, const OmpOptions& options, Passes& passes)
        : set_(set), model_(model), options_(options), passes_(passes) {}

    Task<> run() {
        for (bool improved = !model_.chosen.empty(); improved;) {
            const std::vector<std::vector<Index>> candidates = co_await find_candidates();
            improved = false;
            for (Index k = 0; k < length(model_.chosen); ++k) {
                improved = try_swaps(k, candidates[k]) || improved;
            }
        }
    }

private:
    /// For each chosen column, those that score best without it. They are then in the set.
    Task<std::vector<std::vector<Index>>> find_candidates() {
        const std::vector<Index> in_model = set_.included();
        std::vector<std::vector<Index>> candidates;
        if (set_.width - length(in_model) <= kSwapCandidates && options_.signs.empty()) {
            // So few are left that there is nothing to choose.
            const Candidates all =
                co_await passes_.scan(set_, model_.solver.solution().u, kSwapShortlist, in_model);
            std::vector<Index> columns;
            for (const Candidate& candidate : all) columns.push_back(candidate.column);
            std::sort(columns.begin(), columns.end());
            candidates.assign(model_.chosen.size(), columns);
        } else {
            for (Index k = 0; k < length(model_.chosen); ++k) {
                passes_.ask(set_, exchanged(model_, k, {}).solver.solution().u, 0.0, kSwapShortlist,
                            in_model);
            }
            const std::vector<Candidates> answers = co_await passes_.scan();
            for (const Candidates& found : answers) candidates.push_back(worth_a_refit(found));
        }
        for (const std::vector<Index>& columns : candidates) set_.request(columns);
        co_await passes_.fetch(set_, std::vector<Index>());
        co_return candidates;
    }

    /// Refits from `start` with some columns in place of the model's k-th.
    Refit exchanged(Refit start, Index k, std::span<const Index> added) {
        set_.exclude(model_.chosen[k]);
        for (const Index column : added) set_.include(column);
        start.solve(set_, options_.max_iter, passes_.journal);
        for (const Index column : added) set_.exclude(column);
        set_.include(model_.chosen[k]);
        return start;
    }

    /// The best few, and one of each set of twins.
    [[nodiscard]] std::vector<Index> worth_a_refit(const Candidates& found) const {
        std::vector<Index> columns;
        for (const std::vector<Index>& tied : passes_.tied_groups(found)) {
            if (length(columns) < kSwapCandidates) columns.push_back(tied.front());
        }
        return columns;
    }

    /// Makes the best exchange of the k-th column, if that lowers the loss. Returns whether it did.
    bool try_swaps(Index k, std::vector<Index> candidates) {
        std::erase_if(candidates, [&](Index column) { return set_.includes(column); });
        if (candidates.empty()) return false;
        // If all the candidates together cannot make up for the column, none can alone.
        const Refit bound = exchanged(model_, k, candidates);
        if (bound.status == SolveStatus::solved &&
            !improves(set_.problem, model_.solver.solution(), bound.solver.solution())) {
            return false;
        }
        std::optional<Refit> best;
        for (const Index& column : candidates) {
            Refit trial = exchanged(bound, k, {&column, 1});
            trial.chosen[k] = column;
            const Solution& rival = (best ? *best : model_).solver.solution();
            if (trial.status == SolveStatus::solved &&
                improves(set_.problem, rival, trial.solver.solution())) {
                best = std::move(trial);
            }
        }
        if (!best) return false;
        passes_.journal.note(1, "swap: column %td for %td",
                             static_cast<std::ptrdiff_t>(best->chosen[k]),
                             static_cast<std::ptrdiff_t>(model_.chosen[k]));
        set_.exclude(model_.chosen[k]);
        set_.include(best->chosen[k]);
        model_ = std::move(*best);
        return true;
    }

    WorkingSet& set_;
    Refit& model_;
    const OmpOptions& options_;
    Passes& passes_;
};

}  // namespace

void Refit::solve(const WorkingSet& set, Index max_iter, Journal& journal) {
    Budget budget(max_iter, journal);
    status = solver.solve(set.problem, budget);
    iterations += budget.spent;
}

Task<> improve_by_swaps(WorkingSet& set, Refit& model, const OmpOptions& options, Passes& passes) {
    Swaps swaps(set, model, options, passes);
    co_await swaps.run();
}

}  // namespace fractile::detail
