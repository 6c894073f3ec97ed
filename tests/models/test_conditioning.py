"""Nearly dependent and nearly constant columns: a fit is right, or it warns."""

import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from sklearn.exceptions import ConvergenceWarning

import fractile
from fractile import QuantileLasso, QuantileLassoCV, QuantileOMP, QuantileOMPCV, QuantileRegressor
from oracles import Problem, rho


def optimum(*arguments, **options):
    problem = Problem(*arguments, **options)
    return problem.objective(*problem.solve())


def orthonormal(X):
    """Return a basis of the centred columns' span, by Gram-Schmidt in extended precision."""
    basis = [np.full(len(X), 1, np.longdouble)]
    for column in X.T.astype(np.longdouble):
        left = column - column[0]
        size = np.sqrt(np.mean(left**2))
        if left.std() < 4e-16 * abs(column.mean()):  # constant but for rounding
            continue
        for q in basis * 3:
            left = left - q * np.mean(q * left)
        if (rest := np.sqrt(np.mean(left**2))) > 1e-18 * size:
            basis.append(left / rest)
    return np.array(basis[1:], float).reshape(-1, len(X)).T


def ill_conditioned(rng):
    n, condition = int(rng.integers(30, 120)), 10 ** rng.uniform(6, 18)
    a, z, *others = rng.normal(size=(int(rng.integers(2, 6)), n))
    kind = rng.choice(["powers", "twins", "sum", "offset", "spectrum"])
    if kind == "powers":
        degree = int(rng.integers(2, 8))
        columns = [(z + condition ** (1 / degree)) ** k for k in range(1, degree + 1)]
        z = np.cos(2 * z)
    elif kind == "twins":
        columns = [a, a + z / condition]
    elif kind == "sum":
        b = rng.normal(size=n)
        columns = [a, b, 3 * a - b + z / condition]
    elif kind == "offset":
        columns = [a, z + condition]
    else:
        rotation = np.linalg.qr(rng.normal(size=(3, 3)))[0]
        columns = list(rotation @ [a, rng.normal(size=n) / np.sqrt(condition), z / condition])
    X = np.array(columns + others).T
    X = X[:, rng.permutation(X.shape[1])] * 10 ** rng.uniform(-3, 3, X.shape[1])
    return X, rng.choice([0, 1]) * z + a + 10 ** rng.uniform(-2, 0) * rng.normal(size=n)


def unpenalised(rng, p, tau, kappa):
    """Return one of the many ways to ask for the fit on all columns."""
    free, common = np.zeros(p), {"quantile": tau, "kappa": kappa}
    solver = str(rng.choice(["auto", "active-set", "interior-point"]))
    models = [
        QuantileLasso(alpha=0, solver=solver, **common),
        QuantileLasso(alpha=1e-30, standardize=False, **common),
        QuantileLasso(alpha=0.1, penalty_factor=free, **common),
        QuantileOMP(n_nonzero_coefs=p, **common),
        QuantileOMP(n_nonzero_coefs=0, keep=np.arange(p), **common),
        QuantileLassoCV(tau, alphas=[0], kappas=[kappa], cv=2),
        QuantileOMPCV(tau, keep=np.arange(p), kappas=[kappa], cv=2),
    ]
    models += [QuantileRegressor(quantile=tau, alpha=0)] * int(kappa == 0)
    return models[rng.integers(len(models))]


def test_an_ill_conditioned_fit_is_right_or_warns(full):
    silent = 0
    for seed in range(runs := 20_000 if full else 300):
        rng = np.random.default_rng(seed)
        X, y = ill_conditioned(rng)
        tau, kappa = rng.choice([0.1, 0.5, 0.75]), rng.choice([0, 0, 0.3])
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model = unpenalised(rng, X.shape[1], tau, kappa).fit(X, y)
        if caught:
            continue
        silent += 1
        best = optimum(orthonormal(X), y, tau, kappa=kappa)
        assert model.converged_, seed
        assert model.objective_ == pytest.approx(best, rel=1e-6, abs=1e-7), seed
        reached = rho(y - model.predict(X), tau, kappa).mean()
        assert reached == pytest.approx(model.objective_, rel=3e-6, abs=3e-7), seed
    print(f"{silent} of {runs} were silent")
    assert runs / 10 < silent < runs


def test_powers_of_years():
    rng = np.random.default_rng(0)
    x = rng.integers(1990, 2024, 200).astype(float)
    y = np.cos((x - 2007) / 3) + 0.1 * rng.normal(size=200)
    centred = QuantileLasso(alpha=0).fit(np.vander(x - 2007, 7, increasing=True)[:, 1:], y)
    assert centred.objective_ == pytest.approx(0.044, abs=1e-3)
    with pytest.warns(ConvergenceWarning, match="Centre them"):
        raw = QuantileLasso(alpha=0).fit(np.vander(x, 7, increasing=True)[:, 1:], y)
    assert not raw.converged_


@pytest.mark.parametrize("distance", [1e-13, 5e-13, 1e-15])
@pytest.mark.parametrize("others", [0, 60])
def test_near_twins_are_named(distance, others):
    a, z, noise, *rest = np.random.default_rng(0).normal(size=(3 + others, 200))
    X = pd.DataFrame({"a": a, "twin": a + distance * z} | {f"x{k}": v for k, v in enumerate(rest)})
    with pytest.warns(ConvergenceWarning, match="columns 'a', 'twin':"):
        model = QuantileLasso(alpha=0).fit(X, z + 0.1 * noise)
    assert not model.converged_


def test_a_total_is_taken_as_dependent_with_a_warning():
    a, b, c, noise = np.random.default_rng(0).normal(size=(4, 300))
    with pytest.warns(UserWarning, match="up to rounding, in columns 0, 1, 3"):
        model = QuantileLasso(alpha=0).fit(np.c_[a, b, c, a + b], a + noise)
    assert model.converged_
    assert model.objective_ == pytest.approx(optimum(np.c_[a, b, c], a + noise))


@pytest.mark.parametrize("form", [np.asarray, sp.csc_array, lambda X: X / X.std(0) - 0.3])
@pytest.mark.parametrize("rows", [90, 3000])
def test_duplicates_and_full_sets_of_dummies_are_silent(form, rows):
    rng = np.random.default_rng(rows)
    x, dummies = rng.normal(size=(rows, 2)), np.eye(12)[np.arange(rows) % 12]
    y = x[:, 0] + dummies @ np.arange(12) + rng.normal(size=rows)
    model = QuantileLasso(0.3, alpha=0).fit(form(np.c_[x, dummies, x[:, 0]]), y)
    assert model.converged_
    assert model.objective_ == pytest.approx(optimum(np.c_[x, dummies[:, 1:]], y, 0.3))


@pytest.mark.parametrize(
    "model",
    [
        QuantileLassoCV(),
        QuantileOMPCV(),
        QuantileLasso(alpha=0),
        QuantileLasso(alpha=1e-4, screening=False, solver="interior-point"),
        QuantileOMP(n_nonzero_coefs=3, keep=[3]),
    ],
)
def test_a_column_that_is_constant_but_for_rounding_gets_no_coefficient(model):
    rng = np.random.default_rng(1)
    X = rng.normal(size=(300, 3))
    y = X @ [1, 2, 3] + rng.normal(size=300)
    model.fit(np.c_[X, rng.dirichlet(np.ones(5), 300).sum(1)], y)
    assert model.support_.tolist() == [0, 1, 2]
    assert model.converged_


def test_timestamps_stay_real_and_a_signal_in_the_last_bits_is_not_dropped_in_silence():
    z, noise = np.random.default_rng(0).normal(size=(2, 300))
    model = QuantileLasso(alpha=0).fit(np.c_[1.7e12 + 1e3 * z], z + noise)
    assert model.objective_ == pytest.approx(optimum(np.c_[z], z + noise))
    with pytest.warns(ConvergenceWarning, match="column 0"):
        QuantileLasso().fit(np.c_[1e16 + 2 * z], z + noise)


@pytest.mark.parametrize("factor", [1, 0.1, 1e-6, 0])
@pytest.mark.parametrize("by", ["factor", "units"])
def test_one_favoured_column_sets_no_default_for_the_rest(factor, by):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 20))
    y = X[:, :4] @ [2, 1, 1, 1] + 0.5 * rng.normal(size=300)
    options = {"penalty_factor": np.where(np.arange(20) == 10, factor, 1.0)}
    if by == "units":
        X[:, 10] /= factor or 1e-9
        options = {"standardize": False}
    assert set(QuantileLasso(**options).fit(X, y).support_) - {10} == {0, 1, 2, 3}
    assert set(QuantileLassoCV(**options).fit(X, y).support_) >= {0, 1, 2, 3}
    path = fractile.lasso_path(X, y, alphas=10, **options)
    assert path.coefs[[0]].nnz == (by == "factor" and factor == 0)
    assert set(path.coefs[[3]].indices) >= {0, 1, 2, 3}
    if by == "units":
        assert set(QuantileOMP(**options).fit(X, y).support_) - {10} == {0, 1, 2, 3}
