#include "models/lasso_fit.hpp"

#include <numeric>

#include "models/default_alphas.hpp"
#include "models/elastic_net.hpp"
#include "models/fetching.hpp"
#include "models/report.hpp"
#include "models/whole_matrix.hpp"
#include "runtime/function_ref.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

// With this few columns, holding them all is cheaper than a scan.
constexpr Index kFewColumns = 48;
// Up to this many penalties share a scan. One that fails is solved again, so there are fewer when
// a solve is costly: each column held counts as this many scanned.
constexpr Index kLargestBatch = 16, kScannedPerHeld = 12;

class LassoFit {
public:
    LassoFit(const LassoProblem& problem, const LassoOptions& options, Passes& passes,
             LassoPath& path)
        : penalties_(problem.penalties),
          start_(problem.start),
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
            if (count == 1 && !wanted.empty()) co_await add_bulk(answers.front(), wanted);
            co_await fetch_candidates(std::move(wanted));
        }
        for (const Index step : uncertified_) solve(step);  // no column is left to violate them
    }

private:
    /// Sets the penalties of the path, and the first working set.
    Task<> start() {
        const std::vector<double>& given = penalties_.alphas;
        const bool hold_all =
            !uses_whole_matrix() &&
            should_hold_all_columns(penalties_, options_, set_.problem.rows(), width_);
        if (hold_all && !given.empty()) {
            set_alphas(given);
            co_await passes_.fetch(set_, columns_where([](Index) { return true; }));
            co_await start_from_fit();
            co_return;
        }
        const std::span<const double> factor = options_.penalty_factor;
        if (!factor.empty()) {
            co_await passes_.fetch(set_, columns_where([&](Index j) { return factor[j] == 0; }));
        }
        if (start_ != nullptr && !given.empty() && !uses_whole_matrix()) {
            set_alphas(given);
            co_await start_from_fit();
            co_return;
        }
        Budget budget(options_.max_iter, passes_.journal);
        const Fit empty = solve(1.0, budget);  // any α: no column here has a penalty yet
        const Candidates best =
            co_await passes_.scan(set_, dual(), next_fetch_size(), set_.columns());
        set_alphas(co_await choose_alphas(penalties_, options_, set_, dual(), best, passes_));
        for (; !uncertified_.empty() && !violates(best, uncertified_.front());
             uncertified_.pop_front()) {
            path_.fits[uncertified_.front()] = empty;
        }
        needs_whole_matrix_start_ = uses_whole_matrix();
        if (uncertified_.empty() || uses_whole_matrix()) co_return;
        if (hold_all) {
            co_await passes_.fetch(set_, columns_where([](Index) { return true; }));
        } else {
            co_await fetch_candidates(near_violators(best));
        }
    }

    /// Of twins, the first is enough, unless a ridge shares their effect or their penalties differ.
    Task<> fetch_candidates(std::vector<Index> columns) {
        if (options_.l1_ratio == 1 && options_.standardize && options_.signs.empty() &&
            !uses_whole_matrix()) {
            set_.merge_twins(options_.penalty_factor);
        }
        std::sort(columns.begin(), columns.end());
        co_await passes_.fetch(set_, std::move(columns));
    }

    Task<> start_from_fit() {
        if (start_ == nullptr) co_return;
        co_await passes_.fetch(set_, start_->support);
        Solution near = solution_at(set_.problem, scaled_coefficients(set_, *start_));
        solver_.adopt(set_.problem, std::move(near.beta), std::move(near.u), Start::optimal);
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
        solve(uncertified_[k]);
        // The last dual of a batch also looks ahead, for the columns that the next will need.
        const Index next = uncertified_[std::min(k + 1, length(uncertified_) - 1)];
        const double threshold =
            k + 1 < count ? l1_threshold(uncertified_[k]) : kNearViolation * l1_threshold(next);
        passes_.ask(set_, dual(), threshold, next_fetch_size(), set_.columns());
    }

    /// Asks for many more columns, if the scan's answer shows that the model will be large.
    Task<> add_bulk(const Candidates& found, std::vector<Index>& wanted) {
        const double threshold = l1_threshold(uncertified_.front());
        if (length(found) < next_fetch_size() || options_.solver == Solver::active_set) co_return;
        const BulkFetch bulk(set_.problem, solver_.solution().nonzeros(),
                             found.back().score / threshold);
        if (bulk.limit <= length(found)) co_return;
        passes_.ask(set_, dual(), bulk.least_score * threshold, bulk.limit, set_.columns());
        const std::vector<Candidates> answers = co_await passes_.scan();
        for (const Candidate& candidate : answers.front()) wanted.push_back(candidate.column);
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

    [[nodiscard]] Index next_fetch_size() const {
        return fetch_size(width_, solver_.solution().nonzeros());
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
    const Fit* start_;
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

bool should_hold_all_columns(const Penalties& penalties, const LassoOptions& options, Index rows,
                             Index width) {
    // A scan cannot tell a score from so slight a penalty, so all columns must be examined.
    const bool slight = std::any_of(penalties.alphas.begin(), penalties.alphas.end(),
                                    [](double alpha) { return alpha < tolerance::kSlightAlpha; });
    return !options.screening || width <= kFewColumns || (slight && width <= 2 * rows);
}

Task<> fit_lasso(const LassoProblem& problem, const LassoOptions& options, Passes& passes,
                 LassoPath& path) {
    LassoFit fit(problem, options, passes, path);
    co_await fit.run();
}

}  // namespace fractile::detail
