"""Coefficients of one sign."""

import os

import numpy as np
import pandas as pd
import pytest

from fractile import (
    QuantileLasso,
    QuantileLassoCV,
    QuantileOMP,
    QuantileOMPCV,
    lasso_path,
    omp_path,
)
from oracles import Problem, assert_certified, assert_optimal
from problems import SOLVERS, each_loss, fit, gaussian, random_problem

#: FRACTILE_SEEDS=500 runs the full comparison.
SEEDS = range(int(os.environ.get("FRACTILE_SEEDS", "60")))


@pytest.mark.parametrize("seed", SEEDS)
def test_random_problems_agree_with_highs_and_clarabel(seed):
    problem, rng = random_problem(seed), np.random.default_rng([seed, 1])
    problem.signs = rng.choice([[1, 1], [1, -1], [0, 1], [0, -1]][seed % 4], problem.X.shape[1])
    reference = problem.solve()
    for solver in SOLVERS:
        model = fit(problem, solver=solver, screening=bool(rng.random() < 0.7))
        assert_optimal(problem, model, reference)


@each_loss
def test_a_path_starts_where_an_allowed_column_enters(kappa):
    X, y = gaussian(80, 300)
    y -= 5 * X[:, 7]
    path = lasso_path(X, y, kappa=kappa, positive=True, alphas=30)
    assert path.coefs[[0]].nnz == 0 < path.coefs[[1]].nnz
    for k, alpha in enumerate(path.alphas):
        problem = Problem(X, y, alpha=alpha, kappa=kappa, signs=np.ones(300))
        coef = path.coefs[[k]].toarray()[0]
        assert_certified(problem, path.intercepts[k], coef, path.duals[k], path.objectives[k])


def test_a_copy_of_a_column_may_take_the_other_sign():
    X, y = gaussian(80, 100)
    signs = np.r_[-np.ones(100), np.ones(100)]
    both = QuantileLasso(alpha=0.05, signs=signs).fit(np.c_[X, X], y)
    assert both.objective_ == pytest.approx(QuantileLasso(alpha=0.05).fit(X, y).objective_)


@each_loss
@pytest.mark.parametrize("seed", range(5))
def test_omp_takes_the_best_allowed_column_and_refits_exactly(seed, kappa):
    X, y = gaussian(60, 200, seed)
    X += X[:, [0]]
    problem = Problem(
        X, y, 0.3, kappa=kappa, signs=np.random.default_rng(seed).integers(-1, 2, 200)
    )
    options = {"quantile": 0.3, "kappa": kappa, "signs": problem.signs, "n_nonzero_coefs": 15}
    path = omp_path(X, y, **options)
    for step in range(14):
        scores = problem.scores(problem.standardised()[0].T @ path.duals[step])
        assert path.order[step + 1] == scores.argmax()
    model = QuantileOMP(**options, swaps=True).fit(X, y)
    assert model.objective_ <= path.objectives[-1]
    model.coef_ = model.coef_[model.order_]
    assert_optimal(problem.on(model.order_), model)


def test_omp_stops_when_no_allowed_column_is_left():
    X, y = gaussian(200, 3)
    with pytest.warns(UserWarning, match="no other column can lower the loss"):
        model = QuantileOMP(n_nonzero_coefs=3, signs=[1, -1, 0]).fit(X, y)
    assert model.support_.tolist() == [0, 2]


@pytest.mark.parametrize("make", [QuantileLasso, QuantileLassoCV, QuantileOMP, QuantileOMPCV])
def test_signs_go_by_name(make):
    X, y = gaussian(300, 6)
    model = make(signs={"b": -1, "a": 1}).fit(pd.DataFrame(X, columns=list("abcdef")), y)
    assert np.sign(model.coef_[:3]).tolist() == [1, 0, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"signs": [1, 0]}, "signs has 2 values, but X has 3 columns"),
        ({"signs": [1, 0.5, 0]}, "signs must be 1, 0 or -1, but is 0.5 at column 1"),
        ({"signs": {"z": 1}}, "signs names 'z'"),
        ({"signs": [1, 1, 1], "positive": True}, "cannot be combined with signs"),
        ({"positive": "yes"}, "positive must be True or False"),
    ],
)
def test_bad_signs_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        QuantileLasso(**options).fit(*gaussian(20, 3))
