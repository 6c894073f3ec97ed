// Generalized OMP: add the column most correlated with the dual, then refit.
#include "fractile/omp.hpp"

#include "matrix/sketch.hpp"
#include "models/checks.hpp"
#include "models/column_basis.hpp"
#include "models/noise.hpp"
#include "models/report.hpp"
#include "models/swaps.hpp"
#include "solvers/tolerances.hpp"

namespace fractile {
namespace detail {
namespace {

// Each candidate that turns out to be in the span makes later scans ask for this many more.
constexpr Index kMoreCandidates = 3, kMostCandidates = 1024;
// The passes that a path which stops at the noise threshold is expected to make.
constexpr Index kAutomaticPasses = 4;

class OmpFit {
public:
    OmpFit(const Problem& problem, Index size, const OmpOptions& options, Passes& passes,
           OmpPath& path)
        : size_(size),
          options_(options),
          passes_(passes),
          path_(path),
          set_(problem, options),
          model_{ExactSolver(options.solver), {}} {}

    Task<> run() {
        co_await fit_kept_columns();
        while (!has_ended()) {
            const std::optional<Index> best = co_await best_column();
            if (!best) break;
            set_.include(*best);
            model_.chosen.push_back(*best);
            refit();
        }
        if (!scanned_) co_await scan();  // the first pass is what checks X
        if (options_.swaps && path_.end != OmpEnd::exact_fit) {
            co_await improve_by_swaps(set_, model_, options_, passes_);
        }
        finish();
    }

private:
    Task<> fit_kept_columns() {
        std::vector<Index> kept(options_.keep.begin(), options_.keep.end());
        co_await passes_.fetch(set_, kept);
        for (const Index column : kept) set_.include(column);
        refit();
    }

    void refit() {
        model_.solve(set_, options_.max_iter, passes_.journal);
        if (options_.every_step) path_.fits.push_back(current_fit());
        if (model_.chosen.empty()) return;
        passes_.journal.note(1, "step %td: column %td", std::ssize(model_.chosen),
                             static_cast<std::ptrdiff_t>(model_.chosen.back()));
    }

    /// Whether the model has its size, or fits every row.
    bool has_ended() {
        if (length(model_.chosen) == size_) return true;
        if (!fits_exactly(set_, model_.solver.solution())) return false;
        basis_.update(set_.problem);
        const bool saturated = basis_.rank() == set_.problem.rows() && size_ != automatic_size;
        path_.end = saturated ? OmpEnd::rank : OmpEnd::exact_fit;
        return true;
    }

    /// The column outside the model's span that is most correlated with the dual, in the working
    /// set; or none, if there is none or it is no better than noise.
    Task<std::optional<Index>> best_column() {
        for (;;) {
            const Candidates found = co_await scan();
            bool exhausted = found.empty();
            if (!exhausted && size_ == automatic_size)
                exhausted = co_await is_noise(found.front().score);
            if (exhausted) {
                path_.end = size_ == automatic_size ? OmpEnd::noise : OmpEnd::rank;
                co_return std::nullopt;
            }
            std::vector<Index> candidates;
            for (const std::vector<Index>& tied : passes_.tied_groups(found)) {
                candidates.insert(candidates.end(), tied.begin(), tied.end());
            }
            candidates.resize(std::min(length(candidates), shortlist_));
            co_await passes_.fetch(set_, candidates);
            for (const Index column : candidates) {
                if (!in_span(set_.position(column))) co_return column;
                skipped_.push_back(column);
                shortlist_ = std::min(shortlist_ + kMoreCandidates, kMostCandidates);
            }
        }
    }

    Task<Candidates> scan() {
        scanned_ = true;
        std::vector<Index> unavailable = set_.included();
        unavailable.insert(unavailable.end(), skipped_.begin(), skipped_.end());
        std::sort(unavailable.begin(), unavailable.end());
        co_return co_await passes_.scan(set_, model_.solver.solution().u, shortlist_, unavailable);
    }

    Task<bool> is_noise(double score) {
        if (shapes_.empty()) shapes_ = co_await passes_.shapes();
        const NoiseModel noise(set_.problem, model_.solver.solution().u, options_.fit_intercept,
                               set_.response.weights.total);
        co_return noise.exceedances(shapes_, score) > kNoiseLevel;
    }

    /// The dual is orthogonal to the span, so a column with a clear score is outside it.
    bool in_span(Index position) {
        const Subproblem& problem = set_.problem;
        Values g = model_.solver.solution().u;
        for (Index i = 0; i < problem.rows(); ++i) g[i] *= problem.w[i];
        const double clear =
            100 * tolerance::kInSpan * problem.loss.dual_scale() * problem.total_weight();
        if (std::abs(problem.columns[position].dot(g.data())) > clear) return false;
        basis_.update(problem);
        return basis_.contains(problem, position);
    }

    Fit current_fit() {
        Solution solution = model_.solver.solution();
        extend(set_.problem, solution);
        return report(set_, solution, model_.status, model_.iterations, options_);
    }

    void finish() {
        if (path_.fits.empty()) path_.fits.emplace_back();
        if (options_.swaps || !options_.every_step) path_.fits.back() = current_fit();
        path_.order = model_.chosen;
    }

    Index size_;
    const OmpOptions& options_;
    Passes& passes_;
    OmpPath& path_;
    WorkingSet set_;
    Refit model_;
    ColumnBasis basis_;
    std::vector<ShapeGroup> shapes_;
    std::vector<Index> skipped_;  ///< in the span of the model, for good
    Index shortlist_ = 1;
    bool scanned_ = false;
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
        // One fit alone never justifies a large sketch, however many its steps.
        const Index expected = size == automatic_size ? kAutomaticPasses : size;
        passes = std::max(passes, std::min(expected, Sketch::kManyVectors - 1));
    }
    const auto is_automatic = [&](Index k) { return problems[k].size == automatic_size; };
    std::vector<OmpPath> paths(problems.size());
    const auto fit = [&](Index k, Passes& access) -> Task<> {
        OmpFit omp(plain[k], problems[k].size, options, access, paths[k]);
        co_await omp.run();
    };
    fit_together(X, plain, options, {options.score_factor, is_automatic, {.passes = passes}}, fit);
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
