#include "solvers/merged_rows.hpp"

#include <array>

#include "kernels/dispatch.hpp"
#include "runtime/parallel.hpp"

namespace fractile::detail {
namespace {

// Each tile of rows is summed on its own, so that the sums do not depend on the threads.
constexpr Index kMergeTile = 1024;
// Merging makes the loss no larger, and leaves it alone while the signs hold. So does moving a
// merged row this much further out, which keeps it from being fitted exactly by a hair.
constexpr double kOutward = 1.0;

/// Copies a tile's kept rows of the dense columns while they are cached. Writes, for each side in
/// turn, the weighted sums of the columns, of y and of 1.
void merge_tile(const Subproblem& problem, const Sides& sides, const std::vector<Index>& kept,
                Index top, const RowSubset& merged, double* sums) {
    const Index cols = problem.cols(), height = std::min(kMergeTile, problem.rows() - top);
    alignas(64) std::array<std::array<double, kMergeTile>, 2> weights;
    for (Index i = 0; i < height; ++i) {
        weights[0][i] = problem.w[top + i] * static_cast<double>(sides[top + i] < 0);
        weights[1][i] = problem.w[top + i] * static_cast<double>(sides[top + i] > 0);
    }
    const auto first = std::lower_bound(kept.begin(), kept.end(), top);
    const std::span<const Index> here(first, std::lower_bound(first, kept.end(), top + height));
    constexpr Index kGroup = 4;
    for (Index left = 0; left < cols + 1; left += kGroup) {
        const Index count = std::min(kGroup, cols + 1 - left);
        std::array<const double*, kGroup> group{};
        for (Index t = 0; t < count; ++t) {
            const bool is_dense = left + t < cols && !problem.columns[left + t].is_sparse();
            group[t] = (is_dense ? problem.columns[left + t].values : problem.y.data()) + top;
        }
        for (const Index side : {0, 1}) {
            kernels().dots(group.data(), count, height, weights[side].data(),
                           sums + side * (cols + 2) + left);
        }
        for (Index j = left; j < std::min(cols, left + count); ++j) {
            if (problem.columns[j].is_sparse()) continue;
            problem.columns[j].gather(here, merged.column(j) + (first - kept.begin()));
        }
    }
    for (const Index side : {0, 1}) {
        sums[side * (cols + 2) + cols + 1] = kernels().total(weights[side].data(), height);
    }
}

}  // namespace

RowSubset merge_rows(const Subproblem& problem, const Sides& sides,
                     const std::vector<Index>& kept) {
    RowSubset merged(problem, kept, 2, RowSubset::Entries::left_to_caller);
    const Index rows = problem.rows(), cols = problem.cols();
    const Index tiles = (rows + kMergeTile - 1) / kMergeTile, width = 2 * (cols + 2);
    Values sums(tiles * width), totals(width);
    parallel_shares(tiles, 1, stored_entries(problem.columns), [&](Index first, Index last) {
        for (Index tile = first; tile < last; ++tile) {
            merge_tile(problem, sides, kept, tile * kMergeTile, merged, &sums[tile * width]);
        }
    });
    for (Index tile = 0; tile < tiles; ++tile) {
        add_multiple(1.0, &sums[tile * width], width, totals.data());
    }
    for (Index j = 0; j < cols; ++j) {
        const Column& a = problem.columns[j];
        if (!a.is_sparse()) continue;
        a.gather(kept, merged.column(j));
        totals[j] = totals[cols + 2 + j] = 0;
        for (Index k = 0; k < a.count; ++k) {
            const Index i = a.rows[k];
            if (sides[i] != 0)
                totals[(sides[i] > 0 ? cols + 2 : 0) + j] += problem.w[i] * a.values[k];
        }
    }
    for (const Index side : {0, 1}) {
        const double* total = &totals[side * (cols + 2)];
        const Index row = length(kept) + side;
        const double weight = total[cols + 1] > 0 ? total[cols + 1] : 1.0;
        for (Index j = 0; j < cols; ++j) merged.column(j)[row] = total[j] / weight;
        merged.problem.y[row] = total[cols] / weight + (side == 0 ? -kOutward : kOutward);
        merged.problem.w[row] = weight;
    }
    merged.problem.merged_weight = problem.merged_weight + static_cast<double>(rows - length(kept));
    return merged;
}

}  // namespace fractile::detail
