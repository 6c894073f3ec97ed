#include "solvers/subproblem.hpp"

#include <numeric>

#include "runtime/parallel.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {

bool Subproblem::has_ridge() const {
    return std::any_of(penalties.begin(), penalties.end(), [](Penalty h) { return h.ridge > 0; });
}

bool Subproblem::is_linear() const {
    return loss.kappa < tolerance::kNegligibleKappa && !has_ridge();
}

double Solution::rounding_scale() const {
    return std::transform_reduce(beta.begin(), beta.end(), 1.0, std::plus<>(),
                                 [](double value) { return std::abs(value); });
}

std::vector<Index> Solution::support() const {
    std::vector<Index> columns;
    for (Index j = 0; j < length(beta); ++j) {
        if (beta[j] != 0) columns.push_back(j);
    }
    return columns;
}

void update_residual(const Subproblem& problem, Solution& solution) {
    solution.residual = problem.y;
    add_combination(problem.columns, solution.beta.data(), -1.0, problem.rows(),
                    solution.residual.data());
}

void update_scores(const Subproblem& problem, Solution& solution, Index first) {
    solution.z.resize(problem.cols());
    if (first == problem.cols()) return;
    const Buffer<double> g(problem.rows());
    for (Index i = 0; i < problem.rows(); ++i) g.data()[i] = problem.w[i] * solution.u[i];
    correlate_columns(std::span(problem.columns).subspan(first), g.data(), &solution.z[first]);
}

Solution solution_at(const Subproblem& problem, Values beta) {
    Solution solution{std::move(beta), Values(problem.rows()), {}, {}};
    update_residual(problem, solution);
    const Loss loss = problem.loss;
    for (Index i = 0; i < problem.rows(); ++i) solution.u[i] = loss.maximiser(solution.residual[i]);
    update_scores(problem, solution);
    return solution;
}

void extend(const Subproblem& problem, Solution& solution) {
    solution.beta.resize(problem.cols());
    if (solution.u.empty()) solution = solution_at(problem, solution.beta);
    update_scores(problem, solution, length(solution.z));
}

std::vector<Index> spread_rows(Index rows, Index wanted) {
    const Index count = std::min(rows, wanted);
    std::vector<Index> chosen(count);
    std::uint64_t random = 1;
    for (Index k = 0; k < count; ++k) {
        random = random * 6364136223846793005ULL + 1442695040888963407ULL;
        const Index first = k * rows / count, last = (k + 1) * rows / count;
        chosen[k] = first + static_cast<Index>(random >> 33U) % (last - first);
    }
    return chosen;
}

RowSubset::RowSubset(const Subproblem& whole, const std::vector<Index>& rows, Index spare)
    : stride(padded_stride(length(rows) + spare)),
      storage(stride * whole.cols()),
      problem{{}, {}, whole.loss, {}, whole.penalties} {
    const Index count = length(rows);
    problem.y.resize(count + spare);
    problem.w.resize(count + spare);
    Column{whole.y.data(), whole.rows()}.gather(rows, problem.y.data());
    Column{whole.w.data(), whole.rows()}.gather(rows, problem.w.data());
    const auto work = static_cast<double>(2 * count * whole.cols());
    parallel_shares(whole.cols(), 1, work, [&](Index first, Index last) {
        for (Index j = first; j < last; ++j) {
            whole.columns[j].gather(rows, column(j));
            std::fill_n(column(j) + count, spare, 0.0);
        }
    });
    for (Index j = 0; j < whole.cols(); ++j) problem.columns.push_back({column(j), count + spare});
}

}  // namespace fractile::detail
