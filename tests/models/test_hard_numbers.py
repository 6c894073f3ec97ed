"""Inputs that break other libraries. Any warning fails a test."""

import numpy as np
import pytest
import scipy.sparse as sp

from fractile import QuantileLasso, QuantileOMP
from oracles import Problem, assert_optimal
from problems import (
    assert_same_model,
    each_formulation,
    each_loss,
    each_solver,
    fit,
    fit_omp,
    gaussian,
)


@each_solver
@pytest.mark.parametrize("Model", [QuantileLasso, QuantileOMP])
@pytest.mark.parametrize(("n", "tau", "expected"), [(101, 0.9, 91), (100, 0.9, 90), (10, 0.5, 5)])
def test_the_intercept_is_the_lower_quantile(Model, n, tau, expected, solver):
    model = Model(tau, solver=solver).fit(np.ones((n, 1)), np.arange(1.0, n + 1))
    assert model.intercept_ == pytest.approx(expected, abs=1e-12)


@each_solver
@each_loss
@pytest.mark.parametrize("tau", [0.001, 0.999])
@pytest.mark.parametrize(("p", "alpha"), [(5, 0), (200, 0.0005)])
def test_extreme_quantiles(tau, p, alpha, kappa, solver):
    problem = Problem(*gaussian(50, p), tau, alpha, kappa)
    assert_optimal(problem, fit(problem, solver=solver))
    assert fit_omp(problem, 3, solver=solver).converged_


@each_solver
@each_formulation
@pytest.mark.parametrize("value", [0.0, 0.1, -3e9])
def test_constant_y(make, value, solver):
    X, y = gaussian(30, 80)[0], np.full(30, value)
    for model in make(solver=solver), type(make())(solver=solver, kappa=make().kappa):
        model.fit(X, y)
        assert (model.intercept_, model.objective_, model.dual_gap_) == (value, 0, 0)
        assert not model.coef_.any()
        assert not model.dual_.any()


@each_solver
@each_loss
@pytest.mark.parametrize("offset", [0, 1e9])
def test_an_exact_linear_function(kappa, offset, solver):
    X, truth = gaussian(200, 10)[0], np.r_[2, -1, 0.5, np.zeros(7)]
    problem = Problem(X, offset + 3 + X @ truth, 0.3, 0, kappa)
    greedy = fit_omp(problem, 8, solver=solver)
    assert sorted(greedy.order_) == [0, 1, 2]
    for model in greedy, fit(problem, solver=solver):
        np.testing.assert_allclose(model.coef_, truth, atol=1e-12 + 1e-16 * offset)


@each_solver
@each_formulation
@pytest.mark.parametrize(
    ("of_y", "of_X"), [(1e-12, 1), (1e12, 1), (1, 1e-12), (1, 1e12), (1, 1e-200), (1e100, 1e200)]
)
def test_units_do_not_matter(make, of_y, of_X, solver):
    X, y = gaussian(61, 300)
    plain, scaled = make().fit(X, y), make(unit=of_y, solver=solver).fit(X * of_X, y * of_y)
    np.testing.assert_allclose(scaled.coef_ * of_X / of_y, plain.coef_, rtol=1e-8)
    assert scaled.intercept_ / of_y == pytest.approx(plain.intercept_)


@each_solver
@each_formulation
@pytest.mark.parametrize("storage", [np.asfortranarray, np.ascontiguousarray, sp.csc_array])
@pytest.mark.parametrize("p", [60, 300])
def test_timestamps_and_a_large_offset(make, storage, p, solver):
    X, y = gaussian(61, p)
    X[:, 0], y = np.round(1000 * X[:, 0]), np.round((y + 2 * X[:, 0]) * 1024) / 1024
    shifted = storage(X + 1.7e12 * (np.arange(p) == 0))
    model = make(solver=solver).fit(shifted, y + 1e9)
    assert 0 in model.support_
    assert_same_model(model, make().fit(X, y))


@each_solver
@each_loss
@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("alpha", [0, 1e-4])
def test_powers_of_x(alpha, standardize, kappa, solver):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 1000, 300)
    X, y = x[:, None] ** np.arange(1, 7), 5 * np.sin(x / 150) + rng.standard_normal(300)
    problem = Problem(X, y, 0.3, alpha, kappa, standardize=standardize)
    assert_optimal(problem, fit(problem, solver=solver))
    assert fit_omp(problem, 6, solver=solver).n_nonzero_coefs_ == 6


@each_solver
@each_formulation
@pytest.mark.parametrize("sign", [1, -1])
def test_one_huge_y(make, sign, solver):
    X, y = gaussian(81, 200)
    near, far = (np.r_[sign * size, y[1:]] for size in (1e3, 1e15))
    model = make(solver=solver).fit(X, far)
    np.testing.assert_allclose(model.coef_, make().fit(X, near).coef_, atol=1e-9)
    assert model.dual_gap_ < 1e-9


@each_solver
@each_loss
@pytest.mark.parametrize("kind", ["duplicates", "dummies", "wide"])
def test_dependent_columns(kind, kappa, solver):
    X, y = gaussian(60, 200 if kind == "wide" else 4)
    if kind != "wide":
        X = np.c_[X, X if kind == "duplicates" else np.eye(4)[np.arange(60) % 4]]
    for alpha in 0, 0.02:
        problem = Problem(X, y, 0.3, alpha, kappa)
        model = fit(problem, solver=solver)
        assert_optimal(problem, model)
        np.testing.assert_array_equal(model.coef_, fit(problem, solver=solver).coef_)


@each_solver
@each_formulation
@pytest.mark.parametrize("p", [6, 300])
def test_zero_and_constant_columns(make, p, solver):
    X, y = gaussian(60, p)
    X[:, 4], X[:, 5] = 0, 0.1
    assert not make(solver=solver).fit(X, y + 5).coef_[4:6].any()
    without = make(solver=solver, fit_intercept=False).fit(X, y + 5)
    assert without.coef_[4] == 0
    assert without.coef_[5] > 20


@each_solver
@each_loss
@pytest.mark.parametrize("kind", ["three values", "zeros", "repeated rows"])
@pytest.mark.parametrize("alpha", [0, 0.01, 0.05])
def test_ties_do_not_cycle(kind, alpha, kappa, solver):
    rng = np.random.default_rng(0)
    X = rng.integers(0, 3, (150, 60)).astype(float)
    y = np.clip(X[:, 0] + rng.integers(-1, 2, 150), 0, 2)
    if kind == "zeros":
        y = rng.exponential(1 + X[:, 0]) * (rng.random(150) < 0.2)
    if kind == "repeated rows":
        X, y = np.tile(X[:30], (5, 1)), np.tile(y[:30], 5)
    problem = Problem(X, y, 0.75, alpha, kappa)
    assert_optimal(problem, fit(problem, solver=solver))
    assert fit_omp(problem, 10, solver=solver).converged_


@each_solver
@each_loss
@pytest.mark.parametrize("Model", [QuantileLasso, QuantileOMP])
def test_row_order_is_no_discovery(Model, kappa, solver):
    rng = np.random.default_rng(0)
    X = np.c_[np.arange(500.0), rng.standard_normal((500, 60))]
    y = rng.exponential(size=500) * (rng.random(500) < 0.2)
    rows = rng.permutation(500)
    model, shuffled = (
        Model(kappa=kappa, solver=solver).fit(X[r], y[r]) for r in (slice(None), rows)
    )
    assert model.support_.size == shuffled.support_.size == 0
    np.testing.assert_allclose(shuffled.dual_, model.dual_[rows], atol=1e-10)


@each_solver
@each_formulation
def test_weights_are_repeats(make, solver):
    X, y = gaussian(70, 300)
    weights = np.random.default_rng(0).integers(0, 4, 70)
    rows = np.repeat(np.arange(70), weights)
    X[weights == 0] *= 1e100
    model = make(solver=solver).fit(X, y, weights)
    assert_same_model(model, make().fit(X[rows], y[rows]))
    assert not model.dual_[weights == 0].any()


@each_formulation
def test_no_hidden_intercept(make):
    X, y = gaussian(80, 300)
    model = make(fit_intercept=False).fit(X + 1, y + 4)
    assert model.intercept_ == 0
    assert model.predict(np.zeros((1, 300))) == 0
    problem = Problem(
        X + 1, y + 4, 0.3, getattr(model, "alpha", 0), model.kappa, fit_intercept=False
    )
    assert model.objective_ == pytest.approx(problem.objective(0, model.coef_))


@each_loss
def test_omp_on_columns_of_very_different_norms(kappa):
    X, y = gaussian(80, 300)
    model = QuantileOMP(n_nonzero_coefs=6, kappa=kappa)
    expected = model.fit(X, y).order_.tolist()
    assert model.fit(X * np.geomspace(1e-9, 1e9, 300), y).order_.tolist() == expected


@each_solver
@each_loss
@pytest.mark.parametrize(("n", "p", "rank"), [(40, 5, 5), (40, 300, 3), (8, 300, 8)])
def test_omp_stops_at_the_rank_and_says_so(n, p, rank, kappa, solver):
    X, y = gaussian(n, rank)
    X = X @ np.random.default_rng(1).standard_normal((rank, p))
    with pytest.warns(UserWarning, match=f"above the rank.*stopped at {min(rank, n - 1)}$"):
        model = QuantileOMP(n_nonzero_coefs=400, kappa=kappa, solver=solver).fit(X, y)
    assert model.n_nonzero_coefs_ == min(rank, n - 1)


@each_solver
@each_loss
@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (30, 1), (2, 10_000)])
@pytest.mark.filterwarnings("ignore:n_nonzero_coefs=")
def test_tiny_shapes(shape, fit_intercept, kappa, solver):
    for alpha in 0, 0.1:
        problem = Problem(*gaussian(*shape), 0.3, alpha, kappa, fit_intercept=fit_intercept)
        assert_optimal(problem, fit(problem, solver=solver))
    assert fit_omp(problem, 1, solver=solver).converged_
    assert QuantileLasso(kappa=kappa, solver=solver).fit(problem.X, problem.y).converged_


@each_solver
def test_the_limits_of_kappa(solver):
    X, y = gaussian(101, 5)
    tiny, huge = (
        QuantileLasso(0.3, alpha=0, kappa=k, solver=solver).fit(X, y) for k in (1e-12, 1e12)
    )
    np.testing.assert_allclose(tiny.coef_, QuantileLasso(0.3, alpha=0).fit(X, y).coef_, atol=1e-9)
    squares = np.linalg.lstsq(np.c_[X, np.ones(101)], y, rcond=None)[0]
    np.testing.assert_allclose([*huge.coef_, huge.intercept_], squares, atol=1e-9)


def test_more_than_two_to_the_31_entries(tmp_path):
    """The file is one hole but for the last column, so it takes no room on disk."""
    n, p = 2**11, 2**20 + 8
    X = np.memmap(tmp_path / "X", np.float32, "w+", shape=(n, p), order="F")
    X[:, -1] = np.random.default_rng(0).standard_normal(n)
    model = QuantileOMP(n_nonzero_coefs=1).fit(X, 2.0 * X[:, -1])
    assert model.support_.tolist() == [p - 1]
    assert model.coef_[-1] == pytest.approx(2)
