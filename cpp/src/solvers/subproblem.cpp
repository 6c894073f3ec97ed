#include "solvers/subproblem.hpp"

#include <array>
#include <cmath>
#include <numeric>

#include "kernels/dispatch.hpp"
#include "kernels/gram.hpp"
#include "runtime/parallel.hpp"

namespace fractile::detail {
namespace {

// Columns of a small problem sit in the cache of one core; sharing them pays only when large.
constexpr double kSharingPenalty = 0.2;

double work_of(Index rows, Index columns) {
    return kSharingPenalty * static_cast<double>(rows) * static_cast<double>(columns);
}

}  // namespace

bool Subproblem::has_ridge() const {
    return std::any_of(l2.begin(), l2.end(), [](double value) { return value > 0; });
}

double Solution::magnitude() const {
    return std::transform_reduce(beta.begin(), beta.end(), 1.0, std::plus<>(),
                                 [](double value) { return std::abs(value); });
}

void add_combination(const std::vector<const double*>& columns, const Values& factors, double sign,
                     Index rows, double* out) {
    constexpr Index kTile = 2048, kGroup = 16;
    const Index used = length(factors) - std::count(factors.begin(), factors.end(), 0.0);
    parallel_shares(rows, 64, work_of(rows, used), [&](Index first, Index last) {
        std::array<const double*, kGroup> group{};
        std::array<double, kGroup> weights{};
        for (Index top = first; top < last; top += kTile) {
            for (Index j = 0; j < length(factors);) {
                Index count = 0;
                for (; j < length(factors) && count < kGroup; ++j) {
                    if (factors[j] == 0) continue;
                    group[count] = columns[j] + top;
                    weights[count++] = sign * factors[j];
                }
                kernels().combine(group.data(), weights.data(), count, std::min(kTile, last - top),
                                  out + top);
            }
        }
    });
}

void correlate_columns(const std::vector<const double*>& columns, const Values& g, Index first,
                       double* out) {
    const Index rows = length(g), count = length(columns) - first;
    parallel_shares(count, 4, work_of(rows, count), [&](Index from, Index to) {
        kernels().dots(columns.data() + first + from, to - from, rows, g.data(),
                       out + first + from);
    });
}

void update_residual(const Subproblem& problem, Solution& solution) {
    solution.residual = problem.y;
    add_combination(problem.columns, solution.beta, -1.0, problem.rows(), solution.residual.data());
}

void update_scores(const Subproblem& problem, Solution& solution, Index first) {
    solution.z.resize(problem.cols());
    if (first == problem.cols()) return;
    Values g(problem.rows());
    for (Index i = 0; i < problem.rows(); ++i) g[i] = problem.w[i] * solution.u[i];
    correlate_columns(problem.columns, g, first, solution.z.data());
}

void extend(const Subproblem& problem, Solution& solution) {
    if (solution.u.empty()) {
        solution.residual = problem.y;
        solution.u.resize(problem.rows());
        for (Index i = 0; i < problem.rows(); ++i) {
            solution.u[i] = problem.loss.maximiser(problem.y[i]);
        }
    }
    solution.beta.resize(problem.cols());
    update_scores(problem, solution, length(solution.z));
}

RowSubset::RowSubset(const Subproblem& whole, const std::vector<Index>& rows, Index spare)
    : stride(padded_stride(length(rows) + spare)),
      storage(stride * whole.cols()),
      problem{{}, {}, whole.loss, {}, whole.l1, whole.l2} {
    const Index count = length(rows);
    const auto take = [&](const double* from, double* to) {
        for (Index k = 0; k < count; ++k) to[k] = from[rows[k]];
        std::fill_n(to + count, spare, 0.0);
    };
    problem.y.resize(count + spare);
    problem.w.resize(count + spare);
    take(whole.y.data(), problem.y.data());
    take(whole.w.data(), problem.w.data());
    parallel_shares(whole.cols(), 1, 10 * work_of(count, whole.cols()), [&](Index from, Index to) {
        for (Index j = from; j < to; ++j) take(whole.columns[j], column(j));
    });
    for (Index j = 0; j < whole.cols(); ++j) problem.columns.push_back(column(j));
}

}  // namespace fractile::detail
