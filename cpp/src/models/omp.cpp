// Generalized OMP: add the column most correlated with the dual, then refit.
#include "fractile/omp.hpp"

#include <cmath>
#include <optional>
#include <utility>

#include "models/checks.hpp"
#include "models/lockstep.hpp"
#include "models/noise.hpp"
#include "models/report.hpp"
#include "models/span.hpp"
#include "models/swaps.hpp"
#include "solvers/tolerances.hpp"

namespace fractile {
namespace detail {
namespace {

/// Best first, and tied scores by column.
std::vector<Index> in_order_of_choice(const Candidates& found, const Query& query) {
    std::vector<Index> columns;
    while (columns.size() < found.size()) {
        const Index start = length(columns);
        const double cut = query.tied_with(found[start].score);
        for (Index k = start; k < length(found) && found[k].score >= cut; ++k) {
            columns.push_back(found[k].column);
        }
        std::sort(columns.begin() + start, columns.end());
    }
    return columns;
}

class OmpTask final : public Task {
public:
    OmpTask(const Problem& problem, Index size, const OmpOptions& options, OmpPath& out)
        : Task(problem, options),
          size_(size),
          options_(options),
          out_(out),
          model_{ExactSolver(options.solver), {}} {
        set.request({options.keep.begin(), options.keep.end()});
    }

    void advance() override {
        if (stage_ == Stage::start) start();
        if (stage_ == Stage::greedy) step();
        if (stage_ == Stage::swaps) sweep();
    }

    void receive(std::span<const Candidates> answers, Scanner& scanner) override {
        scanned_ = true;
        if (stage_ == Stage::swaps) {
            for (std::size_t k = 0; k < answers.size(); ++k) {
                set.request(exchanges_.emplace_back(swap_candidates(answers[k], queries[k])));
            }
            return;
        }
        const Candidates& found = answers.front();
        if (end_) return;
        if (found.empty()) {
            end_ = size_ == automatic_size ? OmpEnd::noise : OmpEnd::rank;
        } else if (size_ == automatic_size && is_noise(found.front().score, scanner)) {
            end_ = OmpEnd::noise;
        } else {
            candidates_ = in_order_of_choice(found, queries.front());
            candidates_.resize(std::min(length(candidates_), limit_));
            set.request(candidates_);
        }
    }

private:
    enum class Stage : std::uint8_t { start, greedy, swaps };

    void start() {
        for (const Index column : options_.keep) set.problem.l1[set.position(column)] = 0;
        refit();
        stage_ = Stage::greedy;
    }

    void step() {
        if (const auto column = first_independent_candidate()) {
            set.problem.l1[set.position(*column)] = 0;
            model_.chosen.push_back(*column);
            refit();
        }
        // Even a path with no steps scans once, which is what checks X.
        if (!end_ || !scanned_) {
            ask(model_.solver.solution().u, 0.0, limit_, unavailable(skipped_));
        } else if (options_.swaps && *end_ != OmpEnd::exact_fit) {
            stage_ = Stage::swaps;
        } else {
            finish();
        }
    }

    void refit() {
        Budget budget{options_.max_iter};
        model_.outcome = model_.solver.solve(set.problem, budget);
        model_.iterations += budget.spent;
        if (options_.every_step) out_.fits.push_back(current_fit());
        if (length(model_.chosen) == size_) {
            end_ = OmpEnd::size;
        } else if (fits_exactly(set, model_.solver.solution())) {
            span_.update(set.problem);
            const bool saturated = span_.rank() == set.problem.rows() && size_ != automatic_size;
            end_ = saturated ? OmpEnd::rank : OmpEnd::exact_fit;
        }
    }

    /// Skips, for good, candidates in the span of the model. If all are, the next scan asks for
    /// more.
    std::optional<Index> first_independent_candidate() {
        for (const Index column : std::exchange(candidates_, {})) {
            if (!in_span(set.position(column))) return column;
            skipped_.push_back(column);
            limit_ = std::min<Index>(limit_ + 3, 1024);
        }
        return std::nullopt;
    }

    /// The dual is orthogonal to the span, so a column with a clear score is outside it.
    bool in_span(Index position) {
        const Values& u = model_.solver.solution().u;
        double z = 0;
        for (Index i = 0; i < length(u); ++i)
            z += set.problem.w[i] * u[i] * set.problem.columns[position][i];
        const double clear = 100 * tolerance::kInSpan * set.problem.loss.dual_unit();
        if (std::abs(z) > clear * static_cast<double>(u.size())) return false;
        span_.update(set.problem);
        return span_.contains(set.problem, position);
    }

    bool is_noise(double score, Scanner& scanner) {
        if (groups_.empty()) groups_ = scanner.shapes(scaling).groups();
        const NoiseModel noise(set.problem, model_.solver.solution().u, options_.fit_intercept,
                               set.response.weights.total);
        return noise.exceedances(groups_, score) > kNoiseLevel;
    }

    /// Tries the exchanges that the last scan found; if any held, looks for more.
    void sweep() {
        bool improved = exchanges_.empty();
        for (Index k = 0; k < length(exchanges_); ++k) {
            improved = try_swaps(set, model_, k, exchanges_[k], options_.max_iter) || improved;
        }
        exchanges_.clear();
        if (!improved || model_.chosen.empty()) {
            finish();
            return;
        }
        const std::span<const Index> excluded = unavailable({});
        for (Index k = 0; k < length(model_.chosen); ++k) {
            ask(dual_without(set, model_, k, options_.max_iter), 0.0, kSwapShortlist, excluded);
        }
    }

    std::span<const Index> unavailable(const std::vector<Index>& also) {
        excluded_ = also;
        excluded_.insert(excluded_.end(), options_.keep.begin(), options_.keep.end());
        excluded_.insert(excluded_.end(), model_.chosen.begin(), model_.chosen.end());
        std::sort(excluded_.begin(), excluded_.end());
        return excluded_;
    }

    Fit current_fit() {
        Solution solution = model_.solver.solution();
        extend(set.problem, solution);
        return report(set, solution, model_.outcome, model_.iterations, options_);
    }

    void finish() {
        if (out_.fits.empty()) out_.fits.emplace_back();
        if (options_.swaps || !options_.every_step) out_.fits.back() = current_fit();
        out_.order = model_.chosen;
        out_.end = end_.value_or(OmpEnd::size);
    }

    Index size_;
    const OmpOptions& options_;
    OmpPath& out_;
    Refit model_;
    Span span_;
    Stage stage_ = Stage::start;
    std::optional<OmpEnd> end_;
    bool scanned_ = false;
    Index limit_ = 1;
    std::vector<Index> candidates_, skipped_, excluded_;
    std::vector<std::vector<Index>> exchanges_;
    std::vector<ShapeGroup> groups_;
};

}  // namespace
}  // namespace detail

std::vector<OmpPath> omp_paths(const Matrix& X, std::span<const OmpProblem> problems,
                               const OmpOptions& options) {
    using namespace detail;
    check_options(X, options);
    check_factors(X, options.score_factor, "score_factor");
    for (const Index column : options.keep) {
        if (column >= 0 && column < X.cols()) continue;
        throw std::invalid_argument("keep names column " + std::to_string(column) + ", but X has " +
                                    std::to_string(X.cols()) + " columns");
    }
    std::vector<Problem> plain;
    Index passes = 1;
    for (const auto& [problem, size] : problems) {
        check_problem(X, problem);
        if (size < automatic_size)
            throw std::invalid_argument("n_nonzero_coefs must be at least 0");
        plain.push_back(resolved(X, problem));
        // Capped, so that a single fit never counts as the kind of call that may spend memory.
        passes = std::max(passes, size == automatic_size ? 4 : std::min<Index>(size, 32));
    }
    const auto is_automatic = [&](Index k) { return problems[k].size == automatic_size; };
    std::vector<OmpPath> paths(problems.size());
    run_in_lockstep(
        X, plain, options, {options.score_factor, is_automatic, {.passes = passes}}, [&](Index k) {
            return std::make_unique<OmpTask>(plain[k], problems[k].size, options, paths[k]);
        });
    return paths;
}

OmpPath omp_path(const Matrix& X, const Problem& problem, Index size, const OmpOptions& options) {
    const OmpProblem one{problem, size};
    return std::move(omp_paths(X, {&one, 1}, options).front());
}

Fit omp(const Matrix& X, const Problem& problem, Index size, const OmpOptions& options) {
    OmpOptions last_only = options;
    last_only.every_step = false;
    return std::move(omp_path(X, problem, size, last_only).fits.back());
}

}  // namespace fractile
