#include "solvers/reach.hpp"

#include <array>
#include <cmath>

#include "kernels/dispatch.hpp"
#include "runtime/parallel.hpp"
#include "solvers/tolerances.hpp"

namespace fractile::detail {

namespace {

constexpr Index kReachTile = 512;
// Random directions that estimate aᵀH⁻¹a, to about 35%; and how much of the old reach is kept, so
// that none comes out far too small.
constexpr Index kProbes = 16;
constexpr double kOldShare = 0.25;
// A Hessian is round enough if no pivot is this many times smaller than its largest entry.
constexpr double kRound = 5;

}  // namespace

void add_to_reach(const Subproblem& problem, Index first, Values& reach) {
    const std::span<const Column> added = std::span(problem.columns).subspan(first);
    if (added.empty()) return;
    reach.resize(problem.rows());
    double* squares = reach.data();
    const auto before = static_cast<double>(first), share = 1 / static_cast<double>(problem.cols());
    for (double& value : reach) value = value * value * before + 1e-12;
    for (const Column& a : added) {
        for (Index k = 0; a.is_sparse() && k < a.count; ++k) {
            squares[a.rows[k]] += a.values[k] * a.values[k];
        }
    }
    parallel_shares(problem.rows(), kReachTile, stored_entries(added), [&](Index from, Index to) {
        for (Index top = from; top < to; top += 2 * kReachTile) {
            const Index bottom = std::min(to, top + 2 * kReachTile);
            for (const Column& a : added) {
                if (a.is_sparse()) continue;
                for (Index i = top; i < bottom; ++i) squares[i] += a.values[i] * a.values[i];
            }
            for (Index i = top; i < bottom; ++i) squares[i] = std::sqrt(squares[i] * share);
        }
    });
}

void adapt_reach(const ColumnList& columns, const Eigen::MatrixXd& hessian, Values& reach) {
    const Index size = length(columns), rows = length(reach) / 8 * 8;
    if (size < 2 ||
        std::any_of(columns.begin(), columns.end(), [](auto a) { return a.is_sparse(); }))
        return;
    Eigen::MatrixXd factor = hessian, probes(size, kProbes);
    cholesky({factor.data(), size}, size, tolerance::kPivot);
    const double least = factor.diagonal().minCoeff();
    if (kRound * least * least > hessian.diagonal().maxCoeff()) return;
    for (Index k = 0; k < probes.size(); ++k) probes(k) = scrambled(k) % 2 == 0 ? 1 : -1;
    for (Index t = 0; t < kProbes; ++t) backward_solve({factor.data(), size}, size, &probes(0, t));

    const Buffer<double> squares(rows);
    parallel_shares(rows, kReachTile, 4 * stored_entries(columns), [&](Index from, Index to) {
        std::vector<const double*> tile(size);
        Values moves(kProbes * kReachTile);
        std::array<double*, kProbes> outputs{};
        for (Index t = 0; t < kProbes; ++t) outputs[t] = &moves[t * kReachTile];
        for (Index top = from; top < to; top += kReachTile) {
            const Index height = std::min(kReachTile, to - top);
            for (Index j = 0; j < size; ++j) tile[j] = columns[j].values + top;
            std::fill(moves.begin(), moves.end(), 0.0);
            kernels().combine_many(tile.data(), probes.data(), size, height, outputs.data(),
                                   kProbes);
            double* out = squares.data() + top;
            std::fill_n(out, height, 0.0);
            for (const double* move : outputs) {
                for (Index i = 0; i < height; ++i) out[i] += move[i] * move[i];
            }
        }
    });
    // A few rows may have a huge reach, and must not shrink the others' share of the mixture.
    double typical = 0;
    for (Index i = 0; i < rows; ++i) typical += std::sqrt(squares.data()[i]);
    const double scale = (1 - kOldShare) * std::pow(static_cast<double>(rows) / typical, 2);
    if (!std::isfinite(scale)) return;
    for (Index i = 0; i < rows; ++i) {
        reach[i] = std::sqrt(kOldShare * reach[i] * reach[i] + scale * squares.data()[i]);
    }
}

double band_edge(const Values& residual, const Values& reach, double count) {
    const Index rows = length(residual);
    const double share = count / static_cast<double>(rows);
    constexpr double kProbesInside = 100;  // the count is then right to 10%
    Values distances;
    Index probes = 0;
    for (const Index i : spread_rows(rows, static_cast<Index>(kProbesInside / share) + 200)) {
        ++probes;
        if (std::abs(residual[i]) > tolerance::kOnFit) {
            distances.push_back(std::abs(residual[i]) / reach[i]);
        }
    }
    if (distances.empty()) return 0;
    const Index rank =
        std::min(length(distances) - 1, static_cast<Index>(share * static_cast<double>(probes)));
    std::nth_element(distances.begin(), distances.begin() + rank, distances.end());
    return distances[rank];
}

}  // namespace fractile::detail
