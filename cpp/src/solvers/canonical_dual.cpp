#include "solvers/canonical_dual.hpp"

#include <cmath>

#include "solvers/newton.hpp"
#include "solvers/regression_system.hpp"
#include "solvers/route.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {

// Only rows on the fit may change their u. On those rows,
//   min Σ w·u²/2   with u in its box, zⱼ as it is where βⱼ ≠ 0, and within its bounds elsewhere
// is the dual of a Huber problem with κ = 1 and y = 0. What the other rows add to z becomes
// a linear term of the penalties.
void make_dual_canonical(const Subproblem& problem, Solution& solution, Journal& journal) {
    const double on_fit = tolerance::kOnFit * solution.rounding_scale();
    std::vector<Index> rows;
    for (Index i = 0; i < problem.rows(); ++i) {
        if (std::abs(solution.residual[i]) <= on_fit) rows.push_back(i);
    }
    // At a vertex the nonzero columns are independent on these rows; if square, they fix u.
    if (length(rows) <= solution.nonzeros()) return;

    const bool sparse = is_too_sparse_to_cross_over(problem);
    RowSubset subset(problem, rows, 0,
                     sparse ? RowSubset::Entries::as_sparse_as_before : RowSubset::Entries::dense);
    Subproblem& face = subset.problem;
    face.loss.kappa = 1;
    std::fill(face.y.begin(), face.y.end(), 0.0);
    Solution current;
    for (const Index i : rows) current.u.push_back(solution.u[i]);
    update_scores(face, current);
    for (Index j = 0; j < problem.cols(); ++j) {
        const Penalty& h = problem.penalties[j];
        const double z = solution.z[j];
        const Penalty bounds = solution.beta[j] != 0 || !h.has_kink()
                                   ? Penalty{z, z}
                                   : Penalty{std::min(h.below, z), std::max(h.above, z)};
        face.penalties[j] = bounds.plus_linear(current.z[j] - z);
    }

    Solution least{Values(face.cols()), Values(face.rows()), face.y, Values(face.cols())};
    Budget budget(std::numeric_limits<Index>::max(), journal);
    // Should this stall, the dual of the vertex still proves the fit.
    if (sparse) {
        solve_interior(face, tolerance::kWithoutCrossover, least, budget);
    } else if (Newton().solve(face, least, budget) != SolveStatus::solved) {
        return;
    }
    const double allowed = 10 * tolerance::kPrice * problem.total_weight();
    for (Index j = 0; j < face.cols(); ++j) {
        if (!(face.penalties[j].violation(least.z[j]) <= allowed)) return;
    }
    for (Index k = 0; k < length(rows); ++k) solution.u[rows[k]] = least.u[k];
    update_scores(problem, solution);
}

}  // namespace fractile::detail
