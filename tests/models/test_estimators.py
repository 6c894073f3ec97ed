"""The estimators as scikit-learn's tools and users meet them."""

import inspect
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.feature_selection import SelectFromModel
from sklearn.metrics import d2_pinball_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks
from sklearn.utils.validation import check_is_fitted

import fractile
from fractile import QuantileLasso, QuantileLassoCV, QuantileOMP, QuantileOMPCV
from fractile.datasets import make_simulation
from problems import each_formulation, each_loss, gaussian


@parametrize_with_checks(
    [
        QuantileLasso(),
        QuantileLasso(alpha=0.1, kappa=0.5, l1_ratio=0.7),
        QuantileLasso(alpha=0.05, penalty="mcp"),
        QuantileOMP(),
        QuantileOMP(kappa=0.5, swaps=True, calibrate=True),
        QuantileLassoCV(alphas=5, alpha_min_ratio=0.1),
        QuantileOMPCV(max_nonzero_coefs=2),
    ]
)
@pytest.mark.filterwarnings("ignore:.*counts weights as repeats", "ignore:.*at the edge of")
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@each_formulation
def test_pipeline_grid_search_and_pickle(make):
    X, y = gaussian(120, 30)
    pipeline = make_pipeline(StandardScaler(), make())
    name = pipeline.steps[-1][0]
    grid = {"alpha": [5, 0.05]} if name == "quantilelasso" else {"n_nonzero_coefs": [0, 3]}
    search = GridSearchCV(pipeline, {f"{name}__{k}": v for k, v in grid.items()}).fit(X, y)
    assert search.best_index_ == 1
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(search)).predict(X), search.predict(X))


@each_formulation
def test_several_quantiles_are_the_single_fits(make):
    X, y = gaussian(80, 300)
    taus = [0.9, 0.1, 0.5]
    model = make(taus).fit(X, y)
    assert model.predict(X).shape == (80, 3)
    for k, tau in enumerate(taus):
        single = make(tau).fit(X, y)
        for name in ("coef_", "intercept_", "support_", "objective_", "dual_", "outliers_"):
            np.testing.assert_allclose(getattr(model, name)[k], getattr(single, name), atol=1e-12)
    assert make([0.5]).fit(X, y).coef_.shape == (1, 300)
    assert [path.quantile for path in fractile.lasso_path(X, y, quantile=taus, alphas=3)] == taus


def test_predictions_need_not_cross():
    X, y = gaussian(40, 8)
    model = QuantileLasso([0.6, 0.4, 0.5], alpha=0).fit(X, y)
    raw, ordered = (model.predict(3 * X, noncrossing=flag)[:, [1, 2, 0]] for flag in (False, True))
    assert (np.diff(raw) < 0).any()
    np.testing.assert_array_equal(ordered, np.sort(raw))


def test_score_is_the_mean_d2():
    X, y = gaussian(101, 8)
    weights = np.random.default_rng(0).integers(1, 4, 101)
    rows = np.repeat(np.arange(101), weights)
    model = QuantileLasso([0.2, 0.7], alpha=0.01).fit(X, y)
    each = [d2_pinball_score(y, model.predict(X)[:, k], alpha=t) for k, t in enumerate([0.2, 0.7])]
    assert model.score(X, y) == pytest.approx(np.mean(each))
    assert model.score(X, y, weights) == pytest.approx(model.score(X[rows], y[rows]))


@each_loss
def test_outliers_are_the_papers_sets(kappa):
    X, y = gaussian(101, 4)
    model = QuantileLasso(0.25, alpha=0, kappa=kappa).fit(X, y)
    r = y - model.predict(X)
    expected = (r > 0.25 * kappa + 1e-9).astype(int) - (r < -0.75 * kappa - 1e-9)
    np.testing.assert_array_equal(model.outliers_, expected)
    assert set(expected) == {-1, 0, 1}


@pytest.mark.parametrize("Model", [QuantileLasso, QuantileOMP])
@pytest.mark.parametrize("kappa", [1, 3])
def test_calibration_gives_the_right_share_below(Model, kappa):
    taus, shares = np.array([0.1, 0.25, 0.9]), []
    for seed in range(20):
        X, y = make_simulation(7000, 50, random_state=seed)
        model = Model(taus, kappa=kappa, calibrate=True).fit(X[:2000], y[:2000])
        r = y[2000:, None] - model.predict(X[2000:])
        shares.append([np.mean(r < 0, axis=0), np.mean(r + model.calibration_ < 0, axis=0)])
    calibrated, raw = np.mean(shares, axis=0)
    print("share below, calibrated and not:", calibrated, raw)
    assert np.abs(calibrated - taus).max() <= 0.015 < np.abs(raw - taus).min()


def test_columns_are_known_by_name():
    X, y = gaussian(60, 5)
    frame = pd.DataFrame(X, columns=list("abcde"))
    model = QuantileOMP(n_nonzero_coefs=1, keep=["e"]).fit(frame, pd.Series(y))
    assert "e" in model.feature_names_in_[model.support_]
    with pytest.raises(ValueError, match="same order"):
        model.predict(frame[list("badce")])
    assert not hasattr(model.set_params(keep=None).fit(X, y), "feature_names_in_")


def test_import_is_light():
    heavy = {"sklearn", "pandas", "matplotlib", "mpi4py"}
    code = f"import sys, fractile; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize(
    "name", [name for name in fractile.__all__ if name.startswith("Q") or "path" in name]
)
def test_docstrings_name_every_parameter(name):
    public = getattr(fractile, name)
    listed = inspect.getdoc(public).split("Parameters\n")[1]
    heads = {
        word
        for line in listed.splitlines()
        if line[:1] != " "
        for word in line.split(" : ")[0].split(", ")
    }
    assert set(inspect.signature(public).parameters) <= heads


@pytest.mark.parametrize("Model", [QuantileLasso, QuantileOMP, QuantileLassoCV, QuantileOMPCV])
def test_a_fit_that_raised_leaves_the_estimator_unfitted(Model):
    X, y = gaussian(40, 4)
    for model in Model(), Model().fit(X, y):
        with pytest.raises(ValueError, match="NaN"):
            model.fit(X * np.nan, y)
        with pytest.raises(NotFittedError):
            check_is_fitted(model)
        assert not hasattr(model, "support_")


def test_select_from_model_with_the_documented_threshold_keeps_the_support():
    X, y = gaussian(200, 10)
    X[:, 0] *= 1e9
    selector = SelectFromModel(QuantileOMP(), threshold=1e-300).fit(X, y)
    assert 0 in selector.estimator_.support_
    np.testing.assert_array_equal(selector.get_support(indices=True), selector.estimator_.support_)
