#include "models/column_basis.hpp"

#include <cmath>

#include "kernels/dispatch.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {

Values ColumnBasis::remainder(const Subproblem& problem, Index column) const {
    const Index rows = problem.rows();
    Values v(rows);
    problem.columns[column].add_to(1.0, v.data());
    for (Index i = 0; i < rows; ++i) v[i] *= std::sqrt(problem.w[i]);
    for (int sweep = 0; sweep < 2; ++sweep) {  // Gram–Schmidt twice is enough
        for (const Values& q : basis_)
            add_multiple(-dot(q.data(), v.data(), rows), q.data(), rows, v.data());
    }
    const double norm = std::sqrt(dot(v.data(), v.data(), rows));
    if (norm <= tolerance::kInSpan * std::sqrt(static_cast<double>(rows))) return {};
    for (double& value : v) value /= norm;
    return v;
}

void ColumnBasis::update(const Subproblem& problem) {
    seen_.resize(problem.cols());
    for (Index j = 0; j < problem.cols(); ++j) {
        if (seen_[j] || problem.penalties[j].is_excluded()) continue;
        seen_[j] = true;
        if (Values v = remainder(problem, j); !v.empty()) basis_.push_back(std::move(v));
    }
}

bool ColumnBasis::contains(const Subproblem& problem, Index column) const {
    return remainder(problem, column).empty();
}

}  // namespace fractile::detail
