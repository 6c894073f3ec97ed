#include "solvers/interpolation.hpp"

#include <cmath>

#include "solvers/certificate.hpp"

namespace fractile::detail {
namespace {

// A mean objective below the first is magnified toward the second.
constexpr double kSlight = 1e-5, kAim = 1e-3;
constexpr int kMostMagnifications = 8;

double mean_penalty(const Subproblem& problem, const Values& beta) {
    double total = 0;
    for (Index j = 0; j < problem.cols(); ++j) {
        total += std::abs(beta[j]) * (problem.l1[j] + problem.l2[j] * std::abs(beta[j]) / 2);
    }
    return total / static_cast<double>(problem.rows());
}

Subproblem magnified(Subproblem problem, double factor) {
    problem.loss.kappa /= factor;
    for (double& l1 : problem.l1) l1 = std::min(l1 * factor, problem.prohibitive());
    for (double& l2 : problem.l2) l2 = std::min(l2 * factor, Subproblem::kLargestRidge);
    return problem;
}

bool is_inside(const Loss& loss, const Values& u) {
    return std::all_of(u.begin(), u.end(), [&](double value) {
        return value < 0.99 * loss.tau && value > 0.99 * (loss.tau - 1);
    });
}

}  // namespace

bool sharpen_interpolant(const Subproblem& problem, Solution& solution, const Solve& solve) {
    const double unit = problem.loss.dual_unit();
    double penalty = mean_penalty(problem, solution.beta);
    if (!(penalty > 1e-200 && penalty < kSlight * unit)) return false;
    if (!(certify(problem, solution).objective < kSlight * unit)) return false;

    double reached = 1, factor = kAim * unit / penalty;
    for (int trial = 0; trial < kMostMagnifications && factor > 3 * reached; ++trial) {
        Solution sharper;
        const Outcome outcome = solve(magnified(problem, factor), sharper);
        if (outcome == Outcome::out_of_iterations) break;
        if (!is_inside(problem.loss, sharper.u)) {
            factor = std::max(factor / 100, std::sqrt(factor * reached));
            continue;
        }
        // A rough fit overstates the penalty, so a sharper one may call for more.
        penalty = mean_penalty(problem, sharper.beta);
        if (outcome == Outcome::solved) {
            solution = std::move(sharper);
            for (double& u : solution.u) u /= factor;
            for (double& z : solution.z) z /= factor;
            reached = factor;
        }
        if (!(penalty > 1e-200 && factor * penalty < kSlight * unit)) break;
        factor = kAim * unit / penalty;
    }
    return reached > 1;
}

}  // namespace fractile::detail
