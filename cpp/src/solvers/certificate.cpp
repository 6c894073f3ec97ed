#include "solvers/certificate.hpp"

#include <cmath>

#include "solvers/tolerances.hpp"

namespace fractile::detail {

// The gap is a sum of Fenchel–Young terms, none negative, so a huge outlier cannot cancel it:
//   row i:     w·(ρ(r) − u·r + κu²/2) = w·(û − u)·(r − κ(û + u)/2),  û the maximiser at r
//   column j:  h(β) − z·β + h*(z),  h the penalty
Certificate certify(const Subproblem& problem, const Solution& solution) {
    const Loss loss = problem.loss;
    Certificate sums;
    const double *w = problem.w.data(), *r = solution.residual.data(), *u = solution.u.data();
    sums.objective = sum_over(problem.rows(), [=](Index i) { return w[i] * loss(r[i]); });
    sums.gap = sum_over(problem.rows(), [=](Index i) {
        const double best = loss.maximiser(r[i]);
        return w[i] * std::abs((best - u[i]) * (r[i] - loss.kappa * (best + u[i]) / 2));
    });
    const double rows = problem.total_weight();
    sums.loss = sums.objective;
    const double rounding = tolerance::kScoreRounding * rows * loss.dual_scale();
    for (Index j = 0; j < problem.cols(); ++j) {
        const Penalty& h = problem.penalties[j];
        const double beta = solution.beta[j], z = solution.z[j];
        if (beta == 0 && h.violation(z) < 0) continue;
        const double within = h.project(z), excess = z - within, ridge_slope = h.ridge * beta;
        sums.objective += h(beta);
        if (beta != 0) sums.gap += (h.slope(beta) - within) * beta;
        if (h.ridge > 0 && (std::abs(excess) > rounding || h.ridge > rounding)) {
            sums.gap += (ridge_slope - excess) * (ridge_slope - excess) / (2 * h.ridge);
        } else {
            sums.gap += std::abs(excess * beta) + ridge_slope * beta / 2;
            sums.infeasibility = std::max(sums.infeasibility, std::abs(excess));
        }
    }
    return {sums.objective / rows, sums.gap / rows, sums.infeasibility / rows, sums.loss / rows};
}

Distance distance_to_optimum(const Subproblem& problem, const Solution& solution) {
    const double least = tolerance::kFeasibility * problem.total_weight();
    Distance found;
    for (Index j = 0; j < problem.cols(); ++j) {
        const Penalty& h = problem.penalties[j];
        const double beta = solution.beta[j], z = solution.z[j];
        if (beta == 0 && h.violation(z) < 0) continue;
        const double error = beta != 0 ? z - h.slope(beta) - h.ridge * beta : z - h.project(z);
        found.support += beta != 0 ? 1 : 0;
        found.violators += beta == 0 && (std::abs(error) > least || !h.has_kink()) ? 1 : 0;
        found.doubt += error * error;
        // A column without a penalty is measured against the z of noise.
        const double slope = std::abs(h.slope(beta != 0 ? beta : error));
        const double noise = std::sqrt(problem.total_weight()) * problem.loss.dual_scale();
        const double scale = slope > 0 && std::isfinite(slope) ? slope : noise;
        found.excess = std::max(found.excess, std::min(1.0, std::abs(error) / scale));
    }
    found.doubt = std::min(std::sqrt(found.doubt), problem.total_weight());
    return found;
}

}  // namespace fractile::detail
