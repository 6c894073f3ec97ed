#include "solvers/forecast.hpp"

#include "algebra/omega.hpp"
#include "solvers/costs.hpp"
#include "solvers/route.hpp"

namespace fractile::detail {
namespace {

constexpr double kUnsuited = std::numeric_limits<double>::infinity();
// The pivots of a solve, for each column of its model: this many from afar, and this many times
// the excess (certificate.hpp) from near by. On tall data a slight excess moves many rows, and they
// grow with the logarithm of the doubt for each column.
constexpr double kPivotsFromAfar = 5, kPivotsPerExcess = 20, kPivotsPerLogDoubt = 1.5;
// Where inliers are scarce, a Newton step does the work of about seven pivots.
constexpr double kStepsPerPivot = 0.15, kLeastNewtonSteps = 8;
// PDHG needs about this many steps however near the start is, and far more on taller data.
constexpr double kPdhgSteps = 700, kTallestForPdhg = 6;

/// With many more inliers than columns it takes a few long steps; with few, many short ones.
double newton_cost(const Subproblem& problem, const Solution& start, double rows, double size,
                   double pivots) {
    const auto is_inlier = [&](double u) { return problem.loss.is_inlier(u); };
    const Index inliers = std::count_if(start.u.begin(), start.u.end(), is_inlier);
    const auto spare = static_cast<double>(std::max<Index>(0, inliers - start.nonzeros()));
    const double crowding = size / (size + spare + 1);
    const double steps = kLeastNewtonSteps + kStepsPerPivot * pivots * crowding * crowding;
    const double entries = stored_entries(problem.columns) * size * rows /
                           (problem.total_weight() * static_cast<double>(problem.cols()));
    return steps * cost::newton_step(rows, entries, size, 3 + spare / steps);
}

/// Smoothing takes some passes, and Hessians of the rows that it keeps.
double screening_cost(const Subproblem& problem, double doubt, double size, double kept) {
    const double rows = problem.total_weight(), passes = doubt > rows / 50 ? 14 : 4;
    const double pass = cost::pass(stored_entries(problem.columns)) + 60 * rows;
    return 1e6 + passes * (pass + kept * size * size / 6);
}

}  // namespace

Forecast::Forecast(const Subproblem& problem, const SolverState& state)
    : distance(distance_to_optimum(problem, state.solution)),
      simplex(kUnsuited),
      row_screening(kUnsuited),
      newton(kUnsuited),
      pdhg(kUnsuited) {
    const double rows = problem.total_weight(), entries = stored_entries(problem.columns);
    const auto columns = static_cast<double>(problem.cols());
    const auto support = static_cast<double>(distance.support);
    // The further violators are past their bounds, the more of them will stay in the model.
    double size = support + distance.excess * static_cast<double>(distance.violators);
    if (!problem.has_ridge()) size = std::min(size, rows);
    // A model that fits most rows has few left to exchange.
    const double free_rows = std::max(0.25, 1 - support / rows);
    const double per_column =
        std::max(kPivotsPerExcess * distance.excess * free_rows,
                 kPivotsPerLogDoubt * std::log1p(distance.doubt / (size + 1)));
    const double pivots = 1 + size * std::min(kPivotsFromAfar, per_column);
    const double watched = std::min(columns, 1.5 * size + 14), pivot = cost::pivot(rows, watched);

    // About five rows for each column are kept, and all that may be inliers.
    const double kept = std::min(rows, 5 * size + 200 + problem.loss.kappa * rows);
    const bool is_tall = rows > 4 * static_cast<double>(distance.size()) + kLeastRowsToScreen +
                                    2 * problem.loss.kappa * rows;
    double finish = 0;
    if (problem.is_linear()) {
        simplex =
            (state.simplex.has_basis() ? 0.0 : cost::crossover(rows, support)) + pivots * pivot;
        finish =
            cost::crossover(kept, size) + std::min(pivots, 2 * size) * cost::pivot(kept, watched);
    } else {
        newton = newton_cost(problem, state.solution, rows, size, pivots);
        finish = newton_cost(problem, state.solution, kept, size, std::min(pivots, 2 * size));
    }
    if (is_tall) row_screening = screening_cost(problem, distance.doubt, size, kept) + finish;
    if (rows <= kTallestForPdhg * size && !is_mostly_sparse(problem.columns, problem.rows())) {
        pdhg = kPdhgSteps * cost::pdhg_step(rows, size) + 20 * cost::pass(entries) +
               cost::crossover(rows, size) + size / 2 * pivot;
    }
    interior_point = cost::interior_point(rows, columns, entries);
    if (!interior_point_stands_alone(problem, distance.size())) {
        interior_point += cost::crossover(std::min(rows, 2 * size), size);
    }
}

}  // namespace fractile::detail
