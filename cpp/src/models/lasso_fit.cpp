#include "models/lasso_fit.hpp"

#include <numeric>

#include "models/default_alphas.hpp"
#include "models/elastic_net.hpp"
#include "models/report.hpp"
#include "models/whole_matrix.hpp"
#include "runtime/function_ref.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

// With this few columns, holding them all is cheaper than a scan.
constexpr Index kFewColumns = 48;
// A scan fetches as many columns as the model has, and one more for each kColumnsPerFetch of X,
// within these bounds: the longer a pass, the more it pays to save the next.
constexpr Index kColumnsPerFetch = 160, kLeastFetch = 32, kMostFetch = 200;
// Up to this many penalties share a scan. One that fails is solved again, so there are fewer when
// a solve is costly: each column held counts as this many scanned.
constexpr Index kLargestBatch = 16, kScannedPerHeld = 5;
// A model of this many columns that is still growing fast fetches in bulk: kBulkPerRow columns for
// each row, as far as kBulkBytes allow.
constexpr Index kLargeModel = 60, kBulkPerRow = 3, kBulkBytes = Index{96} << 20U;

class LassoFit {
public:
    LassoFit(const LassoProblem& problem, const LassoOptions& options, Passes& passes,
             LassoPath& path)
        : penalties_(problem.penalties),
          options_(options),
          passes_(passes),
          path_(path),
          first_(problem.problem.first_column),
          width_(problem.problem.last_column - first_),
          set_(problem.problem, options),
          solver_(options.solver) {}

    Task<> run() {
        co_await start();
        while (!uncertified_.empty() && !holds_all_columns()) {
            if (needs_whole_matrix_start_) co_await start_from_whole_matrix();
            const Index count = std::min(batch_, length(uncertified_));
            for (Index k = 0; k < count; ++k) solve_and_ask(k, count);
            const std::vector<Candidates> answers = co_await passes_.scan();
            std::vector<Index> wanted = certify_batch(answers);
            co_await passes_.fetch(set_, std::move(wanted));
        }
        for (const Index step : uncertified_) solve(step);  // no column is left to violate them
    }

private:
    /// Sets the penalties of the path, and the first working set.
    Task<> start() {
        const std::vector<double>& given = penalties_.alphas;
        // A scan cannot tell a score from so slight a penalty, so all columns must be examined.
        const bool unpenalised = std::any_of(given.begin(), given.end(), [](double alpha) {
            return alpha < tolerance::kSlightAlpha;
        });
        const bool hold_all =
            !uses_whole_matrix() && (!options_.screening || width_ <= kFewColumns ||
                                     (unpenalised && width_ <= 2 * set_.problem.rows()));
        if (hold_all && !given.empty()) {
            set_alphas(given);
            co_await passes_.fetch(set_, columns_where([](Index) { return true; }));
            co_return;
        }
        const std::span<const double> factor = options_.penalty_factor;
        if (!factor.empty()) {
            co_await passes_.fetch(set_, columns_where([&](Index j) { return factor[j] == 0; }));
        }
        Budget budget(options_.max_iter, passes_.journal);
        const Fit empty = solve(1.0, budget);  // only unpenalised columns are here yet
        const Candidates best = co_await passes_.scan(set_, dual(), fetch_size(), set_.columns());
        set_alphas(co_await choose_alphas(penalties_, options_, set_, dual(), best, passes_));
        for (; !uncertified_.empty() && !violates(best, uncertified_.front());
             uncertified_.pop_front()) {
            path_.fits[uncertified_.front()] = empty;
        }
        needs_whole_matrix_start_ = uses_whole_matrix();
        if (uncertified_.empty() || uses_whole_matrix()) co_return;
        std::vector<Index> wanted =
            hold_all ? columns_where([](Index) { return true; }) : near_violators(best);
        co_await passes_.fetch(set_, std::move(wanted));
    }

    void set_alphas(std::vector<double> alphas) {
        path_.alphas = std::move(alphas);
        path_.fits.resize(path_.alphas.size());
        for (Index step = 0; step < length(path_.alphas); ++step) {
            budgets_.emplace_back(options_.max_iter, passes_.journal);
            uncertified_.push_back(step);
        }
        std::stable_sort(uncertified_.begin(), uncertified_.end(),
                         [&](Index a, Index b) { return path_.alphas[a] > path_.alphas[b]; });
    }

    Fit solve(double alpha, Budget& budget) {
        set_penalties(set_, options_, alpha);
        const SolveStatus status = solver_.solve(set_.problem, budget);
        return report(set_, solver_.solution(), status, budget.spent, options_);
    }

    void solve(Index step) {
        const Fit& fit = path_.fits[step] = solve(path_.alphas[step], budgets_[step]);
        passes_.journal.note(1, "alpha %.4g: %td nonzeros of %td columns held, objective %.10g",
                             path_.alphas[step], std::ssize(fit.support),
                             std::ssize(set_.columns()), fit.objective);
    }

    /// Solves the k-th of `count` penalties on the working set, and asks for its violators.
    void solve_and_ask(Index k, Index count) {
        const Index before = solver_.solution().nonzeros();
        solve(uncertified_[k]);
        // The last dual of a batch also looks ahead, for the columns that the next will need.
        const Index next = uncertified_[std::min(k + 1, length(uncertified_) - 1)];
        const double threshold =
            k + 1 < count ? l1_threshold(uncertified_[k]) : kNearViolation * l1_threshold(next);
        if (is_growing_fast(before)) {
            passes_.ask(set_, dual(), 0.0, bulk_fetch_size(), set_.columns());
        } else {
            passes_.ask(set_, dual(), threshold, fetch_size(), set_.columns());
        }
    }

    /// Certifies the penalties whose dual no column violates. Returns the columns to fetch.
    std::vector<Index> certify_batch(const std::vector<Candidates>& answers) {
        std::vector<Index> failed, wanted;
        for (const Candidates& found : answers) {
            const Index step = uncertified_.front();
            uncertified_.pop_front();
            for (const Candidate& candidate : found) wanted.push_back(candidate.column);
            if (!violates(found, step)) continue;
            if (budgets_[step].left > 0) {
                failed.push_back(step);
            } else {
                withdraw_certificate(path_.fits[step]);
            }
        }
        uncertified_.insert(uncertified_.begin(), failed.begin(), failed.end());
        needs_whole_matrix_start_ = uses_whole_matrix() && failed.empty();
        const Index affordable = width_ / (kScannedPerHeld * (length(set_.columns()) + 8));
        batch_ = failed.empty() ? std::min({2 * batch_, affordable, kLargestBatch}) : batch_ / 2;
        batch_ = std::max<Index>(batch_, 1);
        if (uncertified_.empty() || needs_whole_matrix_start_) wanted.clear();
        return wanted;
    }

    [[nodiscard]] bool violates(const Candidates& found, Index step) const {
        return is_violated(found, l1_threshold(step), set_, options_);
    }

    [[nodiscard]] std::vector<Index> near_violators(const Candidates& found) const {
        std::vector<Index> columns;
        for (const auto& [column, score] : found) {
            if (score >= kNearViolation * l1_threshold(uncertified_.back()))
                columns.push_back(column);
        }
        return columns;
    }

    [[nodiscard]] Index fetch_size() const {
        return std::clamp(width_ / kColumnsPerFetch, kLeastFetch, kMostFetch) +
               solver_.solution().nonzeros();
    }

    /// A large model that has just grown by a third is far from its end. It then gets columns
    /// enough to finish in one solve, in place of many doublings.
    [[nodiscard]] bool is_growing_fast(Index before) const {
        const Index support = solver_.solution().nonzeros(), rows = set_.problem.rows();
        return options_.solver != Solver::active_set && rows >= kRowsForPdhg &&
               support >= kLargeModel && 3 * support >= 4 * before && 4 * support <= rows;
    }

    [[nodiscard]] Index bulk_fetch_size() const {
        const Index rows = set_.problem.rows(), support = solver_.solution().nonzeros();
        return std::min(kBulkPerRow * rows, std::max(kBulkBytes / (8 * rows), 4 * support));
    }

    /// The paper's method: the interior point on all of X finds the support and the start.
    [[nodiscard]] bool uses_whole_matrix() const {
        return !options_.screening && options_.solver == Solver::interior_point &&
               width_ > set_.problem.rows();
    }

    Task<> start_from_whole_matrix() {
        const Index step = uncertified_.front();
        set_penalties(set_, options_, path_.alphas[step]);
        co_await solve_whole_matrix(set_, options_, path_.alphas[step], first_, width_, passes_,
                                    budgets_[step], solver_);
    }

    [[nodiscard]] std::vector<Index> columns_where(FunctionRef<bool(Index)> test) const {
        std::vector<Index> columns;
        for (Index j = first_; j < first_ + width_; ++j) {
            if (test(j)) columns.push_back(j);
        }
        return columns;
    }

    [[nodiscard]] const Values& dual() const { return solver_.solution().u; }
    [[nodiscard]] double l1_threshold(Index step) const {
        return path_.alphas[step] * options_.l1_ratio;
    }
    [[nodiscard]] bool holds_all_columns() const { return length(set_.columns()) == width_; }

    const Penalties& penalties_;
    const LassoOptions& options_;
    Passes& passes_;
    LassoPath& path_;
    Index first_, width_;  ///< of the columns that may be chosen
    WorkingSet set_;
    ExactSolver solver_;
    std::deque<Index> uncertified_;  ///< steps of the path, largest penalty first
    std::vector<Budget> budgets_;    ///< for each step
    Index batch_ = 1;
    bool needs_whole_matrix_start_ = false;
};

}  // namespace

Task<> fit_lasso(const LassoProblem& problem, const LassoOptions& options, Passes& passes,
                 LassoPath& path) {
    LassoFit fit(problem, options, passes, path);
    co_await fit.run();
}

}  // namespace fractile::detail
