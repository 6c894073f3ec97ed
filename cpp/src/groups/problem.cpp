#include "groups/problem.hpp"

namespace fractile::detail {

Vector GroupProblem::b(const Solution& solution) const {
    return as_vector(solution.beta).cwiseProduct(d);
}

Vector GroupProblem::c(const Solution& solution) const {
    return as_vector(solution.z).cwiseQuotient(d);
}

// The rows and the free columns are those of any subproblem. A group adds ‖b‖ − cᵀb to the gap.
Certificate certify(const GroupProblem& problem, const Solution& solution) {
    Subproblem ungrouped = problem.base;
    ungrouped.columns.resize(problem.free);
    Certificate proof = certify(ungrouped, solution);
    const double rows = problem.base.total_weight();
    const Vector b = problem.b(solution), c = problem.c(solution);
    for (const GroupProblem::Group& group : problem.groups) {
        const double penalty = group.of(b).norm(), score = group.of(c).norm();
        proof.objective += penalty / rows;
        proof.gap += std::abs(penalty - group.of(c).dot(group.of(b))) / rows;
        if (!(score <= 1)) {
            const double z = group.of(c).cwiseProduct(group.of(problem.d)).norm();
            proof.infeasibility = std::max(proof.infeasibility, (1 - 1 / score) * z / rows);
        }
    }
    return proof;
}

}  // namespace fractile::detail
