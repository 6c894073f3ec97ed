"""`QuantileRegressor` stands in for scikit-learn's."""

import inspect

import numpy as np
import pytest
from scipy import sparse
from sklearn import linear_model
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.utils.estimator_checks import parametrize_with_checks

import fractile


def problem(rows=101):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((rows, 6)) * [1, 10, 0.1, 1, 1, 5]
    return X, X[:, :3] @ [2, 0.3, 5] + rng.standard_t(3, rows), rng.uniform(0.5, 2, rows)


def test_the_signature_is_that_of_scikit_learn():
    ours, theirs = (
        [(p.name, p.kind, p.default) for p in inspect.signature(kind).parameters.values()]
        for kind in (fractile.QuantileRegressor, linear_model.QuantileRegressor)
    )
    assert ours == theirs


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"alpha": 0, "quantile": 0.2, "solver": "highs-ds"},
        {"alpha": 0.05, "fit_intercept": False, "solver_options": {"presolve": False}},
    ],
)
@pytest.mark.parametrize("form", [np.asarray, sparse.coo_array])
def test_the_results_are_those_of_scikit_learn(options, form):
    X, y, weights = problem()
    ours = fractile.QuantileRegressor(**options).fit(form(X), y, weights)
    theirs = linear_model.QuantileRegressor(**options).fit(X, y, weights)
    assert ours.predict(form(X)) == pytest.approx(theirs.predict(X), abs=1e-7)
    assert ours.coef_ == pytest.approx(theirs.coef_, abs=1e-7)
    assert ours.score(X, y, weights) == pytest.approx(theirs.score(X, y, weights))


@pytest.mark.parametrize(
    "options",
    [{"solver": "auto"}, {"quantile": [0.5]}, {"alpha": "pivotal"}, {"solver_options": "fast"}],
)
def test_what_scikit_learn_refuses_is_refused_and_leaves_no_model(options):
    X, y, _ = problem()
    model = fractile.QuantileRegressor().fit(X, y)
    with pytest.raises(ValueError, match=next(iter(options))):
        model.set_params(**options).fit(X, y)
    with pytest.raises(NotFittedError):
        model.predict(X)


def test_maxiter_is_obeyed():
    with pytest.warns(ConvergenceWarning):
        fractile.QuantileRegressor(alpha=0, solver_options={"maxiter": 1}).fit(*problem())


@parametrize_with_checks([fractile.QuantileRegressor(alpha=0.001)])
def test_estimator_checks(estimator, check):
    check(estimator)


def test_mapie_takes_it_unfitted():
    from mapie.regression import ConformalizedQuantileRegressor

    X, y, _ = problem(601)
    intervals = []
    for kind in (fractile.QuantileRegressor, linear_model.QuantileRegressor):
        model = ConformalizedQuantileRegressor(kind(alpha=0), confidence_level=0.9)
        model.fit(X[:301], y[:301]).conformalize(X[301:500], y[301:500])
        intervals.append(model.predict_interval(X[500:])[1])
    assert intervals[0] == pytest.approx(intervals[1], abs=1e-6)
