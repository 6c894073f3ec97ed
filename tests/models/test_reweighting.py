"""The adaptive lasso, SCAD and MCP."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.stats import norm

from fractile import QuantileLasso, QuantileLassoCV, lasso_path, open_matrix
from oracles import Problem, assert_optimal
from problems import assert_same_model, each_loss, fit, gaussian, random_problem

WEIGHTS = {
    "adaptive": lambda x: 1 / (1 + x),
    "scad": lambda x: np.clip((3.7 - x) / 2.7, 0, 1),
    "mcp": lambda x: np.maximum(0, 1 - x / 3),
}
each_penalty = pytest.mark.parametrize("penalty", WEIGHTS)


def curvature(r, tau, kappa):
    r = r[np.abs(r) > 1e-9]
    width = 0.45 * np.quantile(np.abs(r), 0.5, method="inverted_cdf")
    if kappa == 0:
        return norm.pdf(r, scale=width).mean()
    return np.mean(norm.cdf(kappa * tau, r, width) - norm.cdf(kappa * (tau - 1), r, width)) / kappa


@each_penalty
@each_loss
def test_it_is_the_limit_of_weighted_lassos_by_highs_and_clarabel(penalty, kappa):
    X, y = gaussian(61, 40)
    problem, highest = Problem(X, y, 0.3, 0.08, kappa, penalty_factor=np.ones(40)), 0
    for step in range(100):
        intercept, coef = problem.solve()
        if step < 2:
            highest = max(highest, 2 * curvature(y - intercept - X @ coef, 0.3, kappa))
        last = problem.penalty_factor
        problem.penalty_factor = WEIGHTS[penalty](np.abs(coef) * X.std(axis=0) * highest / 0.08)
        if np.abs(problem.penalty_factor - last).max() < 1e-6:
            break
    model = QuantileLasso(0.3, alpha=0.08, kappa=kappa, penalty=penalty).fit(X, y)
    np.testing.assert_allclose(model.penalty_factor_, problem.penalty_factor, atol=1e-4)
    np.testing.assert_allclose(model.coef_, coef, atol=1e-4)
    assert model.penalty_factor_.min() < 0.5


@pytest.mark.parametrize("seed", range(45))
def test_the_certificate_is_that_of_the_last_weighted_lasso(seed):
    problem = replace(random_problem(seed), l1_ratio=1.0)
    if seed % 4 == 0:
        problem.signs = np.random.default_rng(seed).integers(-1, 2, problem.X.shape[1])
    model = fit(problem, penalty=list(WEIGHTS)[seed % 3])
    assert_optimal(replace(problem, penalty_factor=model.penalty_factor_), model)


@each_penalty
@each_loss
def test_units_weights_and_storage_change_nothing(penalty, kappa, tmp_path):
    X, y = gaussian(71, 200)
    repeats = np.random.default_rng(0).integers(0, 3, 71)
    options = {"quantile": 0.31, "alpha": 0.1, "penalty": penalty}
    model = QuantileLasso(kappa=kappa, **options).fit(X, y, repeats)
    scaled = QuantileLasso(kappa=37 * kappa, **options).fit(X / 1000, 37 * y + 5, repeats / 7)
    np.testing.assert_allclose(scaled.coef_, 37_000 * model.coef_, rtol=1e-5)
    np.save(tmp_path / "x.npy", X)
    for data in (
        (X.repeat(repeats, axis=0), y.repeat(repeats)),
        (sp.csc_array(X), y, repeats),
        (open_matrix(tmp_path / "x.npy", memory=1), y, repeats),
    ):
        assert_same_model(QuantileLasso(kappa=kappa, **options).fit(*data), model, 1e-5)


@each_penalty
@each_loss
def test_each_row_of_a_path_is_the_single_fit(penalty, kappa):
    X, y = gaussian(71, 300)
    options = {"quantile": 0.3, "kappa": kappa, "penalty": penalty}
    path = lasso_path(X, y, alphas=25, alpha_min_ratio=0.2, **options)
    for k in 0, 5, 12, 24:
        model = QuantileLasso(alpha=path.alphas[k], **options).fit(X, y)
        np.testing.assert_allclose(path.coefs[[k]].toarray()[0], model.coef_, atol=1e-5)
        np.testing.assert_allclose(path.penalty_factor(k), model.penalty_factor_, atol=1e-5)


def test_a_large_gamma_gives_the_lasso_and_the_default_the_unshrunk_fit():
    X, y = gaussian(1001, 60, seed=1)
    assert_same_model(
        QuantileLasso(penalty="scad", gamma=1e12).fit(X, y), QuantileLasso().fit(X, y)
    )
    oracle = QuantileLasso(alpha=0).fit(X[:, :3], y).coef_
    np.testing.assert_allclose(
        QuantileLasso(penalty="mcp").fit(X, y).coef_, np.r_[oracle, [0] * 57]
    )


def test_cross_validation_keeps_fewer_false_columns():
    X, y = gaussian(200, 100)
    mcp = QuantileLassoCV(penalty="mcp", alphas=15).fit(X, y)
    assert {0, 1, 2} <= set(mcp.support_)
    assert len(mcp.support_) < len(QuantileLassoCV(alphas=15).fit(X, y).support_)
    assert_optimal(Problem(X, y, alpha=mcp.alpha_, penalty_factor=mcp.penalty_factor_), mcp)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"penalty": "l2"}, "penalty must be one of 'l1', 'adaptive', 'scad', 'mcp'"),
        ({"penalty": "scad", "gamma": 1}, "gamma must be finite and above 1"),
        ({"penalty": "mcp", "gamma": np.nan}, "gamma must be finite and above 0"),
        ({"gamma": 3}, "gamma cannot be combined with the l1 penalty"),
        ({"penalty": "mcp", "l1_ratio": 0.5}, "cannot be combined with l1_ratio"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        QuantileLasso(**options).fit(*gaussian(20, 3))
