"""Models of hundreds of nonzeros, which start from gradient steps and a blocked crossover."""

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from oracles import Problem, assert_certified
from problems import fit

ROWS, COLUMNS = 801, 1300


def large_problem(kind):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((ROWS, 300 if kind == "unpenalised" else COLUMNS))
    y = X[:, ::20].sum(axis=1) / 5 + rng.standard_t(3, ROWS)
    problem = Problem(X, y, 0.25, 0.007, 0.3 * (kind == "huber"), 0.7 if kind == "net" else 1.0)
    if kind == "unpenalised":
        problem.alpha = 0.0
    if kind == "interpolating":
        problem.alpha = 1e-4
    if kind == "tied":
        problem.X, problem.y = np.tile(X[:, :650].round(), 2), (y / 2).round()
    if kind == "outliers":
        problem.y[::50] *= 1e9
    if kind == "weighted":
        problem.weights = rng.exponential(size=ROWS)
    if kind == "correlated":  # gradient steps do not settle, and the interior point takes over
        problem.X, problem.alpha = X.cumsum(axis=1), 2e-4
    return problem


@pytest.mark.parametrize(
    "kind",
    [
        "plain",
        "huber",
        "net",
        "unpenalised",
        "interpolating",
        "tied",
        "outliers",
        "weighted",
        "correlated",
    ],
)
def test_a_large_model_is_certified(kind):
    problem = large_problem(kind)
    model = fit(problem)
    assert np.count_nonzero(model.coef_) > 200
    assert_certified(problem, model.intercept_, model.coef_, model.dual_, model.objective_)


def test_it_is_the_model_of_pivots_alone_on_any_threads():
    problem = large_problem("plain")
    pivots = fit(problem, solver="active-set")
    one, three = (fit(problem, n_threads=threads) for threads in (1, 3))
    np.testing.assert_array_equal(one.coef_, three.coef_)
    np.testing.assert_allclose(one.coef_, pivots.coef_, atol=1e-9)
    assert 3 * one.n_iter_ < pivots.n_iter_


def test_it_can_be_cut_short_among_the_gradient_steps():
    problem = large_problem("unpenalised")
    with pytest.warns(ConvergenceWarning, match="max_iter=2"):
        model = fit(problem, max_iter=2)
    assert model.objective_ - model.dual_gap_ <= fit(problem).objective_ < model.objective_
