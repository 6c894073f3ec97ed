"""One support for several quantiles."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.stats import norm

from fractile import QuantileOMP, QuantileOMPCV, omp_path
from oracles import Problem, assert_certified
from problems import each_loss, gaussian

NINE = np.arange(1, 10) / 10


def spreading(n, p, seed):
    """Column 1 shifts y, and column 0 changes its spread."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    return X, X[:, 1] + np.exp(0.3 * X[:, 0]) * rng.standard_normal(n)


def joint_scores(problem, taus, duals):
    """Return each column's χ² statistic on the two profiles, up to a common factor."""
    z = norm.ppf(taus)
    profiles = np.c_[norm.pdf(z), z * norm.pdf(z)]
    V = duals.T @ np.linalg.solve(np.minimum.outer(taus, taus) - np.outer(taus, taus), profiles)
    Z, _, spread, _, _ = problem.standardised()
    root = np.sqrt(problem.w)[:, None]
    scores = np.linalg.norm((root * Z).T @ np.linalg.qr(root * V)[0], axis=1)
    return scores if problem.standardize else scores * spread


@each_loss
@pytest.mark.parametrize("seed", range(6))
def test_each_step_takes_the_highest_score_and_refits_exactly(seed, kappa):
    rng = np.random.default_rng(seed)
    X, y = spreading(80, 3000, seed)
    X *= rng.uniform(0.5, 2, 3000)
    weights = rng.integers(0, 4, 80) if seed % 2 else None
    taus = rng.permutation([0.1, 0.3, 0.5, 0.85])
    shared = {"kappa": kappa, "standardize": seed % 3 > 0, "fit_intercept": seed != 4}
    paths = omp_path(
        X, y, quantile=taus, n_nonzero_coefs=6, joint=True, sample_weight=weights, **shared
    )
    order = paths[0].order
    for step in range(5):
        duals = np.array([path.duals[step] for path in paths])
        scores = joint_scores(Problem(X, y, weights=weights, **shared), taus, duals)
        assert order[step + 1] == scores.argmax()
    for tau, path in zip(taus, paths, strict=True):
        np.testing.assert_array_equal(path.order, order)
        refit = Problem(X, y, tau, weights=weights, **shared).on(order)
        coef = path.coefs[[-1]].toarray()[0, order]
        assert_certified(refit, path.intercepts[-1], coef, path.duals[-1], path.objectives[-1])


def test_finds_a_change_of_spread_that_single_quantiles_miss():
    together = alone = 0
    for seed in range(20):
        X, y = spreading(250, 200, seed)
        together += 0 in QuantileOMP(NINE, joint=True).fit(X, y).order_[0]
        alone += 0 in QuantileOMP(0.9).fit(X, y).order_
    assert together >= 17
    assert alone <= 12


@pytest.mark.parametrize("frequency", [0.005, 0.02, 0.4])
@pytest.mark.parametrize("taus", [NINE, (0.1, 0.5, 0.9)], ids=["nine", "three"])
def test_noise_seldom_passes(frequency, taus):
    rng = np.random.default_rng(0)
    X = rng.binomial(2, frequency, (300, 500)).astype(float)
    model = QuantileOMP(taus, joint=True)
    chosen = [model.fit(X, rng.standard_normal(300)).n_nonzero_coefs_[0] > 0 for _ in range(200)]
    assert np.mean(chosen) <= 0.08


def test_twins_go_to_the_first_and_the_rank_ends_the_search():
    X, y = gaussian(60, 3)
    with pytest.warns(UserWarning, match="above the rank"):
        model = QuantileOMP((0.2, 0.7), n_nonzero_coefs=5, joint=True).fit(np.tile(X, 20), y)
    assert sorted(model.order_[0]) == [0, 1, 2]


def test_a_repeated_quantile_is_a_single_one():
    X, y = gaussian(100, 80)
    twice = QuantileOMP((0.3, 0.3), n_nonzero_coefs=8, joint=True).fit(sp.csc_array(X), y)
    once = QuantileOMP(0.3, n_nonzero_coefs=8).fit(X, y)
    np.testing.assert_array_equal(twice.order_[1], once.order_)


def test_cross_validation_chooses_one_size_by_the_mean_loss():
    X, y = spreading(600, 40, 0)
    taus, folds = (0.1, 0.5, 0.9), np.arange(600) // 200
    model = QuantileOMPCV(
        taus, joint=True, kappas=(0, 0.5), cv=3, max_nonzero_coefs=6, rule="1se"
    ).fit(X, y)
    assert [sorted(order) for order in model.order_] == [[0, 1]] * 3
    assert len(set(model.kappa_)) == 1
    fit = QuantileOMP(taus, n_nonzero_coefs=3, kappa=0.5, joint=True).fit(
        X[folds != 1], y[folds != 1]
    )
    r = y[folds == 1, None] - fit.predict(X[folds == 1])
    np.testing.assert_allclose(model.loss_path_[:, 1, 3, 1], np.mean(r * (taus - (r < 0) * 1.0)))


@pytest.mark.parametrize("other", ["swaps", "positive"])
def test_refuses_what_it_cannot_do(other):
    with pytest.raises(ValueError, match=f"joint cannot be combined with {other}"):
        QuantileOMP((0.2, 0.8), joint=True, **{other: True}).fit(*gaussian(30, 5))
