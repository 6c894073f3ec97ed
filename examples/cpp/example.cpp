// The lasso on the caller's memory, OMP on the caller's own matrix type, and a PLQ problem.
#include <cstdio>
#include <fractile/lasso.hpp>
#include <fractile/omp.hpp>
#include <fractile/plq.hpp>

#include "waves.hpp"

int main() {
    const Waves waves(0, Waves::kColumns);
    const std::vector<double> y = response();
    std::vector<double> values(waves.rows() * waves.cols());
    waves.read(0, waves.cols(), values.data());

    const auto X = fractile::dense_matrix(values.data(), waves.rows(), waves.cols());
    fractile::LassoOptions options;
    options.callback = [](const fractile::Progress&) { return true; };  // false would cancel
    const fractile::Fit fit = fractile::lasso(*X, {.y = y, .quantile = 0.25}, 0.1, options);
    std::printf("lasso: %zu columns, gap %.0e\n", fit.support.size(), fit.gap);

    const fractile::Fit greedy = fractile::omp(waves, {.y = y, .quantile = 0.25, .kappa = 0.1});
    std::printf("OMP: %zu columns\n", greedy.support.size());

    namespace plq = fractile::plq;
    const plq::Affine x{plq::Sparse::identity(1)}, three_minus_x{plq::Sparse::identity(1, -1), {3}};
    const plq::Result result = plq::solve(plq::squared_l2(three_minus_x) + 0.5 * plq::l1(x));
    std::printf("PLQ: x = %.6f\n", result.x[0]);

    const bool right = fit.support == kTruth && greedy.support == kTruth;
    return right && std::abs(result.x[0] - 2.5) < 1e-6 ? 0 : 1;
}
