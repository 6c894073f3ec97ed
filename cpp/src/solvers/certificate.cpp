#include "solvers/certificate.hpp"

#include <cmath>

namespace fractile::detail {

// The gap is a sum of Fenchel–Young terms, none negative, so a huge outlier cannot cancel it:
//   row i:     w·(ρ(r) − u·r + κu²/2) = w·(û − u)·(r − κ(û + u)/2),  û the maximiser at r
//   column j:  h(β) − z·β + h*(z),  h the penalty
Certificate certify(const Subproblem& problem, const Solution& solution) {
    const Loss loss = problem.loss;
    Certificate sums;
    for (Index i = 0; i < problem.rows(); ++i) {
        const double r = solution.residual[i], u = solution.u[i], best = loss.maximiser(r);
        sums.objective += problem.w[i] * best * (r - loss.kappa * best / 2);
        sums.gap += problem.w[i] * std::abs((best - u) * (r - loss.kappa * (best + u) / 2));
    }
    for (Index j = 0; j < problem.cols(); ++j) {
        const double beta = solution.beta[j], z = solution.z[j];
        const double l1 = problem.l1[j], l2 = problem.l2[j];
        const double within = std::clamp(z, -l1, l1), excess = z - within;
        sums.objective += l1 * std::abs(beta) + l2 * beta * beta / 2;
        sums.gap += l1 * std::abs(beta) - within * beta;
        // A ridge so slight that z's rounding would swamp its term is held to the lasso's test.
        const double ridge = l2 > 0 ? (l2 * beta - excess) * (l2 * beta - excess) / (2 * l2) : 0.0;
        const double rounding = 1e-14 * static_cast<double>(problem.rows()) * loss.dual_unit();
        if (l2 > 0 && (std::abs(excess) > rounding || l2 > rounding)) {
            sums.gap += ridge;
        } else {
            sums.gap += std::abs(excess * beta) + l2 * beta * beta / 2;
            sums.infeasibility = std::max(sums.infeasibility, std::abs(excess));
        }
    }
    const auto rows = static_cast<double>(problem.rows());
    return {sums.objective / rows, sums.gap / rows, sums.infeasibility / rows};
}

}  // namespace fractile::detail
