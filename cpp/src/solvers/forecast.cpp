#include "solvers/forecast.hpp"

#include "algebra/omega.hpp"
#include "solvers/costs.hpp"
#include "solvers/route.hpp"

namespace fractile::detail {
namespace {

constexpr double kUnsuited = std::numeric_limits<double>::infinity();
// The pivots of a solve, for each column of its model: this many from afar, and this many times
// the excess (certificate.hpp) from near by.
constexpr double kPivotsFromAfar = 5, kPivotsPerExcess = 20;
// Where inliers are scarce, a Newton step does the work of about seven pivots.
constexpr double kStepsPerPivot = 0.15, kLeastNewtonSteps = 8;
// PDHG needs about this many steps however near the start is, and far more on taller data.
constexpr double kPdhgSteps = 700, kTallestForPdhg = 6;

/// With many more inliers than columns it takes a few long steps; with few, many short ones.
double newton_cost(const Subproblem& problem, const Solution& start, double size, double pivots) {
    const auto is_inlier = [&](double u) { return problem.loss.is_inlier(u); };
    const Index inliers = std::count_if(start.u.begin(), start.u.end(), is_inlier);
    const auto spare = static_cast<double>(std::max<Index>(0, inliers - start.nonzeros()));
    const double crowding = size / (size + spare + 1);
    const double steps = kLeastNewtonSteps + kStepsPerPivot * pivots * crowding * crowding;
    const double entries =
        stored_entries(problem.columns) * size / static_cast<double>(problem.cols());
    return steps * cost::newton_step(problem.total_weight(), entries, size, 3 + spare / steps);
}

/// Smoothing takes some passes and Hessians, and leaves about five rows for each column.
double row_screening_cost(const Subproblem& problem, double doubt, double size, double pivots,
                          double watched) {
    const double rows = problem.total_weight(), kept = std::min(rows, 5 * size + 200);
    const double passes = doubt > rows / 50 ? 14 : 4;
    const double pass = cost::pass(stored_entries(problem.columns)) + 60 * rows;
    return 1e6 + passes * (pass + kept * size * size / 6) + cost::crossover(kept, size) +
           std::min(pivots, 2 * size) * cost::pivot(kept, watched);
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
    const double pivots =
        1 + size * std::min(kPivotsFromAfar, kPivotsPerExcess * distance.excess * free_rows);
    const double watched = std::min(columns, 1.5 * size + 14), pivot = cost::pivot(rows, watched);

    if (!problem.is_linear()) {
        newton = newton_cost(problem, state.solution, size, pivots);
    } else {
        simplex =
            (state.simplex.has_basis() ? 0.0 : cost::crossover(rows, support)) + pivots * pivot;
        if (problem.rows() > 4 * distance.size() + kLeastRowsToScreen) {
            row_screening = row_screening_cost(problem, distance.doubt, size, pivots, watched);
        }
    }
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
