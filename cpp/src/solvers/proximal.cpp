#include "solvers/proximal.hpp"

#include <cmath>

#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

// Below this width, r/σ has lost half its digits.
constexpr double kNarrowest = 1e-8;
constexpr double kShrink = 0.1;
constexpr int kMostRounds = 40;

}  // namespace

Outcome solve_proximal(Newton& newton, const Subproblem& problem, Solution& solution,
                       double first_width, Budget& budget) {
    const double kappa = problem.loss.kappa;
    if (kappa >= std::max(kShrink * first_width, kNarrowest)) {
        return newton.solve(problem, solution, budget);
    }
    Subproblem smooth = problem;
    double width = first_width;
    Outcome outcome = Outcome::stalled;
    for (int round = 0; round < kMostRounds; ++round) {
        const Values last = solution.u;
        smooth.loss.kappa = std::max({width, kappa, kNarrowest});
        const double extra = smooth.loss.kappa - kappa;
        for (Index i = 0; i < problem.rows(); ++i) smooth.y[i] = problem.y[i] + extra * last[i];
        update_residual(smooth, solution);
        outcome = newton.solve(smooth, solution, budget);
        if (outcome == Outcome::out_of_iterations) break;
        // Each row adds at most (σ − κ)·|Δu| to the gap.
        double change = 0;
        for (Index i = 0; i < problem.rows(); ++i) {
            change = std::max(change, std::abs(solution.u[i] - last[i]));
        }
        if (extra * change <= tolerance::kRounding * solution.magnitude()) break;
        outcome = Outcome::stalled;
        width *= kShrink;
    }
    update_residual(problem, solution);
    return outcome;
}

}  // namespace fractile::detail
