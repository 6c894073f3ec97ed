#include "solvers/row_screening.hpp"

#include <array>
#include <cmath>

#include "kernels/dispatch.hpp"
#include "runtime/parallel.hpp"
#include "solvers/newton.hpp"
#include "solvers/simplex.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {
namespace {

/// The subsample that balances the two solves has about (n·m)^⅔ rows.
Index sample_size(const Subproblem& problem) {
    const double size = static_cast<double>(problem.rows()) * static_cast<double>(problem.cols());
    return static_cast<Index>(0.7 * std::pow(size, 2.0 / 3.0)) + 1;
}

/// How many rows to keep at first: the better the start, the fewer are in doubt.
Index first_band(const Subproblem& problem, Start start) {
    if (start == Start::optimal) return 500 + 4 * problem.cols();
    return start == Start::near ? sample_size(problem) / 2 : sample_size(problem);
}

SolveStatus solve_from(const Subproblem& problem, const Values& beta, Solution& solution,
                       Budget& budget) {
    solution = solution_at(problem, beta);
    return Simplex().solve(problem, solution, budget);
}

Values fit_subsample(const Subproblem& problem, const Values& beta, Budget& budget) {
    const Index count = sample_size(problem);
    RowSubset sample(problem, spread_rows(problem.rows(), count));
    const double share = static_cast<double>(count) / static_cast<double>(problem.rows());
    for (Penalty& penalty : sample.problem.penalties) penalty = penalty.scaled(share);
    Solution fit;
    if (is_tall(sample.problem, Start::none)) {
        fit.beta = beta;
        fit.u.resize(count);
        solve_tall(sample.problem, fit, Start::none, budget);
    } else {
        solve_from(sample.problem, beta, fit, budget);
    }
    return fit.beta;
}

/// How far each row's fitted value moves with β, up to a constant.
Values row_norms(const Subproblem& problem) {
    constexpr Index kTile = 1024;
    Values norms(problem.rows(), 1e-12);
    const auto work = static_cast<double>(problem.rows() * problem.cols());
    parallel_shares(problem.rows(), kTile, work, [&](Index first, Index last) {
        for (Index top = first; top < last; top += kTile) {
            const Index bottom = std::min(last, top + kTile);
            for (const Column& column : problem.columns) {
                for (Index i = top; i < bottom; ++i)
                    norms[i] += column.values[i] * column.values[i];
            }
        }
    });
    return norms;
}

/// Marks about `count` rows as kept: those nearest the fit, for their norm.
void keep_nearest(const Values& residual, const Values& norms, Index count,
                  std::vector<std::int8_t>& sides) {
    const Index rows = length(residual), probes = std::min<Index>(rows, 2000);
    Values distances;
    for (const Index i : spread_rows(rows, probes)) {
        distances.push_back(residual[i] * residual[i] / norms[i]);
    }
    const Index rank = std::min(probes - 1, count * probes / rows);
    std::nth_element(distances.begin(), distances.begin() + rank, distances.end());
    const double cut = std::max(distances[rank], tolerance::kOnFit * tolerance::kOnFit);
    for (Index i = 0; i < rows; ++i) {
        const bool kept = sides[i] == 0 || residual[i] * residual[i] <= cut * norms[i];
        sides[i] = static_cast<std::int8_t>(kept ? 0 : (residual[i] < 0 ? -1 : 1));
    }
}

constexpr Index kMergeTile = 1024;

/// For each tile of rows and each side: the weighted sums of the columns, of y and of 1.
void merge_tiles(const Subproblem& problem, const std::vector<std::int8_t>& sides, Index first,
                 Index last, double* sums) {
    const Index cols = problem.cols();
    std::array<double, kMergeTile> weights{};
    for (Index tile = first; tile < last; ++tile) {
        const Index top = tile * kMergeTile, height = std::min(kMergeTile, problem.rows() - top);
        for (const int side : {-1, 1}) {
            double* out = sums + (2 * tile + (side > 0 ? 1 : 0)) * (cols + 2);
            double total = 0;
            for (Index i = 0; i < height; ++i) {
                weights[i] = problem.w[top + i] * static_cast<double>(sides[top + i] == side);
                total += weights[i];
            }
            for (Index j = 0; j < cols; ++j)
                out[j] = dot(problem.columns[j].values + top, weights.data(), height);
            out[cols] = dot(problem.y.data() + top, weights.data(), height);
            out[cols + 1] = total;
        }
    }
}

/// The kept rows, then the weighted mean of the rows below the fit, then that of those above.
RowSubset merge_rows(const Subproblem& problem, const std::vector<std::int8_t>& sides,
                     const std::vector<Index>& kept) {
    // Merging makes the loss no larger, and leaves it alone while the signs hold. So does moving
    // a merged row further out, which keeps it from being fitted exactly by a hair.
    constexpr double kMargin = 1.0;
    RowSubset merged(problem, kept, 2);
    const Index rows = problem.rows(), cols = problem.cols();
    const Index tiles = (rows + kMergeTile - 1) / kMergeTile, width = 2 * (cols + 2);
    Values sums(tiles * width);
    parallel_shares(tiles, 1, static_cast<double>(rows * cols), [&](Index first, Index last) {
        merge_tiles(problem, sides, first, last, sums.data());
    });
    for (Index group = 0; group < 2; ++group) {
        Values total(cols + 2);
        for (Index tile = 0; tile < tiles; ++tile) {
            for (Index j = 0; j < cols + 2; ++j)
                total[j] += sums[tile * width + group * (cols + 2) + j];
        }
        const Index row = length(kept) + group;
        const double weight = total[cols + 1] > 0 ? total[cols + 1] : 1.0;
        for (Index j = 0; j < cols; ++j) merged.column(j)[row] = total[j] / weight;
        merged.problem.y[row] = total[cols] / weight + (group == 0 ? -kMargin : kMargin);
        merged.problem.w[row] = weight;
    }
    return merged;
}

/// A few Newton steps on a narrow Huber loss, which bring β much nearer the optimum than sampling
/// did, for a fraction of the cost of the pivots that they save.
Values polished(const Subproblem& problem, const Values& beta, Budget& budget) {
    constexpr Index kSteps = 4, kInlierShare = 5;
    for (Index j = 0; j < problem.cols(); ++j) {
        if (problem.penalties[j].forbids(beta[j])) return beta;
    }
    Subproblem smooth = problem;
    Solution fit{beta, Values(problem.rows()), {}, Values(problem.cols())};
    update_residual(problem, fit);
    Values sizes;
    for (const Index i : spread_rows(problem.rows(), 1000))
        sizes.push_back(std::abs(fit.residual[i]));
    const auto width = sizes.begin() + length(sizes) / kInlierShare;
    std::nth_element(sizes.begin(), width, sizes.end());
    if (*width < 1e-7) return beta;  // rows are tied, and smoothing cannot help
    smooth.loss.kappa = 2 * *width;
    // Centres the quadratic zone on zero, so that the smoothing has no bias.
    for (double& y : smooth.y) y += smooth.loss.kappa * (smooth.loss.tau - 0.5);
    update_residual(smooth, fit);
    Budget few(std::min(kSteps, budget.left), budget.journal);
    Newton().solve(smooth, fit, few);
    budget.left -= few.spent;
    budget.spent += few.spent;
    return fit.beta;
}

/// Solves a merged problem, which may be tall in its turn.
SolveStatus solve_merged(const Subproblem& problem, const Values& beta, Solution& solution,
                         Budget& budget) {
    const Values start = polished(problem, beta, budget);
    if (!is_tall(problem, Start::near)) return solve_from(problem, start, solution, budget);
    solution = {start, Values(problem.rows()), {}, {}};
    return solve_tall(problem, solution, Start::near, budget);
}

}  // namespace

bool is_tall(const Subproblem& problem, Start start) {
    const Index rows = start == Start::optimal ? first_band(problem, start) : sample_size(problem);
    return problem.rows() >= kTallRows && 4 * rows <= problem.rows();
}

SolveStatus solve_tall(const Subproblem& problem, Solution& solution, Start start, Budget& budget) {
    const Index rows = problem.rows();
    if (start == Start::none) solution.beta = fit_subsample(problem, solution.beta, budget);
    update_residual(problem, solution);
    const Values norms = row_norms(problem);
    std::vector<std::int8_t> sides(rows, 1);
    Index count = first_band(problem, start);
    keep_nearest(solution.residual, norms, count, sides);
    for (int round = 0; round < 12; ++round) {
        std::vector<Index> kept;
        for (Index i = 0; i < rows; ++i) {
            if (sides[i] == 0) kept.push_back(i);
        }
        if (2 * length(kept) > rows) break;
        const RowSubset merged = merge_rows(problem, sides, kept);
        Solution small;
        const auto solve_small = start == Start::optimal ? solve_from : solve_merged;
        const SolveStatus status = solve_small(merged.problem, solution.beta, small, budget);
        if (status != SolveStatus::solved) break;
        Solution trial{small.beta, {}, {}, {}};
        update_residual(problem, trial);

        const double zero = tolerance::kZero * trial.rounding_scale();
        const auto is_wrong = [&](Index i) { return sides[i] * trial.residual[i] < -zero; };
        Index wrong = 0;
        for (Index i = 0; i < rows; ++i) wrong += is_wrong(i) ? 1 : 0;
        if (wrong > count) {  // the band was too narrow, and this fit is no better a centre
            count *= 2;
            keep_nearest(solution.residual, norms, count, sides);
            continue;
        }
        solution.beta = trial.beta;
        if (wrong > 0) {
            // The next fit is near this one, so a narrower band around it serves.
            std::vector<std::int8_t> next(rows, 1);
            for (Index i = 0; i < rows; ++i)
                next[i] = is_wrong(i) || (round > 1 && sides[i] == 0) ? 0 : 1;
            keep_nearest(trial.residual, norms, count / 2 + 2 * wrong, next);
            sides = std::move(next);
        }
        solution.residual = std::move(trial.residual);
        if (wrong > 0) continue;
        for (Index i = 0; i < rows; ++i) solution.u[i] = problem.loss.tau - (sides[i] < 0 ? 1 : 0);
        for (Index k = 0; k < length(kept); ++k) solution.u[kept[k]] = small.u[k];
        update_scores(problem, solution);
        return SolveStatus::solved;
    }
    return solve_from(problem, Values(solution.beta), solution, budget);
}

}  // namespace fractile::detail
