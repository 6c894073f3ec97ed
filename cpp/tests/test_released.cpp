// A program written against release db9cf55. It must compile and run as it is: never edit it to
// follow a change of the headers.
#include <fractile/files.hpp>
#include <fractile/lasso.hpp>
#include <fractile/omp.hpp>
#include <fractile/plq.hpp>

#include "check.hpp"

namespace fractile::test {
namespace {

class Sines : public Matrix {
public:
    static double at(Index row, Index column) {
        return std::sin(0.02 * static_cast<double>(row * (column + 1)));
    }
    [[nodiscard]] Index rows() const override { return 400; }
    [[nodiscard]] Index cols() const override { return 150; }
    void read(Index first, Index count, double* out) const override {
        for (Index j = first; j < first + count; ++j) {
            for (Index i = 0; i < rows(); ++i) *out++ = at(i, j);
        }
    }
};

const std::vector<Index> kTruth{7, 120};

std::vector<double> response() {
    std::vector<double> y;
    for (Index i = 0; i < 400; ++i) {
        const double noise = 0.2 * std::sin(static_cast<double>(i * i));
        y.push_back(2 * Sines::at(i, 7) - Sines::at(i, 120) + noise);
    }
    return y;
}

TEST(the_released_example) {
    const Sines sines;
    const std::vector<double> y = response();
    std::vector<double> values(sines.rows() * sines.cols());
    sines.read(0, sines.cols(), values.data());
    const auto X = dense_matrix(values.data(), sines.rows(), sines.cols());
    LassoOptions options;
    options.callback = [](const Progress& at) {
        return at.passes + at.columns_done + at.problems_done >= 0;
    };
    CHECK(lasso(*X, {.y = y, .quantile = 0.25}, 0.1, options).support == kTruth);
    CHECK(omp(sines, {.y = y, .quantile = 0.25, .kappa = 0.1}).support == kTruth);

    const plq::Affine x{plq::Sparse::identity(1)}, three_minus_x{plq::Sparse::identity(1, -1), {3}};
    const plq::Result result = plq::solve(plq::squared_l2(three_minus_x) + 0.5 * plq::l1(x));
    CHECK(result.status == plq::Status::optimal && near(result.x[0], 2.5, 1e-6));
}

TEST(the_released_fields_keep_their_order) {
    const std::shared_ptr<Matrix> X = side_by_side({std::make_shared<Sines>()});
    const std::vector<double> y = response();
    const Problem problem{y, 0.25, 0.0, {}, 0, -1};
    const Options common{true, true, Solver::active_set, 1e-9, 1000, 1, true, {}, {}};

    const std::vector<LassoProblem> lassos{{problem, Penalties{{}, 3, 0.5}}};
    const LassoPath path = lasso_paths(*X, lassos, LassoOptions{common, 1.0, {}, true}).front();
    CHECK(path.alphas == lasso_path(*X, problem, {.count = 3, .min_ratio = 0.5}).alphas);
    const Fit& fit = path.fits.back();
    CHECK(fit.status == Status::optimal && fit.iterations > 0 && fit.gap < 1e-9 * fit.objective);
    CHECK(fit.coefficients.size() == fit.support.size() && fit.covariate_coefficients.empty());
    CHECK(fit.dual.size() == 400 && fit.outliers.size() == 400 && std::isfinite(fit.intercept));

    const std::vector<OmpProblem> omps{{problem, automatic_size}};
    const OmpPath greedy = omp_paths(*X, omps, OmpOptions{common, {}, {}, false, true}).front();
    CHECK(greedy.order == kTruth && greedy.end == OmpEnd::noise && greedy.fits.size() == 3);
    CHECK(omp_path(*X, problem, 1).end == OmpEnd::size);

    const FileLayout layout{"absent", FileFormat::float32, 2, 2, Order::row_major, 0};
    CHECK(throws<FileError>("absent", [&] { file_matrix(layout, FileOptions{64, 0, -1, {}}); }));
}

}  // namespace
}  // namespace fractile::test
