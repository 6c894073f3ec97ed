#include "models/pursuit.hpp"

#include "solvers/tolerances.hpp"

namespace fractile::detail {

Pursuit::Pursuit(std::span<const Problem> problems, bool automatic, const OmpOptions& how,
                 Passes& access)
    : stops_at_noise(automatic), options(how), passes(access) {
    for (const Problem& problem : problems) {
        sets.emplace_back(problem, options);
        models.push_back({ExactSolver(options.solver), {}});
    }
}

Task<> Pursuit::include(std::vector<Index> columns) {
    for (WorkingSet& each : sets) {
        co_await passes.fetch(each, columns);
        for (const Index column : columns) each.include(column);
    }
}

std::vector<Index> Pursuit::unavailable() const {
    std::vector<Index> columns = sets.front().included();
    columns.insert(columns.end(), skipped_.begin(), skipped_.end());
    std::sort(columns.begin(), columns.end());
    return columns;
}

// The dual is orthogonal to the span, so a column with a clear score is outside it.
bool Pursuit::skips(Index column) {
    const Subproblem& problem = set().problem;
    const Index position = set().position(column);
    Values g = dual();
    for (Index i = 0; i < problem.rows(); ++i) g[i] *= problem.w[i];
    const double clear =
        100 * tolerance::kInSpan * problem.loss.dual_scale() * problem.total_weight();
    if (std::abs(problem.columns[position].dot(g.data())) > clear) return false;
    basis_.update(problem);
    if (!basis_.contains(problem, position)) return false;
    skipped_.push_back(column);
    return true;
}

bool Pursuit::is_saturated() {
    basis_.update(set().problem);
    return basis_.rank() == set().problem.rows();
}

}  // namespace fractile::detail
