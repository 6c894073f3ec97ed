"""Seeded random problems of every awkward kind."""

import numpy as np
import pytest

from fractile import QuantileLasso, QuantileOMP
from oracles import Problem

SOLVERS = ("auto", "active-set", "interior-point")
KINDS = ("wide", "tall", "tied", "weighted", "scaled")


def gaussian(n, p, seed=0, k=3):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    return X, X[:, :k].sum(axis=1) + rng.standard_t(4, n)


def _data(kind, rng):
    tall = kind == "tall" or (kind != "wide" and rng.random() < 0.4)
    n, p = rng.integers([60, 1], [400, 20]) if tall else rng.integers([5, 20], [70, 400])
    if kind == "tied":
        X = rng.binomial(2, rng.uniform(0.02, 0.5, p), (n, p)).astype(float)
        X[:, rng.integers(0, p, p // 4)] = X[:, rng.integers(0, p, p // 4)]
        X[rng.integers(0, n, n // 4)] = X[rng.integers(0, n, n // 4)]
    else:
        X = rng.standard_normal((n, p)) + rng.choice([0, 1, 3]) * rng.standard_normal((n, 1))
    y = X[:, :4] @ rng.standard_normal(min(4, p)) + rng.standard_t(rng.choice([2, 10]), n)
    if kind == "tied":
        y = [y.round(), np.sign(y.round()), y * (rng.random(n) < 0.2), y][rng.integers(4)]
    if kind == "scaled":
        X = (X + rng.choice([0, 1e3], p)) * 10 ** rng.uniform(-6, 6, p)
        y = (y + rng.choice([0, 1e4])) * 10 ** rng.uniform(-8, 8)
    return X, y


def random_problem(seed):
    rng = np.random.default_rng(seed)
    kind = KINDS[seed % len(KINDS)]
    X, y = _data(kind, rng)
    n, p = X.shape
    size = y.std() or 1.0
    problem = Problem(
        np.asfortranarray(X) if rng.random() < 0.5 else X,
        y,
        quantile=float(rng.choice([0.02, 0.1, 0.25, 0.5, 0.5, 0.75, 0.9, rng.uniform(0.01, 0.99)])),
        alpha=float(rng.choice([0, 1, 1, 1, 1, 1]) * 10 ** rng.uniform(-3, -0.6)),
        kappa=float(rng.choice([0, 0, 0, 1, 1, 1e-5]) * size * 10 ** rng.uniform(-2, 1)),
        fit_intercept=bool(rng.random() < 0.8),
        standardize=bool(rng.random() < 0.7),
    )
    if rng.random() < 0.25:
        problem.l1_ratio = float(rng.choice([0.0, 0.3, 0.9]))
    if rng.random() < 0.25:
        problem.penalty_factor = rng.uniform(0.2, 3, p) * (rng.random(p) > 2 / max(p, 6))
    if kind == "weighted" or rng.random() < 0.15:
        weights = rng.integers(0, 4, n) if rng.random() < 0.5 else rng.lognormal(0, 2, n)
        problem.weights = np.r_[1.0, weights[1:]]
    return problem


def fit(problem, **options):
    """Return the lasso fitted to a problem."""
    model = QuantileLasso(**problem.parameters, **options)
    return model.fit(problem.X, problem.y, problem.weights)


def fit_omp(problem, size, **options):
    shared = ("quantile", "kappa", "fit_intercept", "standardize")
    parameters = {name: problem.parameters[name] for name in shared}
    model = QuantileOMP(n_nonzero_coefs=size, **parameters, **options)
    return model.fit(problem.X, problem.y, problem.weights)


#: The four formulations, each as a function of the quantile, the scale of y and further options.
FORMULATIONS = {
    "l1-QR": lambda tau=0.3, unit=1, **o: QuantileLasso(tau, **{"alpha": 0.08} | o),
    "l1-QHR": lambda tau=0.3, unit=1, **o: QuantileLasso(
        tau, kappa=unit / 2, **{"alpha": 0.08} | o
    ),
    "l0-QR": lambda tau=0.3, unit=1, **o: QuantileOMP(tau, **{"n_nonzero_coefs": 4} | o),
    "l0-QHR": lambda tau=0.3, unit=1, **o: QuantileOMP(
        tau, kappa=unit / 2, **{"n_nonzero_coefs": 4} | o
    ),
}
each_formulation = pytest.mark.parametrize("make", FORMULATIONS.values(), ids=FORMULATIONS)
each_solver = pytest.mark.parametrize("solver", SOLVERS)
each_loss = pytest.mark.parametrize("kappa", [0.0, 0.5])


def assert_same_model(a, b, tol=1e-8):
    np.testing.assert_array_equal(a.support_, b.support_)
    np.testing.assert_allclose(a.coef_, b.coef_, rtol=tol, atol=tol * np.abs(b.coef_).max())
    np.testing.assert_allclose(a.objective_, b.objective_, rtol=tol)
