#include "models/quantile_process.hpp"

#include <numeric>

#include "models/elastic_net.hpp"
#include "models/lasso_fit.hpp"
#include "models/report.hpp"
#include "solvers/exact_solver.hpp"

namespace fractile::detail {
namespace {

// Runs go side by side on the threads. Their number is fixed, so that results do not depend on it.
constexpr Index kRuns = 8;
// With fewer rows than this, a start from nothing costs little more.
constexpr Index kRowsForRuns = 2000;
// A fit keeps its accuracy on a scale that is wrong by this factor.
constexpr double kScaleSlack = 16;

bool differ_in_quantile_only(const LassoProblem& a, const LassoProblem& b) {
    const Problem &p = a.problem, &q = b.problem;
    return p.y.data() == q.y.data() && p.weights.data() == q.weights.data() && p.kappa == q.kappa &&
           p.first_column == q.first_column && p.last_column == q.last_column &&
           a.penalties.alphas == b.penalties.alphas;
}

/// Whether y's offset and scale, which a set takes from its first quantile, suit this one too.
bool suits(const WorkingSet& set, const Problem& problem, const Options& options) {
    Values y(problem.y.begin(), problem.y.end());
    set.response.compact(y.data());
    y.resize(set.problem.rows());
    const auto [offset, scale] = offset_and_scale(y, options.fit_intercept, problem.quantile);
    const double error = set.response.scale + std::abs(set.response.offset - offset);
    return error <= kScaleSlack * scale && scale <= kScaleSlack * set.response.scale;
}

/// Fits the first problem, and as many after it as its working set suits. Returns how many.
Task<Index> fit_quantile_run(std::span<const LassoProblem> problems, const LassoOptions& options,
                             Passes& passes, std::span<LassoPath> paths) {
    const auto& [first, penalties, start] = problems.front();
    WorkingSet set(first, options);
    std::vector<Index> columns(set.width);
    std::iota(columns.begin(), columns.end(), first.first_column);
    co_await passes.fetch(set, std::move(columns));
    set_penalties(set, options, penalties.alphas.front());
    ExactSolver solver(options.solver);
    for (Index k = 0; k < length(problems); ++k) {
        if (k > 0 && !suits(set, problems[k].problem, options)) co_return k;
        const double tau = problems[k].problem.quantile;
        if (k > 0) solver.change_quantile(set.problem, tau);
        Budget budget(options.max_iter, passes.journal);
        const SolveStatus status = solver.solve(set.problem, budget);
        paths[k].alphas = penalties.alphas;
        paths[k].fits.push_back(report(set, solver.solution(), status, budget.spent, options));
        passes.journal.note(1, "quantile %g: objective %.10g", tau, paths[k].fits[0].objective);
    }
    co_return length(problems);
}

}  // namespace

Index run_length(const Matrix& X, std::span<const LassoProblem> problems,
                 const LassoOptions& options) {
    if (length(problems) <= kRuns || X.rows() < kRowsForRuns) return 1;
    if (options.penalty != PenaltyKind::l1 || !options.column_groups.empty()) return 1;
    const LassoProblem& first = problems.front();
    const Index width = first.problem.last_column - first.problem.first_column;
    const bool alike = std::all_of(
        problems.begin(), problems.end(),
        [&](const LassoProblem& other) { return differ_in_quantile_only(first, other); });
    if (!alike || first.penalties.alphas.size() != 1 || width > X.rows() ||
        !should_hold_all_columns(first.penalties, options, X.rows(), width)) {
        return 1;
    }
    return (length(problems) + kRuns - 1) / kRuns;
}

std::vector<LassoPath> fit_quantile_process(const Matrix& X, std::span<const LassoProblem> problems,
                                            Index run, const LassoOptions& options) {
    std::vector<Problem> firsts;
    for (Index k = 0; k < length(problems); k += run) firsts.push_back(problems[k].problem);
    std::vector<LassoPath> paths(problems.size());
    const auto fit = [&](Index k, Passes& passes) -> Task<> {
        const Index end = std::min((k + 1) * run, length(problems));
        for (Index next = k * run; next < end;) {
            const Index done =
                co_await fit_quantile_run(problems.subspan(next, end - next), options, passes,
                                          std::span(paths).subspan(next));
            next += done;
        }
    };
    fit_together(X, firsts, options, {options.penalty_factor, [](Index) { return false; }, {}},
                 fit);
    return paths;
}

}  // namespace fractile::detail
