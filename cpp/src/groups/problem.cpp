#include "groups/problem.hpp"

namespace fractile::detail {

Vector GroupProblem::b(const Solution& solution) const {
    return as_vector(solution.beta).cwiseProduct(d);
}

Vector GroupProblem::c(const Solution& solution) const {
    return as_vector(solution.z).cwiseQuotient(d);
}

GroupProblem GroupProblem::restricted(const std::vector<Index>& kept,
                                      std::vector<Index>& columns) const {
    GroupProblem part{{base.y, base.w, base.loss, {}, {}}, free, {}, {}};
    columns.clear();
    for (Index j = 0; j < free; ++j) columns.push_back(j);
    for (const Index g : kept) {
        const auto [first, size] = groups[g];
        part.groups.push_back({length(columns), size});
        for (Index j = first; j < first + size; ++j) columns.push_back(j);
    }
    part.d.resize(length(columns));
    for (Index k = 0; k < length(columns); ++k) {
        part.base.columns.push_back(base.columns[columns[k]]);
        part.d[k] = d[columns[k]];
    }
    part.base.penalties.resize(columns.size());
    return part;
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
