#include <limits>
#include <thread>

#include "fractile/lasso.hpp"
#include "fractile/omp.hpp"
#include "storages.hpp"

namespace fractile::test {
namespace {

struct Data {
    Data(Index rows, Index cols, bool tied)
        : n(rows), p(cols), a(normals(n * p, 1)), y(normals(n, 2)) {
        for (Index i = 0; i < n; ++i) y[i] += 2 * a[i] - 2 * a[(p - 1) * n + i];
        for (auto* values : {&a, &y}) {
            for (double& value : *values) value = tied ? std::round(value) : value;
        }
        X = dense_matrix(a.data(), n, p);
    }
    Index n, p;
    std::vector<double> a, y;
    std::shared_ptr<Matrix> X;
};

/// Weak duality, in plain loops, for columns that are not standardised.
void check_certificate(const Data& d, const Problem& problem, double alpha, double l1_ratio,
                       const Fit& fit) {
    const auto n = static_cast<double>(d.n);
    const double l1 = alpha * l1_ratio, l2 = alpha - l1, tau = problem.quantile,
                 kappa = problem.kappa;
    double primal = 0, dual = 0, sum = 0;
    for (const double beta : fit.coefficients) primal += l1 * std::abs(beta) + l2 * beta * beta / 2;
    for (Index i = 0; i < d.n; ++i) {
        double r = d.y[i] - fit.intercept;
        for (std::size_t k = 0; k < fit.support.size(); ++k) {
            r -= fit.coefficients[k] * d.a[fit.support[k] * d.n + i];
        }
        const double best = std::clamp(r / std::max(kappa, 1e-300), tau - 1, tau), u = fit.dual[i];
        CHECK(u >= tau - 1 && u <= tau);
        primal += best * (r - kappa * best / 2) / n;
        dual += u * (d.y[i] - kappa * u / 2) / n;
        sum += u / n;
    }
    for (Index j = 0; j < d.p; ++j) {
        double z = 0;
        for (Index i = 0; i < d.n; ++i) z += d.a[j * d.n + i] * fit.dual[i] / n;
        const double excess = std::max(0.0, std::abs(z) - l1);
        CHECK(l2 > 0 || excess < 1e-10);
        if (l2 > 0) dual -= excess * excess / (2 * l2);
    }
    CHECK(fit.status == Status::optimal && std::abs(sum) < 1e-10);
    CHECK(near(primal, dual, 1e-9) && near(fit.objective, primal));
}

TEST(every_solver_proves_its_lasso) {
    for (const Data& d : {Data(40, 300, false), Data(40, 300, true), Data(6000, 3, false)}) {
        for (int variant = 0; variant < 16; ++variant) {
            LassoOptions options;
            options.standardize = false;
            options.solver = (variant & 1) != 0 ? Solver::interior_point : Solver::active_set;
            options.screening = (variant & 2) != 0;
            options.l1_ratio = (variant & 4) != 0 ? 0.6 : 1.0;
            const Problem problem{
                .y = d.y, .quantile = 0.3, .kappa = (variant & 8) != 0 ? 0.4 : 0.0};
            const LassoPath path =
                lasso_path(*d.X, problem, {.count = 4, .min_ratio = 0.2}, options);
            for (std::size_t k = 0; k < path.fits.size(); ++k) {
                check_certificate(d, problem, path.alphas[k], options.l1_ratio, path.fits[k]);
            }
        }
    }
}

TEST(a_large_model_is_proved) {
    const Data d(800, 160, false);
    LassoOptions options;
    options.standardize = options.screening = false;
    const Problem problem{.y = d.y, .quantile = 0.3};
    check_certificate(d, problem, 1e-4, 1.0,
                      lasso_path(*d.X, problem, {.alphas = {1e-4}}, options).fits[0]);
}

TEST(the_defaults_find_the_signal) {
    const Data d(200, 400, false);
    const std::vector<Index> truth{0, 399};
    OmpOptions with_swaps;
    with_swaps.swaps = true;
    for (const double kappa : {0.0, 1.0}) {
        const Problem problem{.y = d.y, .quantile = 0.4, .kappa = kappa};
        CHECK(lasso_path(*d.X, problem, {}).fits[0].support == truth);
        CHECK(omp(*d.X, problem).support == truth);
        CHECK(omp(OwnMatrix(d.a, d.n), problem, 2, with_swaps).support == truth);
    }
}

TEST(signs_groups_and_reweighting_shape_the_support) {
    const Data d(200, 300, false);
    const Problem problem{.y = d.y};
    const std::vector<std::int8_t> positive(d.p, 1);
    std::vector<Index> pairs;
    for (Index j = 0; j < d.p; ++j) pairs.push_back(j / 2);
    LassoOptions signs, groups, mcp;
    signs.signs = positive;
    groups.column_groups = pairs;
    mcp.penalty = PenaltyKind::mcp;
    CHECK(lasso(*d.X, problem, 0.14, signs).support == std::vector<Index>{0});
    const Fit grouped = lasso(*d.X, problem, 0.14, groups);
    CHECK(grouped.status == Status::optimal);
    CHECK((grouped.support == std::vector<Index>{0, 1, d.p - 2, d.p - 1}));
    CHECK(near(lasso(*d.X, problem, 0.14, mcp).objective, omp(*d.X, problem, 2).objective));

    OmpOptions joint;
    joint.joint = 2;
    const std::vector<OmpProblem> both{{{.y = d.y, .quantile = 0.2}, 5}, {problem, 5}};
    const std::vector<OmpPath> paths = omp_paths(*d.X, both, joint);
    CHECK(paths[0].order.size() == 5 && paths[0].order == paths[1].order);
}

TEST(covariates_are_kept_columns) {
    const Data d(60, 300, false);
    const std::vector<Index> keep{0};
    OmpOptions inside, outside;
    inside.keep = keep;
    outside.covariates = std::span(d.a).first(60);
    const Fit a = omp(*d.X, {.y = d.y}, 3, inside),
              b = omp(*d.X, {.y = d.y, .first_column = 1}, 3, outside);
    CHECK(near(a.objective, b.objective) && near(a.coefficients[0], b.covariate_coefficients[0]));
}

TEST(bad_input_throws) {
    Data d(30, 300, false);
    CHECK(throws<std::invalid_argument>("mean 0.5",
                                        [&] { lasso(*d.X, {.y = d.y, .quantile = 50}, 0.1); }));
    d.a[7 * 30 + 3] = std::numeric_limits<double>::quiet_NaN();
    CHECK(throws<std::invalid_argument>("NaN at row 3, column 7", [&] { omp(*d.X, {.y = d.y}); }));
}

class Troubled final : public OwnMatrix {
public:
    explicit Troubled(bool fails) : OwnMatrix(normals(Index{500} * 2000, 0), 500), fails_(fails) {}
    void read(Index first, Index count, double* out) const override {
        if (fails_ && first > 1000) throw std::bad_alloc();
        if (!fails_) std::this_thread::sleep_for(std::chrono::milliseconds(20));
        OwnMatrix::read(first, count, out);
    }

private:
    bool fails_;
};

TEST(a_failure_among_threads_and_a_cancelling_callback_reach_the_caller) {
    const std::vector<double> y = normals(500, 1);
    LassoOptions options;
    options.threads = 3;
    CHECK(throws<std::bad_alloc>("", [&] { lasso(Troubled(true), {.y = y}, 0.1, options); }));
    options.callback = [caller = std::this_thread::get_id()](const Progress& at) {
        CHECK(std::this_thread::get_id() == caller && at.passes == 1);
        return false;
    };
    CHECK(throws<Cancelled>("cancelled", [&] { lasso(Troubled(false), {.y = y}, 0.1, options); }));
}

}  // namespace
}  // namespace fractile::test
