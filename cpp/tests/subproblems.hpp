// Seeded problems for the small solvers.
#pragma once

#include <deque>

#include "check.hpp"
#include "solvers/subproblem.hpp"

namespace fractile::test {

enum class Entries : std::uint8_t { normal, tied, sparse };

inline detail::Values normal_values(Index count, Index seed) {
    const std::vector<double> values = normals(count, seed);
    return {values.begin(), values.end()};
}

/// An intercept, then columns of about unit size with the penalties l1 and ridge for each row.
struct RandomProblem {
    RandomProblem(Index rows, Index cols, detail::Loss loss, double l1, double ridge,
                  Entries kind) {
        const auto n = static_cast<double>(rows);
        problem = {normal_values(rows, 0), detail::Values(rows, 1.0), loss, {}, {{}}};
        for (Index i = 0; i + 1 < rows; i += 2)
            std::tie(problem.w[i], problem.w[i + 1]) = std::pair{0.5, 1.5};
        problem.columns.push_back({values.emplace_back(rows, 1.0).data(), rows});
        for (Index j = 1; j < cols; ++j) {
            detail::Values& a = values.emplace_back(normal_values(rows, j));
            problem.columns.push_back({a.data(), rows});
            for (double& value : a) value = kind == Entries::tied ? std::round(value) : value;
            if (kind == Entries::sparse) problem.columns.back() = thinned(a);
            if (j < 4) problem.columns.back().add_to(1.0, problem.y.data());
            problem.penalties.push_back(detail::Penalty::elastic_net(n * l1, n * ridge));
        }
        for (double& y : problem.y) y = kind == Entries::tied ? std::round(y) : y;
    }

    /// Keeps the values that are beyond two standard deviations.
    detail::Column thinned(detail::Values& a) {
        std::vector<Index>& rows = indices.emplace_back();
        rows.reserve(a.size());
        for (Index i = 0; i < detail::length(a); ++i) {
            if (std::abs(a[i]) < 2) continue;
            a[rows.size()] = 2 * a[i];
            rows.push_back(i);
        }
        return {a.data(), detail::length(rows), rows.data()};
    }

    std::deque<detail::Values> values;
    std::deque<std::vector<Index>> indices;
    detail::Subproblem problem;
};

/// The solution's β and u, with their residual and z computed afresh.
inline detail::Solution solution_with(const detail::Subproblem& problem,
                                      detail::Solution solution) {
    update_residual(problem, solution);
    update_scores(problem, solution);
    return solution;
}

}  // namespace fractile::test
