#include "inference/local_problem.hpp"

#include <limits>

#include "runtime/machine.hpp"

namespace fractile::detail {

LocalProblem::LocalProblem(const FittedProblem& problem)
    : tau(problem.quantile), kappa(problem.kappa) {
    const Index n = length(problem.residual), p = n > 0 ? length(problem.a) / n : 0;
    if (p == 0 || n <= p || length(problem.a) != n * p || length(problem.weight) != n) {
        throw std::invalid_argument("there must be a coefficient, and more rows than coefficients");
    }
    require_memory(8.0 * static_cast<double>(n * p), "a dense copy of X");
    const Eigen::Map<const Eigen::MatrixXd> given(problem.a.data(), n, p);
    const Vector norms = given.rowwise().norm();
    std::vector<std::pair<double, Index>> nearest(n);
    for (Index i = 0; i < n; ++i) {
        const double outside = std::abs(excess(problem.residual[i]));
        nearest[i] = {outside / std::max(norms[i], std::numeric_limits<double>::min()), i};
    }
    std::sort(nearest.begin(), nearest.end());
    for (const auto& [how_far, i] : nearest) {
        distance.push_back(how_far);
        origin.push_back(i);
    }
    a = given(origin, Eigen::all);
    residual = Eigen::Map<const Vector>(problem.residual.data(), n)(origin);
    weight = Eigen::Map<const Vector>(problem.weight.data(), n)(origin);
}

}  // namespace fractile::detail
