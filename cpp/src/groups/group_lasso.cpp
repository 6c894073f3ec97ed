#include "groups/group_lasso.hpp"

#include <numeric>

#include "groups/all_scores.hpp"
#include "groups/solver.hpp"
#include "models/default_alphas.hpp"
#include "models/elastic_net.hpp"
#include "models/report.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

// A round adds as many groups as the model has, and this many more.
constexpr Index kMoreGroups = 16;
// The solution of a penalty is a near start for one down to this share of it.
constexpr double kNearPenalty = 0.7;

class GroupLassoFit {
public:
    GroupLassoFit(const LassoProblem& problem, const Partition& groups, const LassoOptions& options,
                  Passes& passes, LassoPath& path)
        : given_(problem),
          groups_(groups),
          options_(options),
          passes_(passes),
          path_(path),
          set_(problem.problem, options),
          columns_(problem.problem, passes),
          scores_(groups.size()) {}

    Task<> run() {
        co_await fit_free_columns();
        const Fit empty = current_fit();
        const double top = scores_.empty() ? 0.0 : std::ranges::max(scores_);
        path_.alphas = co_await alphas(top);
        path_.fits.assign(path_.alphas.size(), empty);
        std::vector<Index> steps(path_.alphas.size());
        std::iota(steps.begin(), steps.end(), Index{0});
        std::ranges::stable_sort(steps, std::greater(), [&](Index k) { return path_.alphas[k]; });
        alpha_ = top;
        for (const Index step : steps) {
            if (path_.alphas[step] < top) path_.fits[step] = co_await fit(path_.alphas[step]);
        }
    }

private:
    Task<> fit_free_columns() {
        const std::vector<Index> free = unpenalised_columns(given_.problem, options_);
        co_await passes_.fetch(set_, free);
        for (const Index column : free) set_.include(column);
        free_ = set_.problem.cols();
        Budget budget(options_.max_iter, passes_.journal);
        solve(false, budget);
        co_await passes_.scan(set_, solution_.u, 1, {});  // which measures and checks X
        co_await score_groups();
    }

    /// A group's score is at most that of its best column, so the lasso's pivotal α serves.
    Task<std::vector<double>> alphas(double top) {
        const Penalties& penalties = given_.penalties;
        if (!penalties.alphas.empty() || penalties.count == 0) {
            const Candidates none;
            co_return co_await choose_alphas(penalties, options_, set_, solution_.u, none, passes_);
        }
        const double steps = std::max(1.0, static_cast<double>(penalties.count - 1));
        std::vector<double> grid;
        for (Index k = 0; k < penalties.count; ++k)
            grid.push_back(top * std::pow(penalties.min_ratio, static_cast<double>(k) / steps));
        co_return grid;
    }

    Task<Fit> fit(double alpha) {
        bool near = alpha >= kNearPenalty * alpha_;
        alpha_ = alpha;
        std::erase_if(chosen_, [&](Index g) { return !is_near_violation(g); });
        Budget budget(options_.max_iter, passes_.journal);
        for (;;) {
            co_await add_best_groups();
            solve(near, budget);
            co_await score_groups();
            const Index violators = count_violators();
            if (violators == 0 || budget.left <= 0) {
                Fit result = current_fit();
                if (violators > 0) withdraw_certificate(result);
                passes_.journal.note(
                    1, "alpha %.4g: %td nonzeros in %td groups held, objective %.10g", alpha,
                    std::ssize(result.support), std::ssize(chosen_), result.objective);
                co_return result;
            }
            near = 4 * violators <= length(chosen_);
        }
    }

    /// ‖zⱼ/(fⱼsⱼ)‖/√size, which the dual must keep below α.
    Task<> score_groups() {
        co_await columns_.update(set_, solution_.u);
        const double rounding = 10 * tolerance::kPrice * set_.problem.loss.dual_scale();
        for (Index g = 0; g < length(groups_); ++g) {
            double squares = 0, largest_z = 0;
            for (const Index j : groups_[g]) {
                if (!is_penalised(j)) continue;
                const double score = columns_[j] / weight(j);
                squares += score * score;
                largest_z = std::max(largest_z, std::abs(columns_[j]));
            }
            const auto size = static_cast<double>(groups_[g].size());
            scores_[g] = largest_z > rounding || is_chosen(g) ? std::sqrt(squares / size) : 0.0;
        }
    }

    [[nodiscard]] Index count_violators() const {
        Index count = 0;
        for (Index g = 0; g < length(groups_); ++g)
            count += scores_[g] > alpha_ * (1 + tolerance::kScan) && !is_chosen(g) ? 1 : 0;
        return count;
    }

    Task<> add_best_groups() {
        std::vector<Index> best, columns;
        for (Index g = 0; g < length(groups_); ++g) {
            if ((is_near_violation(g) || !options_.screening) && !is_chosen(g)) best.push_back(g);
        }
        std::ranges::stable_sort(best, std::greater(), [&](Index g) { return scores_[g]; });
        if (options_.screening) best.resize(std::min(length(best), length(chosen_) + kMoreGroups));
        for (const Index g : best) {
            std::ranges::copy_if(groups_[g], std::back_inserter(columns),
                                 [&](Index j) { return is_penalised(j); });
        }
        chosen_.insert(chosen_.end(), best.begin(), best.end());
        std::ranges::sort(chosen_);
        co_await passes_.fetch(set_, std::move(columns));
    }

    /// Solves on the free columns and the chosen groups, from the last solution.
    void solve(bool near, Budget& budget) {
        std::vector<Index> positions;
        const GroupProblem problem = small_problem(positions);
        extend(set_.problem, solution_);
        Solution small{{}, solution_.u, {}, {}};
        for (const Index position : positions) small.beta.push_back(solution_.beta[position]);
        update_residual(problem.base, small);
        update_scores(problem.base, small);
        status_ = solve_groups(problem, small, near, options_.solver, budget);
        proof_ = certify(problem, small);
        iterations_ = budget.spent;
        const Index cols = set_.problem.cols();
        solution_ = {Values(cols), std::move(small.u), std::move(small.residual), Values(cols)};
        for (Index k = 0; k < length(positions); ++k) {
            solution_.beta[positions[k]] = small.beta[k];
            solution_.z[positions[k]] = small.z[k];
        }
    }

    /// Also marks in the set which columns are penalised, and lists the problem's `positions`
    /// there.
    GroupProblem small_problem(std::vector<Index>& positions) {
        Subproblem& whole = set_.problem;
        std::fill(whole.penalties.begin() + free_, whole.penalties.end(), Penalty::excluded());
        GroupProblem problem{{whole.y, whole.w, whole.loss, {}, {}}, free_, {}, {}};
        positions.resize(free_);
        std::iota(positions.begin(), positions.end(), Index{0});
        Values d(free_, 1.0);
        for (const Index g : chosen_) {
            const Index first = length(positions);
            const double root_size = std::sqrt(static_cast<double>(groups_[g].size()));
            for (const Index j : groups_[g]) {
                if (!is_penalised(j)) continue;
                const double slope = whole.total_weight() * alpha_ * root_size * weight(j);
                positions.push_back(set_.position(j));
                whole.penalties[positions.back()] = Penalty::elastic_net(slope, 0);
                d.push_back(alpha_ > 0 ? slope : 1.0);
            }
            if (alpha_ == 0) problem.free = length(positions);
            if (alpha_ > 0 && length(positions) > first)
                problem.groups.push_back({first, length(positions) - first});
        }
        for (const Index position : positions)
            problem.base.columns.push_back(whole.columns[position]);
        problem.base.penalties.resize(positions.size());
        problem.d = as_vector(d);
        return problem;
    }

    [[nodiscard]] Fit current_fit() const {
        return report(set_, solution_, proof_, status_, iterations_, options_);
    }

    [[nodiscard]] double factor(Index column) const {
        return options_.penalty_factor.empty() ? 1.0 : options_.penalty_factor[column];
    }
    /// What the penalty multiplies the standardised column's coefficient by.
    [[nodiscard]] double weight(Index column) const {
        return options_.standardize ? factor(column) : factor(column) / columns_.spread(column);
    }
    [[nodiscard]] bool is_penalised(Index column) const {
        return columns_.spread(column) > 0 && factor(column) > 0 && std::isfinite(factor(column));
    }
    [[nodiscard]] bool is_chosen(Index g) const { return std::ranges::binary_search(chosen_, g); }
    [[nodiscard]] bool is_near_violation(Index g) const {
        return scores_[g] > kNearViolation * alpha_;
    }

    const LassoProblem& given_;
    const Partition& groups_;
    const LassoOptions& options_;
    Passes& passes_;
    LassoPath& path_;
    WorkingSet set_;
    Index free_ = 0;  ///< the set's first columns are unpenalised
    AllScores columns_;
    Values scores_;              ///< for each group, under the last dual
    std::vector<Index> chosen_;  ///< the groups of the small problem, ascending
    double alpha_ = 0;
    Solution solution_;  ///< for the columns of the set
    Certificate proof_;
    SolveStatus status_ = SolveStatus::solved;
    Index iterations_ = 0;
};

}  // namespace

Task<> fit_group_lasso(const LassoProblem& problem, const Partition& groups,
                       const LassoOptions& options, Passes& passes, LassoPath& path) {
    GroupLassoFit fit(problem, groups, options, passes, path);
    co_await fit.run();
}

}  // namespace fractile::detail
