"""Cross-validation equals a plain loop over single fits."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.metrics import mean_pinball_loss
from sklearn.model_selection import GroupKFold, KFold, PredefinedSplit, TimeSeriesSplit
from sklearn.pipeline import make_pipeline

from fractile import (
    QuantileLasso,
    QuantileLassoCV,
    QuantileOMP,
    QuantileOMPCV,
    lasso_path,
    open_matrix,
)
from problems import assert_same_model, gaussian

N = 83
GROUPS = np.arange(N) % 7
SPLITTERS = {
    "shuffled": KFold(3, shuffle=True, random_state=0),
    "holdout": PredefinedSplit(np.where(np.arange(N) < 57, -1, 0)),
    "time series": TimeSeriesSplit(2),
    "groups": GroupKFold(3),
}


def held_out(model, X, y, weights, split):
    train, test = split
    fitted = model.fit(X[train], y[train], weights[train]).predict(X[test])
    return mean_pinball_loss(y[test], fitted, sample_weight=weights[test], alpha=model.quantile)


@pytest.mark.filterwarnings("ignore:.*at the edge of")
@pytest.mark.parametrize("splitter", SPLITTERS)
@pytest.mark.parametrize("method", ["lasso", "omp", "swaps"])
@pytest.mark.parametrize("calibrate", [False, True])
def test_it_equals_a_plain_loop(splitter, method, calibrate):
    X, y = gaussian(N, 300)
    X[60:] *= np.linspace(0.5, 3, 300)  # so that scales which leaked would show
    weights = np.random.default_rng(0).uniform(0.5, 2, N)
    groups = GROUPS if splitter == "groups" else None
    taus, kappas, cv = [0.3, 0.7], [0.0, 1.0], SPLITTERS[splitter]
    shared = {"calibrate": calibrate} | ({"swaps": True} if method == "swaps" else {})
    if method == "lasso":
        model = QuantileLassoCV(taus, alphas=5, alpha_min_ratio=0.3, kappas=kappas, cv=cv, **shared)
    else:
        model = QuantileOMPCV(taus, max_nonzero_coefs=4, kappas=kappas, cv=cv, **shared)
    model.fit(X, y, weights, groups)

    def single(q, k, place):
        if method == "lasso":
            return QuantileLasso(
                taus[q], alpha=model.alphas_[q, k, place], kappa=kappas[k], **shared
            )
        return QuantileOMP(taus[q], n_nonzero_coefs=place, kappa=kappas[k], **shared)

    splits = list(cv.split(X, y, groups))
    losses = np.empty((2, 2, 5, len(splits)))
    for q, k, place, fold in np.ndindex(losses.shape):
        losses[q, k, place, fold] = held_out(single(q, k, place), X, y, weights, splits[fold])
    np.testing.assert_allclose(model.loss_path_, losses, rtol=1e-8)
    for q in range(2):
        k, place = np.unravel_index(losses[q].mean(axis=2).round(10).argmin(), (2, 5))
        best = single(q, k, int(place)).fit(X, y, weights)
        assert model.kappa_[q] == kappas[k]
        np.testing.assert_allclose(model.predict(X)[:, q], best.predict(X), atol=1e-8)


def test_the_one_standard_error_rule():
    X, y = gaussian(100, 200)
    least, sparse = (QuantileLassoCV(rule=rule).fit(X, y) for rule in ("min", "1se"))
    losses = least.loss_path_[0]
    means, best = losses.mean(axis=1), losses.mean(axis=1).argmin()
    within = means <= means[best] + losses[best].std(ddof=1) / np.sqrt(5)
    assert sparse.alpha_ == least.alphas_[0][within].max() > least.alpha_
    assert_same_model(sparse, QuantileLasso(alpha=sparse.alpha_).fit(X, y))


def test_a_single_holdout_has_a_standard_error_too():
    X, y = gaussian(N, 200)
    least, sparse = (
        QuantileLassoCV(rule=r, cv=SPLITTERS["holdout"]).fit(X, y) for r in ("min", "1se")
    )
    assert sparse.alpha_ > least.alpha_


def test_a_number_of_folds_keeps_groups_whole():
    X, y = gaussian(N, 20)
    by_number, by_splitter = (
        QuantileOMPCV(cv=cv).fit(X, y, groups=GROUPS) for cv in (3, GroupKFold(3))
    )
    np.testing.assert_array_equal(by_number.loss_path_, by_splitter.loss_path_)


class ByFirstColumn:
    def get_n_splits(self, *_):
        return 2

    def split(self, X, y=None, groups=None):
        first = X["first"] if isinstance(X, pd.DataFrame) else X[:, 0]
        for cut in (0.5, 1):
            yield np.flatnonzero(first < cut), np.flatnonzero(first >= cut)


@pytest.mark.parametrize("Model", [QuantileLassoCV, QuantileOMPCV])
def test_a_splitter_sees_the_data(Model, tmp_path):
    X, y = gaussian(N, 8)
    np.save(tmp_path / "X.npy", X)
    expected = Model(cv=ByFirstColumn().split(X)).fit(X, y).loss_path_
    for data in X, pd.DataFrame(X, columns=["first", *"abcdefg"]), open_matrix(tmp_path / "X.npy"):
        np.testing.assert_allclose(Model(cv=ByFirstColumn()).fit(data, y).loss_path_, expected)


@pytest.mark.parametrize("Model", [QuantileLassoCV, QuantileOMPCV])
def test_groups_are_routed_to_a_splitter_that_asks_for_them(Model):
    X, y = gaussian(N, 8)
    expected = Model(cv=GroupKFold(3)).fit(X, y, groups=GROUPS).loss_path_
    with sklearn.config_context(enable_metadata_routing=True):
        for name in "groups", "site":
            model = Model(cv=GroupKFold(3).set_split_request(groups=name))
            make_pipeline(model).fit(X, y, **{name: GROUPS})
            np.testing.assert_array_equal(model.loss_path_, expected)
        with pytest.raises(ValueError, match="not explicitly set as requested"):
            make_pipeline(Model(cv=KFold(3))).fit(X, y, groups=GROUPS)


def test_a_ridge_asks_for_the_parameter_that_it_has():
    X, y = gaussian(20, 3)
    for fit in QuantileLassoCV(l1_ratio=0).fit, lambda *data: lasso_path(*data, l1_ratio=0):
        with pytest.raises(ValueError, match=r"l1_ratio=0.*alphas must be a sequence"):
            fit(X, y)


def test_automatic_kappas_follow_the_noise():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((1000, 5))
    model = QuantileOMPCV(kappas="auto").fit(X, 1e4 * X[:, 0] + 50 * rng.standard_normal(1000))
    np.testing.assert_allclose(model.kappas_, [0, 12.5, 50, 150], rtol=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rule": "best"}, "rule must be"),
        ({"kappas": "all"}, "kappas must be a number"),
        ({"cv": []}, "no folds"),
        ({"cv": [(np.arange(10), np.arange(0))]}, "fold 0 of cv has no held-out row"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        QuantileLassoCV(**options).fit(*gaussian(10, 3))
