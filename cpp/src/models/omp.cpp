// Generalized OMP: add the column most correlated with the dual, then refit.
#include "fractile/omp.hpp"

#include "groups/best_group.hpp"
#include "matrix/sketch.hpp"
#include "models/best_column.hpp"
#include "models/checks.hpp"
#include "models/joint.hpp"
#include "models/report.hpp"

namespace fractile {
namespace detail {
namespace {

// The passes that a path which stops at the noise threshold is expected to make.
constexpr Index kAutomaticPasses = 4;

class OmpFit {
public:
    /// The problems share one support, and each has its path.
    OmpFit(std::span<const Problem> problems, Index size, const Partition& groups,
           const OmpOptions& options, Passes& passes, std::span<OmpPath> paths)
        : size_(size),
          options_(options),
          passes_(passes),
          paths_(paths),
          pursuit_(problems, size == automatic_size, options, passes),
          selector_(!groups.empty()       ? best_group(pursuit_, problems.front(), groups)
                    : problems.size() > 1 ? best_joint_column(pursuit_)
                                          : best_column(pursuit_)) {}

    Task<> run() {
        std::vector<Index> kept(options_.keep.begin(), options_.keep.end());
        co_await pursuit_.include(std::move(kept));
        refit();
        while (!has_ended()) {
            const std::vector<Index> best = co_await selector_->next();
            if (best.empty()) {
                end_ = size_ == automatic_size ? OmpEnd::noise : OmpEnd::rank;
                break;
            }
            co_await add(best);
            refit();
        }
        if (!passes_.has_scanned()) {  // the first pass is what checks X
            co_await passes_.scan(pursuit_.set(), pursuit_.dual(), 1, {});
        }
        if (options_.swaps && end_ != OmpEnd::exact_fit) {
            co_await improve_by_swaps(pursuit_.set(), pursuit_.models.front(), options_, passes_);
        }
        finish();
    }

private:
    Task<> add(const std::vector<Index>& columns) {
        co_await pursuit_.include(columns);
        for (Refit& model : pursuit_.models)
            model.chosen.insert(model.chosen.end(), columns.begin(), columns.end());
        passes_.journal.note(1, "step %td: column %td", static_cast<std::ptrdiff_t>(++steps_),
                             static_cast<std::ptrdiff_t>(columns.front()));
    }

    void refit() {
        for (Index k = 0; k < length(paths_); ++k) {
            pursuit_.models[k].solve(pursuit_.sets[k], options_.max_iter, passes_.journal);
            if (options_.every_step) paths_[k].fits.push_back(current_fit(k));
        }
    }

    /// Whether the model has its size, or fits every row.
    bool has_ended() {
        if (steps_ == size_) return true;
        if (!fits_exactly(pursuit_.set(), pursuit_.models.front().solver.solution())) return false;
        const bool saturated = size_ != automatic_size && pursuit_.is_saturated();
        end_ = saturated ? OmpEnd::rank : OmpEnd::exact_fit;
        return true;
    }

    Fit current_fit(Index k) {
        const Refit& model = pursuit_.models[k];
        Solution solution = model.solver.solution();
        extend(pursuit_.sets[k].problem, solution);
        return report(pursuit_.sets[k], solution, model.status, model.iterations, options_);
    }

    void finish() {
        for (Index k = 0; k < length(paths_); ++k) {
            OmpPath& path = paths_[k];
            if (path.fits.empty()) path.fits.emplace_back();
            if (options_.swaps || !options_.every_step) path.fits.back() = current_fit(k);
            path.order = pursuit_.models[k].chosen;
            path.end = end_;
        }
    }

    Index size_, steps_ = 0;
    const OmpOptions& options_;
    Passes& passes_;
    std::span<OmpPath> paths_;
    Pursuit pursuit_;
    std::unique_ptr<Selector> selector_;
    OmpEnd end_ = OmpEnd::size;
};

void check_keep(const Matrix& X, std::span<const Index> keep) {
    for (const Index column : keep) {
        if (column >= 0 && column < X.cols()) continue;
        throw std::invalid_argument("keep names column " + std::to_string(column) + ", but X has " +
                                    std::to_string(X.cols()) + " columns");
    }
}

void check_joint(std::span<const OmpProblem> problems, const OmpOptions& options) {
    if (options.joint < 1 || length(problems) % options.joint != 0) {
        throw std::invalid_argument("joint must be at least 1, and divide the number of problems");
    }
    if (options.joint == 1) return;
    refuse_together(options.swaps, "joint", "swaps");
    refuse_together(!options.signs.empty(), "joint", "positive or signs");
    for (Index k = 0; k < length(problems); ++k) {
        const auto& [a, size] = problems[k];
        const auto& [b, first_size] = problems[k - k % options.joint];
        if (std::ranges::equal(a.y, b.y) && std::ranges::equal(a.weights, b.weights) &&
            a.kappa == b.kappa && a.first_column == b.first_column &&
            a.last_column == b.last_column && size == first_size) {
            continue;
        }
        throw std::invalid_argument("joint problems may differ only in their quantile");
    }
}

}  // namespace
}  // namespace detail

std::vector<OmpPath> omp_paths(const Matrix& X, std::span<const OmpProblem> problems,
                               const OmpOptions& options) {
    using namespace detail;
    check_options(X, options);
    check_factors(X, options.score_factor, "score_factor");
    check_keep(X, options.keep);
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
    check_joint(problems, options);
    const Partition groups = partition_by(options.column_groups);
    if (!groups.empty()) {
        refuse_together(options.swaps, "column_groups", "swaps");
        refuse_together(options.joint > 1, "column_groups", "joint");
        refuse_together(!options.score_factor.empty(), "column_groups", "score_factor");
        passes = 1;  // groups need every score exactly, and so have no use for a sketch
    }
    const Index each = options.joint;
    std::vector<Problem> firsts;
    for (Index k = 0; k < length(plain); k += each) firsts.push_back(plain[k]);
    const auto is_automatic = [&](Index k) { return problems[k * each].size == automatic_size; };
    std::vector<OmpPath> paths(problems.size());
    const auto count = static_cast<std::size_t>(each);
    const auto fit = [&](Index k, Passes& access) -> Task<> {
        OmpFit omp({&plain[k * each], count}, problems[k * each].size, groups, options, access,
                   {&paths[k * each], count});
        co_await omp.run();
    };
    fit_together(X, firsts, options, {options.score_factor, is_automatic, {.passes = passes}}, fit);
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
