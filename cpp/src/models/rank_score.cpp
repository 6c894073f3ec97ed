#include "models/rank_score.hpp"

#include <cmath>

#include "models/checks.hpp"
#include "models/noise.hpp"
#include "models/passes.hpp"
#include "models/report.hpp"
#include "solvers/exact_solver.hpp"

namespace fractile::detail {
namespace {

Task<> test_columns(const Problem& problem, const Options& options, Passes& passes,
                    RankScore& out) {
    const WorkingSet set(problem, options);
    ExactSolver solver(options.solver);
    Budget budget(options.max_iter, passes.journal);
    const SolveStatus status = solver.solve(set.problem, budget);
    const Solution& null = solver.solution();
    out.null_fit = report(set, null, status, budget.spent, options);
    if (fits_exactly(set, null)) co_return;

    const Candidates tied = co_await passes.scan(set, null.u, 1, set.columns());
    if (tied.empty()) co_return;
    const double count = set.response.weights.total, tau = problem.quantile;
    const double score = tied.front().score;
    out.column = passes.tied_groups(tied).front().front();
    out.statistic = count * score * score / (tau * (1 - tau));

    // Residuals of columns have unit norm, and that of the dual has lost the model's degrees of
    // freedom.
    std::vector<ShapeGroup> shapes = co_await passes.shapes();
    for (ShapeGroup& group : shapes) group.score_scale = 1;
    const double freedom = std::max(1.0, count - static_cast<double>(set.problem.cols()));
    const NoiseModel noise(set.problem, null.u, true, count);
    out.exceedances = noise.residual_exceedances(shapes, score * std::sqrt(freedom / count));
}

}  // namespace

std::vector<RankScore> rank_scores(const Matrix& X, std::span<const Problem> problems,
                                   const Options& options, std::span<const double> norms) {
    check_options(X, options);
    check_factors(X, norms, "norms");
    std::vector<Problem> plain;
    for (const Problem& problem : problems) {
        check_problem(X, problem);
        plain.push_back(resolved(X, problem));
    }
    std::vector<RankScore> scores(problems.size());
    fit_together(X, plain, options, {norms, [](Index) { return true; }, {}},
                 [&](Index k, Passes& passes) {
                     return test_columns(plain[k], options, passes, scores[k]);
                 });
    return scores;
}

}  // namespace fractile::detail
