"""Each shape of problem takes its fast path, says so, and proves the same optimum."""

import numpy as np
import pytest
import scipy.sparse as sp

import fractile
import workloads
from fractile import QuantileLasso, QuantileLassoCV, QuantileOMP
from oracles import Problem, assert_certified
from problems import fit


def proved(X, y, weights=None, **options):
    """Fit, and check the certificate in plain NumPy."""
    model = QuantileLasso(**options).fit(X, y, weights)
    problem = Problem(X.toarray() if sp.issparse(X) else X, y, weights=weights, **options)
    assert_certified(problem, model.intercept_, model.coef_, model.dual_, model.objective_)
    return model


@pytest.mark.parametrize("seed", range(12))
def test_tall_data_need_few_pivots(seed):
    rng = np.random.default_rng(seed)
    n, p = 12_000, 25
    X = rng.normal(size=(n, p)) + rng.choice([0, 10]) * rng.normal(size=(n, 1))
    X[:, 1] = rng.random(n) < 0.002
    y = X[:, :8].sum(axis=1) + np.exp(rng.choice([0, 1]) * X[:, 2] / 5) * rng.standard_t(2, n)
    y = np.round(y) if seed % 4 == 0 else y
    weights = rng.integers(0, 4, n) if seed % 3 == 0 else None
    tau, alpha = rng.choice([0.02, 0.3, 0.5]), rng.choice([0, 0.002])
    model = proved(X, y, weights, quantile=tau, alpha=alpha)
    assert model.work_["newton_steps"] > 0
    assert model.work_["fallbacks"] == 0


@pytest.mark.parametrize("options", [{"l1_ratio": 0.5}, {"kappa": 1e-3}])
@pytest.mark.parametrize("rounded", [False, True])
def test_newton_works_on_few_of_many_rows(options, rounded, capsys):
    X, y = workloads.tall(12_000, 25)
    problem = Problem(X, np.round(y) if rounded else y, 0.3, 0.01, **options)
    model = fit(problem, verbose=2)
    assert_certified(problem, model.intercept_, model.coef_, model.dual_, model.objective_)
    assert "row screening on 12000 x 26: solved" in capsys.readouterr().err


@pytest.mark.parametrize("alpha", [0, 0.002])
def test_gradient_steps_spare_a_large_tall_model_its_pivots(alpha):
    X, y = workloads.tall(2500, 250)
    work = proved(X, y, quantile=0.25, alpha=alpha).work_
    assert work["gradient_steps"] > 0 == work["fallbacks"]
    assert work["pivots"] < 250


def test_the_first_of_equal_columns_takes_their_effect_unless_its_factor_is_higher():
    X, y = fractile.datasets.make_simulation(100, 150, random_state=0)
    alone = QuantileLasso(alpha=0.05).fit(X, y).coef_
    copies, none = np.c_[X, -X, 2 * X], np.zeros(150)
    np.testing.assert_allclose(proved(copies, y, alpha=0.05).coef_, np.r_[alone, none, none])
    model = QuantileLasso(alpha=0.05, penalty_factor=np.repeat([1.01, 1, 1], 150)).fit(copies, y)
    np.testing.assert_allclose(model.coef_, np.r_[none, -alone, none])


@pytest.mark.parametrize(
    "options", [{}, {"kappa": 0.3}, {"alpha": 1e-3}, {"alpha": 1e-3, "l1_ratio": 0.5}]
)
@pytest.mark.parametrize("rounded", [False, True])
def test_fixed_effects_go_by_the_sparse_interior_point(options, rounded):
    X, y = workloads.fixed_effects(5000, 700)
    model = proved(X, np.round(y) if rounded else y, **{"quantile": 0.25, "alpha": 0} | options)
    assert model.work_["interior_iterations"] > 0
    assert model.work_["fallbacks"] == 0


def test_many_quantiles_equal_single_fits_for_less_work():
    X, y = workloads.tall(6000, 6)
    quantiles = np.arange(1, 40) / 40 + 1e-5
    together = QuantileLasso(quantiles, alpha=0).fit(X, y)
    assert together.work_["columns_fetched"] < 6 * len(quantiles) / 4
    for k in 0, 3, 17, 38:
        alone = proved(X, y, quantile=quantiles[k], alpha=0)
        np.testing.assert_allclose(together.coef_[k], alone.coef_, atol=1e-9)
        np.testing.assert_allclose(together.dual_[k], alone.dual_, atol=1e-8)


@pytest.mark.parametrize(("fill", "kappa"), [(-1e9, 0.5), (-1e12, 0.5), (-1e20, 0)])
def test_a_quantile_among_fill_codes_does_not_set_the_scale_of_the_next(fill, kappa):
    X, y = workloads.tall(2500, 4)
    y[:100] = fill
    together = QuantileLasso([0.01, *np.arange(1, 10) / 10], alpha=0, kappa=kappa).fit(X, y)
    alone = QuantileLasso(0.1, alpha=0, kappa=kappa).fit(X, y)
    np.testing.assert_allclose(together.coef_[1], alone.coef_, atol=1e-9)


@pytest.mark.parametrize("shape", [(300, 180), (180, 400)])
def test_a_tiny_kappa_and_penalty_cost_what_the_check_loss_does(shape):
    X, y = workloads.tall(*shape)
    assert proved(X, y, alpha=1e-9, kappa=1e-5).work_["newton_steps"] < min(shape)


def test_cross_validation_stops_once_the_loss_has_turned_with_the_same_choice():
    X, y = fractile.datasets.make_simulation(300, 500, random_state=0)
    early, whole = (QuantileLassoCV(alpha_min_ratio=ratio).fit(X, y) for ratio in (None, 0.05))
    tried = np.isfinite(early.loss_path_)
    assert early.loss_path_.shape == whole.loss_path_.shape == (1, 50, 5)
    assert np.isfinite(whole.loss_path_).all()
    assert not tried[0, -1].any()
    np.testing.assert_allclose(early.loss_path_[tried], whole.loss_path_[tried], rtol=1e-6)
    assert early.alpha_ == whole.alpha_


def test_work_is_counted_by_method_whatever_the_threads():
    X, y = fractile.datasets.make_simulation(random_state=0)
    one, two = (QuantileLasso([0.3, 0.6], n_threads=k).fit(X, y).work_ for k in (1, 2))
    assert one == two
    assert one["pivots"] > 0 == one["interior_iterations"]
    assert QuantileLasso(solver="interior-point").fit(X, y).work_["interior_iterations"] > 0
    assert fractile.omp_path(X, y, n_nonzero_coefs=3, kappa=1).work["passes"] == 3


def test_a_forced_solver_that_cannot_do_the_solve_says_so():
    X, y = workloads.tall(30, 1500)
    model = QuantileLasso(alpha=0.1, l1_ratio=0, screening=False, solver="active-set").fit(X, y)
    assert model.work_["fallbacks"] == 1


def test_verbose_logs_rounds_and_then_solves(capsys):
    X, y = fractile.datasets.make_simulation(random_state=0)
    logs = []
    for verbose in range(3):
        QuantileOMP(n_nonzero_coefs=2, verbose=verbose).fit(X, y)
        logs.append(capsys.readouterr().err)
    assert logs[0] == ""
    assert [line[:6] for line in logs[1].splitlines()] == ["step 1", "step 2"]
    assert "simplex on 300 x 3: solved" in logs[2]
