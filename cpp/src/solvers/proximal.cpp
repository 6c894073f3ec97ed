#include "solvers/proximal.hpp"

#include <cmath>

#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

// A κ of this share of the first width is solved for directly.
constexpr double kDirect = 0.1;
// Each round narrows the loss by this factor. A dozen rounds reach the narrowest.
constexpr double kNarrowing = 0.25;
constexpr int kMostRounds = 50;

}  // namespace

SolveStatus solve_proximal(Newton& newton, const Subproblem& problem, Solution& solution,
                           double first_width, Budget& budget) {
    const double kappa = problem.loss.kappa;
    if (kappa >= std::max(kDirect * first_width, tolerance::kNarrowestWidth)) {
        return newton.solve(problem, solution, budget);
    }
    Subproblem smooth = problem;
    double width = first_width;
    SolveStatus status = SolveStatus::stalled;
    for (int round = 0; round < kMostRounds; ++round) {
        const Values last = solution.u;
        smooth.loss.kappa = std::max({width, kappa, tolerance::kNarrowestWidth});
        const double extra = smooth.loss.kappa - kappa;
        for (Index i = 0; i < problem.rows(); ++i) smooth.y[i] = problem.y[i] + extra * last[i];
        update_residual(smooth, solution);
        status = newton.solve(smooth, solution, budget);
        if (status != SolveStatus::solved && status != SolveStatus::stalled) break;
        // Each row adds at most (σ − κ)·|Δu| to the gap.
        double change = 0;
        for (Index i = 0; i < problem.rows(); ++i) {
            change = std::max(change, std::abs(solution.u[i] - last[i]));
        }
        if (extra * change <= tolerance::kRounding * solution.rounding_scale()) break;
        status = SolveStatus::stalled;
        width *= kNarrowing;
    }
    update_residual(problem, solution);
    return status;
}

}  // namespace fractile::detail
