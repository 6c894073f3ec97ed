"""The untuned defaults: alpha="pivotal" and n_nonzero_coefs="auto"."""

import numpy as np
import pytest
import scipy.sparse as sp

from fractile import QuantileLasso, QuantileOMP
from fractile.datasets import LOCATION_COLUMNS, make_simulation
from problems import each_loss, gaussian

each_default = pytest.mark.parametrize("Model", [QuantileLasso, QuantileOMP])


def test_default_omp_finds_the_papers_variables():
    scores = []
    for seed in range(100):
        model = QuantileOMP([0.25, 0.5, 0.75]).fit(*make_simulation(random_state=seed))
        hits = [np.isin(support, LOCATION_COLUMNS) for support in model.support_]
        scores.append([2 * hit.sum() / (len(hit) + 4) for hit in hits])
    print("mean F1:", np.mean(scores, axis=0))
    assert np.mean(scores, axis=0).min() >= 0.95


@each_default
@each_loss
@pytest.mark.parametrize(("source", "tau"), [("paper", 0.5), ("paper", 0.1), ("geuvadis", 0.1)])
def test_noise_chooses_nothing(Model, kappa, source, tau, request):
    X = (
        request.getfixturevalue("real")(source)[0]
        if source == "geuvadis"
        else make_simulation(random_state=0)[0]
    )
    noise = np.random.default_rng(1).standard_normal((200, len(X)))
    empty = np.mean([Model(tau, kappa=kappa).fit(X, y).support_.size == 0 for y in noise])
    print("share of empty models:", empty)
    assert empty >= 0.85


@pytest.mark.parametrize("tau", [0.1, 0.5])
@pytest.mark.parametrize("columns", ["normal", "rare", "lognormal"])
def test_the_pivotal_penalty_is_near_the_simulated_one(tau, columns):
    rng = np.random.default_rng(0)
    X = {
        "normal": rng.standard_normal((300, 500)),
        "rare": rng.binomial(2, rng.uniform(0.02, 0.1, 500), (300, 500)),
        "lognormal": rng.lognormal(0, 0.7, (300, 500)),
    }[columns]
    model = QuantileLasso(tau).fit(X, rng.standard_normal(300))
    duals = rng.permuted(np.tile(model.dual_, (3000, 1)), axis=1)
    largest = np.abs(duals @ ((X - X.mean(0)) / X.std(0))).max(axis=1) / 300
    assert 0.015 <= np.mean(largest > model.alpha_) <= 0.07


@each_default
@pytest.mark.parametrize("kappa", [0.0, 1.0, 100.0])
def test_defaults_ignore_units_and_row_order_and_take_weights_as_repeats(Model, kappa):
    X, y = gaussian(150, 200)
    rng = np.random.default_rng(0)
    weights = rng.integers(0, 4, 150)
    rows, units = rng.permutation(np.repeat(np.arange(150), weights)), 10 ** rng.uniform(-5, 5, 200)
    weighted = Model(0.3, kappa=kappa).fit(X, y, weights)
    repeated = Model(0.3, kappa=1e6 * kappa).fit(X[rows] * units, 1e6 * y[rows])
    assert {0, 1, 2} <= set(weighted.support_)
    np.testing.assert_allclose(repeated.coef_ * units / 1e6, weighted.coef_, atol=1e-6)


@each_default
def test_normalised_weights_get_a_warning(Model):
    with pytest.warns(UserWarning, match="sums to only 1,"):
        Model().fit(*gaussian(100, 10), sample_weight=np.full(100, 0.01))


@each_default
@pytest.mark.parametrize("kind", ["survey", "whole", "uneven", "light"])
def test_weights_that_are_not_repeats_get_a_remedy_that_works(Model, kind):
    X, y = gaussian(400, 20)
    rng = np.random.default_rng(0)
    uneven = rng.lognormal(0, 1.2, 400)
    w = {
        "survey": 1000 * rng.uniform(0.5, 1.5, 400),
        "whole": rng.integers(50, 150, 400),
        "uneven": uneven / uneven.mean(),
        "light": np.full(400, 0.05),
    }[kind]
    with pytest.warns(UserWarning, match=r"as repeats.*w \* w.sum\(\) / \(w\*\*2\).sum\(\)"):
        Model().fit(X, y, w)
    support = Model().fit(X, y, w * w.sum() / (w**2).sum()).support_
    assert 0 < len(support) <= len(Model().fit(X, y).support_)


@pytest.mark.parametrize(("tau", "kappa"), [(0.05, 0), (0.5, 0), (0.9, 0), (0.9, 0.3), (0.5, 5)])
@pytest.mark.parametrize("levels", ["zipf", 2, 3, 5, 8, 30])
def test_the_level_holds_on_dummies(tau, kappa, levels):
    """Under noise the dual is a random permutation, so one fit gives the whole distribution."""
    rng = np.random.default_rng(0)
    rows = np.arange(900)
    level = np.unique(
        rng.zipf(1.3, 900) % 300 if levels == "zipf" else rows // levels, return_inverse=True
    )[1]
    X = sp.csc_array((np.ones(900), (rows, level)))
    model = QuantileLasso(tau, kappa=kappa).fit(X, y := rng.standard_normal(900))
    dual = QuantileLasso(tau, kappa=kappa, alpha=9).fit(X, y).dual_
    duals = rng.permuted(np.tile(dual, (1500, 1)), axis=1)
    share = X.sum(axis=0) / 900
    largest = np.abs(duals @ X / np.sqrt(share * (1 - share))).max(axis=1) / 900
    assert np.mean(largest > model.alpha_) <= 0.06
    assert model.alpha_ < 1.6 * np.quantile(largest, 0.95)


def test_ridge_needs_a_number():
    with pytest.raises(ValueError, match="l1_ratio=0"):
        QuantileLasso(l1_ratio=0).fit(*gaussian(20, 3))
