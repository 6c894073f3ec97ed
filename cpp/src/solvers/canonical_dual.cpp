#include "solvers/canonical_dual.hpp"

#include <cmath>

#include "solvers/newton.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {

// Only rows on the fit may change their u. On those rows,
//   min Σ w·u²/2   with u in its box, zⱼ as it is where βⱼ ≠ 0, and |zⱼ| ≤ l1ⱼ elsewhere
// is the dual of a Huber problem with κ = 1 and y = 0, tilted by what the other rows add to z.
void make_dual_canonical(const Subproblem& problem, Solution& solution) {
    const double on_fit = tolerance::kOnFit * solution.magnitude();
    std::vector<Index> rows;
    for (Index i = 0; i < problem.rows(); ++i) {
        if (std::abs(solution.residual[i]) <= on_fit) rows.push_back(i);
    }
    // At a vertex the nonzero columns are independent on these rows; if square, they fix u.
    if (length(rows) <= solution.nonzeros()) return;

    RowSubset subset(problem, rows);
    Subproblem& face = subset.problem;
    face.loss.kappa = 1;
    std::fill(face.y.begin(), face.y.end(), 0.0);
    Solution current;
    for (const Index i : rows) current.u.push_back(solution.u[i]);
    update_scores(face, current);
    Values tilt(problem.cols());
    for (Index j = 0; j < problem.cols(); ++j) {
        const bool pinned = solution.beta[j] != 0 || problem.l1[j] == 0;
        face.l1[j] = pinned ? 0.0 : std::max(problem.l1[j], std::abs(solution.z[j]));
        tilt[j] = (pinned ? 0.0 : solution.z[j]) - current.z[j];
    }

    Solution least{Values(face.cols()), Values(face.rows()), face.y, Values(face.cols())};
    Budget budget{1000 + 20 * face.cols()};
    // Should this stall, the dual of the vertex still proves the fit.
    if (Newton().solve(face, least, budget, tilt) != Outcome::solved) return;
    const double allowed = 10 * tolerance::kPrice * static_cast<double>(problem.rows());
    for (Index j = 0; j < face.cols(); ++j) {
        if (std::abs(least.z[j] + tilt[j]) > face.l1[j] + allowed) return;
    }
    for (Index k = 0; k < length(rows); ++k) solution.u[rows[k]] = least.u[k];
    update_scores(problem, solution);
}

}  // namespace fractile::detail
