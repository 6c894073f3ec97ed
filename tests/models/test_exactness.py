"""The objective is that of HiGHS or Clarabel, and the dual proves it."""

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import QuantileRegressor

import fractile
import workloads
from oracles import Problem, assert_certified, assert_optimal
from problems import SOLVERS, each_loss, each_solver, fit, fit_omp, gaussian, random_problem


def assert_all_solvers_are_optimal(seeds):
    for seed in seeds:
        problem = random_problem(seed)
        reference = problem.solve()
        for solver in SOLVERS:
            for screening in (True, False):
                model = fit(problem, solver=solver, screening=screening)
                try:
                    assert_optimal(problem, model, reference)
                except AssertionError as error:
                    raise AssertionError(f"seed {seed}, {solver}, {screening=}") from error


@pytest.mark.parametrize("part", range(10))
def test_random_problems(part, full):
    count = 200 if full else 25
    assert_all_solvers_are_optimal(range(part * count, (part + 1) * count))


def test_penalties_so_slight_that_the_fit_passes_through_the_rows():
    assert_all_solvers_are_optimal([414, 719, 809, 1039, 1789, 1879, 3859, 4289, 4614, 5574])


def test_a_penalty_near_the_rounding_of_a_score_is_still_screened_exactly():
    X, y = gaussian(30, 300)
    screened, whole = (fit(Problem(X, y, 0.5, 1e-12), screening=on) for on in (True, False))
    np.testing.assert_allclose(screened.coef_, whole.coef_, atol=1e-9)


@each_solver
@pytest.mark.parametrize("noise", [1e-7, 1e-8, 1e-9, 1e-10, 1e-11, 1e-12, 0.0])
def test_nearly_noiseless_data(noise, solver):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 450))
    y = X[:, :20] @ rng.standard_normal(20) + noise * rng.standard_normal(300)
    problem = Problem(X, y, 0.5, 0.1 / 300**0.5)
    model = fit(problem, solver=solver, max_iter=20_000)
    assert_certified(problem, model.intercept_, model.coef_, model.dual_, model.objective_)


def test_a_vanishing_ridge_gives_the_interpolant_of_least_norm():
    X, y = gaussian(20, 60)
    model = fit(Problem(X, y, 0.3, 1e-18, l1_ratio=0.0, fit_intercept=False, standardize=False))
    np.testing.assert_allclose(model.coef_, np.linalg.pinv(X) @ y, atol=1e-9)


@pytest.mark.parametrize("huber", [0, 0.2])
@pytest.mark.parametrize("name", ["engel", "barro", "riboflavin", "scheetz", "geuvadis"])
def test_real_data(name, huber, real, full):
    """The slow oracles are asked only with --full; the dual is a proof either way."""
    X, y = real(name)
    alpha = workloads.penalties(workloads.standardised(X), y)[workloads.SINGLE]
    for penalty in [alpha, 0.0] if X.shape[1] < 100 else [alpha]:
        problem = Problem(X, y, 0.25, penalty, huber * y.std())
        reference = problem.solve() if full or X.shape[1] < 5000 else None
        for solver in SOLVERS:
            model = fit(problem, solver=solver)
            assert_optimal(problem, model, reference or (model.intercept_, model.coef_))


def test_engel_median_is_the_published_one(real):
    model = fractile.QuantileLasso(0.5, alpha=0).fit(*real("engel"))
    np.testing.assert_allclose([model.intercept_, *model.coef_], [81.48225, 0.56018], atol=1e-5)


def test_without_standardising_it_is_scikit_learns_problem():
    X, y = gaussian(60, 90)
    X *= np.linspace(0.5, 2, 90)
    ours = fractile.QuantileLasso(0.31, alpha=0.07, standardize=False).fit(X, y)
    theirs = QuantileRegressor(quantile=0.31, alpha=0.07).fit(X, y)
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-8)
    assert ours.intercept_ == pytest.approx(theirs.intercept_)


@each_solver
@pytest.mark.parametrize("kind", ["plain", "tied", "rare", "weighted", "penalised", "huber"])
def test_tall_problems(kind, solver):
    rng = np.random.default_rng(1)
    X, y = gaussian(30_000, 5)
    problem = Problem(X, y, 0.2, 0.02 * (kind == "penalised"), 0.3 * (kind == "huber"))
    if kind == "tied":
        problem.X, problem.y = X.round(), y.round()
    if kind == "rare":
        X[:, 4] = np.arange(len(y)) % 10_000 == 17
        y += 50 * X[:, 4]
    if kind == "weighted":
        problem.weights = rng.lognormal(0, 2, len(y)) * (rng.random(len(y)) < 0.9)
    model = fit(problem, solver=solver)
    assert_certified(problem, model.intercept_, model.coef_, model.dual_, model.objective_)


@pytest.mark.parametrize(("n", "p"), [(4000, 1), (4001, 3), (9000, 60), (60_000, 2)])
def test_tall_problems_of_every_proportion(n, p):
    problem = Problem(*gaussian(n, p), 0.9)
    model = fit(problem)
    assert_certified(problem, model.intercept_, model.coef_, model.dual_, model.objective_)
    assert fit_omp(problem, min(p, 3)).converged_


@each_loss
@pytest.mark.parametrize("l1_ratio", [0.0, 0.02])
def test_ridge_with_far_more_columns_than_rows(kappa, l1_ratio):
    problem = Problem(*gaussian(25, 1500), 0.3, 0.1, kappa, l1_ratio)
    assert_optimal(problem, fit(problem))


@each_loss
@each_solver
def test_every_fit_of_a_path_is_certified(kappa, solver):
    X, y = gaussian(50, 600, seed=3)
    path = fractile.lasso_path(X, y, quantile=0.3, alphas=25, kappa=kappa, solver=solver)
    assert path.converged.all()
    assert path.coefs[[0]].nnz == 0 < path.coefs[[2]].nnz
    for k, coef in enumerate(path.coefs.toarray()):
        problem = Problem(X, y, 0.3, path.alphas[k], kappa)
        assert_certified(problem, path.intercepts[k], coef, path.duals[k], path.objectives[k])


def test_a_path_keeps_the_order_of_its_penalties():
    X, y = gaussian(50, 300)
    alphas = [0.05, 0.3, 0.0, 0.1, 0.1]
    path = fractile.lasso_path(X, y, alphas=alphas)
    singles = [fractile.QuantileLasso(alpha=alpha).fit(X, y).objective_ for alpha in alphas]
    assert path.alphas.tolist() == alphas
    np.testing.assert_allclose(path.objectives, singles, atol=1e-12)


@each_loss
@each_solver
def test_a_fit_that_is_cut_short_warns_and_its_gap_is_still_a_bound(kappa, solver):
    problem = Problem(*gaussian(80, 400), 0.3, 0.02, kappa)
    with pytest.warns(ConvergenceWarning, match="max_iter=3"):
        model = fit(problem, solver=solver, max_iter=3)
    assert not model.converged_
    assert model.objective_ == pytest.approx(problem.objective(model.intercept_, model.coef_))
    assert model.objective_ - model.dual_gap_ <= problem.lower_bound(model.dual_) + 1e-12
