"""Greedy selection, swaps, and the paper's guarantees."""

from itertools import combinations

import numpy as np
import pytest

import fractile
import planted_snps
from fractile._losses import loss
from oracles import Problem, assert_optimal, reference_omp
from problems import SOLVERS, each_loss, fit_omp, gaussian, random_problem


@pytest.mark.parametrize("part", range(4))
@pytest.mark.filterwarnings("ignore:n_nonzero_coefs=")
def test_it_picks_what_the_reference_picks(part, full):
    count = 100 if full else 15
    for seed in range(part * count, (part + 1) * count):
        problem = random_problem(seed)
        if problem.kappa < 1e-3 * problem.y.std():  # the reference's r/κ would be too rough
            problem.kappa = 0.0
        size = min(5, problem.X.shape[1], len(problem.y) // 4)
        keep = [0] if seed % 3 == 0 else []
        expected = reference_omp(problem, size, keep)
        for solver in SOLVERS:
            model = fit_omp(problem, size, keep=keep, solver=solver)
            assert model.order_.tolist() == expected, (seed, solver)


@each_loss
def test_the_refit_is_certified_and_the_path_holds_each_step(kappa):
    X, y = gaussian(70, 300)
    path = fractile.omp_path(X, y, quantile=0.3, n_nonzero_coefs=6, kappa=kappa, keep=[9])
    assert path.coefs.shape == (6, 300)
    assert np.all(np.diff(path.objectives) <= 0)
    for size in range(1, 7):
        problem = Problem(X, y, 0.3, kappa=kappa)
        model = fit_omp(problem, size, keep=[9])
        assert model.order_.tolist() == path.order[:size].tolist()
        np.testing.assert_allclose(path.coefs.toarray()[size - 1], model.coef_, atol=1e-10)
        support = model.support_
        assert set(support) == {9, *model.order_}
        model.coef_ = model.coef_[support]
        assert_optimal(problem.on(support), model)


def test_of_twins_it_takes_the_first():
    X, y = gaussian(60, 400, k=1)
    X[:, [7, 300]] = np.c_[3 - 2 * X[:, 0], X[:, 0]]
    X[:, 0] = X[:, 1]
    assert fractile.QuantileOMP(n_nonzero_coefs=1).fit(X, y).order_.tolist() == [7]


@each_loss
def test_swaps_never_raise_the_loss_and_end_at_a_local_optimum(kappa):
    improved = 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        X = np.cumsum(rng.standard_normal((60, 9)), axis=1) + 3 * rng.standard_normal((60, 1))
        problem = Problem(X, X[:, [1, 4, 7]] @ [1, -1, 1] + rng.standard_normal(60), 0.4, 0, kappa)
        greedy, swapped = fit_omp(problem, 3), fit_omp(problem, 3, swaps=True)
        assert swapped.objective_ <= greedy.objective_
        improved += swapped.objective_ < greedy.objective_
        for other in combinations(range(9), 3):
            if len(set(other) & set(swapped.order_)) == 2:
                neighbour = fit_omp(problem, 0, keep=other)
                assert neighbour.objective_ >= swapped.objective_ * (1 - 1e-8)
    assert improved >= 3


def test_swaps_find_more_planted_snps(real):
    greedy, swapped, raised = planted_snps.trial(real("geuvadis")[0], runs=200)
    assert raised == 0
    assert swapped >= greedy + 0.08


@pytest.mark.parametrize("tau", [0.1, 0.5, 0.8])
@pytest.mark.parametrize("kappa", [0.1, 2.0])
def test_the_loss_is_lipschitz_and_smooth(tau, kappa):
    """Seen through the core: with no columns, the objective is ρ(y) and the dual is ρ′(y)."""
    points = np.linspace(-3, 3, 121)
    model = fractile.QuantileLasso(tau, alpha=0, kappa=kappa, fit_intercept=False)
    fits = [(model.fit([[0.0]], [r]).objective_, model.dual_[0]) for r in points]
    values, slopes = np.array(fits).T
    np.testing.assert_allclose(values, loss(points, tau, kappa), atol=1e-14)
    assert np.abs(np.diff(values) / np.diff(points)).max() == pytest.approx(max(tau, 1 - tau))
    assert 0.49 / kappa <= np.abs(np.diff(slopes) / np.diff(points)).max() <= (1 + 1e-9) / kappa


@pytest.mark.parametrize("seed", range(5))
def test_omp_comes_within_epsilon_of_any_reference_in_the_promised_steps(seed):
    rng = np.random.default_rng(seed)
    X, reference, kappa = rng.choice([-1.0, 1.0], (200, 400)), np.zeros(400), 2.0
    reference[:3] = 0.25
    y = X @ reference + 0.05 * rng.standard_normal(200)
    options = {"kappa": kappa, "fit_intercept": False, "standardize": False}
    path = fractile.omp_path(X, y, n_nonzero_coefs=40, **options)
    epsilon = 2 * np.abs(reference).sum() ** 2 / (kappa * np.arange(1, 41))
    target = loss(y - X @ reference, 0.5, kappa).mean()
    assert loss(y, 0.5, kappa).mean() > target + epsilon[-1]  # so the bound says something
    assert np.all(path.objectives <= target + epsilon)


@pytest.mark.parametrize("alpha", [0.0, 0.05])
def test_the_huber_solution_tends_to_the_check_solution(alpha):
    X, y = gaussian(81, 6)
    check = fractile.QuantileLasso(0.3, alpha=alpha).fit(X, y)
    for kappa in 10.0 ** -np.arange(1, 12):
        huber = fractile.QuantileLasso(0.3, alpha=alpha, kappa=kappa).fit(X, y)
        assert np.abs(huber.coef_ - check.coef_).max() <= 5 * kappa
        assert -1e-14 <= check.objective_ - huber.objective_ <= kappa * 0.7**2 / 2
