#include "solvers/tiny_penalty.hpp"

#include <cmath>

#include "solvers/certificate.hpp"

namespace fractile::detail {
namespace {

// A mean objective below the first is magnified toward the second.
constexpr double kTinyObjective = 1e-5, kAim = 1e-3;
constexpr int kMostMagnifications = 8;
// Below this a penalty has underflowed, or is zero.
constexpr double kNoPenalty = 1e-200;

double mean_penalty(const Subproblem& problem, const Values& beta) {
    double total = 0;
    for (Index j = 0; j < problem.cols(); ++j) total += problem.penalties[j](beta[j]);
    return total / problem.total_weight();
}

Subproblem magnified(Subproblem problem, double factor) {
    problem.loss.kappa /= factor;
    for (Penalty& penalty : problem.penalties) penalty = penalty.scaled(factor);
    return problem;
}

bool is_inside(const Loss& loss, const Values& u) {
    constexpr double kMargin = 1.01;
    return std::all_of(u.begin(), u.end(), [&](double v) { return loss.is_inlier(kMargin * v); });
}

}  // namespace

bool rescale_tiny_penalty(const Subproblem& problem, Solution& solution, const Solve& solve) {
    const double unit = problem.loss.dual_scale();
    double penalty = mean_penalty(problem, solution.beta);
    if (!(penalty > kNoPenalty && penalty < kTinyObjective * unit)) return false;
    if (!(certify(problem, solution).objective < kTinyObjective * unit)) return false;

    double reached = 1, factor = kAim * unit / penalty;
    for (int trial = 0; trial < kMostMagnifications && factor > 3 * reached; ++trial) {
        Solution sharper;
        const SolveStatus status = solve(magnified(problem, factor), sharper);
        if (status == SolveStatus::out_of_iterations) break;
        if (!is_inside(problem.loss, sharper.u)) {
            factor = std::max(factor / 100, std::sqrt(factor * reached));
            continue;
        }
        // A rough fit overstates the penalty, so a sharper one may call for more.
        penalty = mean_penalty(problem, sharper.beta);
        if (status == SolveStatus::solved) {
            solution = std::move(sharper);
            for (double& u : solution.u) u /= factor;
            for (double& z : solution.z) z /= factor;
            reached = factor;
        }
        if (!(penalty > kNoPenalty && factor * penalty < kTinyObjective * unit)) break;
        factor = kAim * unit / penalty;
    }
    return reached > 1;
}

}  // namespace fractile::detail
