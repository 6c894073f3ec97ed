#include "solvers/subproblem.hpp"

#include <numeric>

#include "runtime/machine.hpp"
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

// SplitMix64
std::uint64_t scrambled(Index k) {
    std::uint64_t x = static_cast<std::uint64_t>(k + 1) * 0x9e3779b97f4a7c15ULL;
    x = (x ^ (x >> 30U)) * 0xbf58476d1ce4e5b9ULL;
    x = (x ^ (x >> 27U)) * 0x94d049bb133111ebULL;
    return x ^ (x >> 31U);
}

std::vector<Index> spread_rows(Index rows, Index wanted) {
    const Index count = std::min(rows, wanted);
    const double stretch = static_cast<double>(rows) / static_cast<double>(count);
    std::vector<Index> chosen(count);
    for (Index k = 0, first = 0; k < count; ++k) {
        const Index last = std::min(rows, static_cast<Index>(static_cast<double>(k + 1) * stretch));
        const auto room = static_cast<std::uint64_t>(last - first);
        chosen[k] = first + static_cast<Index>((scrambled(k) >> 32U) * room >> 32U);
        first = last;
    }
    return chosen;
}

RowSubset::RowSubset(const Subproblem& whole, const std::vector<Index>& rows, Index spare,
                     Entries entries)
    : stride(padded_stride(length(rows) + spare)),
      problem{{}, {}, whole.loss, {}, whole.penalties} {
    const Index count = length(rows);
    problem.y.resize(count + spare);
    problem.w.resize(count + spare);
    Column{whole.y.data(), whole.rows()}.gather(rows, problem.y.data());
    Column{whole.w.data(), whole.rows()}.gather(rows, problem.w.data());
    problem.columns.resize(whole.cols());
    std::vector<Index> dense;
    for (Index j = 0; j < whole.cols(); ++j) {
        const Column& a = whole.columns[j];
        if (!a.is_sparse() || entries != Entries::as_sparse_as_before) {
            dense.push_back(j);
            continue;
        }
        auto& [places, values] = sparse_storage.emplace_back();
        places.reserve(a.count + 1);
        for (Index k = 0; k < a.count; ++k) {
            const auto found = std::lower_bound(rows.begin(), rows.end(), a.rows[k]);
            if (found == rows.end() || *found != a.rows[k]) continue;
            places.push_back(found - rows.begin());
            values.push_back(a.values[k]);
        }
        problem.columns[j] = {values.data(), length(places), places.data()};
    }
    require_memory(8.0 * static_cast<double>(stride * length(dense)), "a subset of the rows");
    storage.reserve(stride * length(dense));
    for (Index k = 0; k < length(dense); ++k)
        problem.columns[dense[k]] = {column(k), count + spare};
    if (entries == Entries::left_to_caller) return;
    const auto work = static_cast<double>(2 * count * length(dense));
    parallel_shares(length(dense), 1, work, [&](Index first, Index last) {
        for (Index k = first; k < last; ++k) {
            whole.columns[dense[k]].gather(rows, column(k));
            std::fill_n(column(k) + count, spare, 0.0);
        }
    });
}

}  // namespace fractile::detail
