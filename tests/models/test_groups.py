"""The group lasso and group OMP."""

import os

import clarabel
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.stats import chi2
from sklearn.exceptions import ConvergenceWarning

import fractile
from fractile import QuantileLasso, QuantileLassoCV, QuantileOMP, QuantileOMPCV
from oracles import Problem, assert_certified, rho
from problems import SOLVERS, assert_same_model, each_loss, fit, gaussian, random_problem

#: FRACTILE_SEEDS=500 runs the full comparison.
SEEDS = range(int(os.environ.get("FRACTILE_SEEDS", "60")))


class Grouped:
    """A lasso problem whose penalty goes by groups."""

    def __init__(self, problem, labels):
        self.problem = problem
        self.Z, self.center, self.spread, l1, _ = problem.standardised()
        self.free = l1 == 0
        members = [np.flatnonzero(labels == label) for label in np.unique(labels)]
        self.d = l1.copy()
        for own in members:
            self.d[own] *= np.sqrt(len(own))
        self.groups = [own for m in members if (own := m[~self.free[m]]).size]

    def objective(self, intercept, coef):
        p, b = self.problem, self.d * self.spread * coef
        loss = p.w @ rho(p.y - intercept - p.X @ coef, p.quantile, p.kappa)
        return loss + sum(np.linalg.norm(b[own]) for own in self.groups)

    def lower_bound(self, u):
        p = self.problem
        g = p.w * u
        z = self.Z.T @ g
        assert p.quantile - 1 <= u.min() <= u.max() <= p.quantile
        assert np.abs(z[self.free]).max(initial=0) <= 1e-10
        for own in self.groups:
            norm = np.linalg.norm(z[own] / self.d[own])
            assert norm <= 1 or (1 - 1 / norm) * np.linalg.norm(z[own]) <= 1e-10
        assert not p.fit_intercept or abs(g.sum()) <= 1e-10
        return g @ (p.y - p.fit_intercept * np.median(p.y) - p.kappa * u / 2)

    def solve(self):
        """Return Clarabel's model, from the multipliers of the dual's constraints."""
        p, rows = self.problem, self.problem.w > 0
        offset = p.fit_intercept * np.median(p.y)
        scale = np.mean(np.abs(p.y - offset)) or 1.0
        n = np.count_nonzero(rows)
        A, w, d = self.Z[rows], n * p.w[rows], n * self.d
        free = np.c_[A[:, self.free], np.ones((n, int(p.fit_intercept)))]
        blocks = [free.T, np.eye(n), -np.eye(n)]
        bounds = [np.zeros(free.shape[1]), w * p.quantile, w * (1 - p.quantile)]
        cones = [clarabel.ZeroConeT(free.shape[1]), clarabel.NonnegativeConeT(2 * n)]
        for own in self.groups:
            blocks.append(np.r_[np.zeros((1, n)), (A[:, own] * d[own].min() / d[own]).T])
            bounds.append(np.r_[min(d[own].min(), 1e3 * n), np.zeros(len(own))])
            cones.append(clarabel.SecondOrderConeT(len(own) + 1))
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
        P, q = sp.csc_matrix(sp.diags(p.kappa / scale / w)), (offset - p.y[rows]) / scale
        found = clarabel.DefaultSolver(
            P, q, sp.csc_matrix(np.vstack(blocks)), np.concatenate(bounds), cones, settings
        ).solve()
        parts = np.split(np.array(found.z), np.cumsum([len(b) for b in bounds]))
        b = np.zeros(len(d))
        b[self.free] = parts[0][: self.free.sum()]
        for own, part in zip(self.groups, parts[3:], strict=False):
            b[own] = part[1:] * d[own].min() / d[own]
        coef = scale * b / np.where(self.spread > 0, self.spread, np.inf)
        return offset + scale * parts[0][-1] - self.center @ coef if p.fit_intercept else 0.0, coef

    def assert_certified(self, intercept, coef, dual, objective):
        value, floor = self.objective(intercept, coef), self.problem.rounding(intercept, coef)
        assert abs(objective - value) <= 1e-10 * value + floor
        assert abs(value - self.lower_bound(dual)) <= 1e-8 * value + floor
        return value, floor


def random_groups(seed):
    """Scattered groups of many sizes, some with a column that depends on the others."""
    problem, rng = random_problem(seed), np.random.default_rng([seed, 2])
    problem.l1_ratio, p = 1.0, problem.X.shape[1]
    labels = rng.integers(0, max(1, int(p / rng.choice([0.5, 2, 5, 12]))), p)
    for label in np.unique(labels)[::3] if problem.alpha > 0 else ():
        own = np.flatnonzero(labels == label)
        if len(own) > 2 and (problem.penalty_factor is None or problem.penalty_factor[own].all()):
            problem.X[:, own[0]] = problem.X[:, own[1]] - rng.integers(2) * problem.X[:, own[2]]
    return problem, labels


# 384 has columns of very different units in one group, and does not standardise them.
@pytest.mark.parametrize("seed", sorted({*SEEDS, 384}))
def test_random_problems_agree_with_clarabel(seed):
    problem, labels = random_groups(seed)
    grouped = Grouped(problem, labels)
    model = fit(problem, column_groups=labels, solver=SOLVERS[seed % 3], screening=seed % 7 > 0)
    assert model.converged_
    value, floor = grouped.assert_certified(
        model.intercept_, model.coef_, model.dual_, model.objective_
    )
    assert value <= grouped.objective(*grouped.solve()) * (1 + 1e-8) + floor
    z = grouped.Z.T @ (problem.w * model.dual_)
    for own in grouped.groups:
        if np.linalg.norm(z[own] / grouped.d[own]) < 1 - 1e-4:
            assert not model.coef_[own].any()


@pytest.mark.parametrize("seed", range(len(SEEDS) // 4))
def test_every_fit_of_a_path_is_certified(seed):
    problem, labels = random_groups(seed)
    options = {k: v for k, v in problem.parameters.items() if k != "alpha"}
    options |= {"column_groups": labels, "sample_weight": problem.weights}
    path = fractile.lasso_path(problem.X, problem.y, alphas=20, alpha_min_ratio=0.1, **options)
    for k, problem.alpha in enumerate(path.alphas):
        coef = path.coefs[[k]].toarray()[0]
        Grouped(problem, labels).assert_certified(
            path.intercepts[k], coef, path.duals[k], path.objectives[k]
        )


@each_loss
def test_groups_of_one_are_the_lasso(kappa):
    X, y = gaussian(60, 150)
    alone = QuantileLasso(0.33, alpha=0.05, kappa=kappa, column_groups={}).fit(X, y)
    lasso = QuantileLasso(0.33, alpha=0.05, kappa=kappa).fit(X, y)
    assert_same_model(alone, lasso)
    np.testing.assert_array_equal(alone.outliers_, lasso.outliers_)


@each_loss
def test_a_huge_outlier_changes_nothing(kappa):
    X, y = gaussian(80, 100)
    model = QuantileLasso(0.33, alpha=0.05, kappa=kappa, column_groups=np.arange(100) // 4)
    coefs = [model.fit(X, np.r_[value, y[1:]]).coef_ for value in (100, 1e15)]
    np.testing.assert_allclose(*coefs, atol=1e-7)


def test_a_fit_that_is_cut_short_warns_and_keeps_a_true_bound():
    X, y = gaussian(80, 200)
    options = {"alpha": 0.03, "column_groups": np.arange(200) // 4}
    with pytest.warns(ConvergenceWarning, match="max_iter=4"):
        short = QuantileLasso(max_iter=4, **options).fit(X, y)
    assert short.objective_ - short.dual_gap_ <= QuantileLasso(**options).fit(X, y).objective_


def factors(n, count, levels, seed):
    """Every dummy of some factors, and their labels. The first two factors affect y."""
    rng = np.random.default_rng(seed)
    drawn = rng.choice(len(levels), (n, count), p=levels)
    X = np.eye(len(levels))[drawn].reshape(n, -1)
    y = np.arange(len(levels))[drawn[:, :2]].sum(axis=1) + rng.standard_normal(n)
    return X, y, np.arange(X.shape[1]) // len(levels)


@pytest.mark.parametrize("make", [QuantileLasso, QuantileLassoCV, QuantileOMP, QuantileOMPCV])
def test_a_factor_enters_whole_from_any_storage(make, tmp_path):
    X, y, labels = factors(300, 6, np.full(12, 1 / 12), 0)
    options = {"column_groups": labels, "quantile": 0.41, "kappa": 0.3}
    if make in (QuantileLassoCV, QuantileOMPCV):
        options |= {"kappas": [options.pop("kappa")], "rule": "1se", "cv": 3}
    if make in (QuantileLasso, QuantileLassoCV):
        options |= {"alpha": 0.04} if make is QuantileLasso else {"alphas": 8}
    dense = make(**options).fit(X, y)
    assert getattr(dense, "order_", dense.support_).size in (24, 36, 48, 60, 72)
    assert {0, 1} <= set(labels[dense.support_])
    np.save(tmp_path / "x.npy", X)
    for other in sp.csc_array(X), fractile.open_matrix(tmp_path / "x.npy", memory=1):
        np.testing.assert_allclose(
            make(**options).fit(other, y).predict(X), dense.predict(X), 0, 1e-6
        )


def test_groups_go_by_name_and_unnamed_columns_stand_alone():
    X, y = gaussian(300, 6)
    frame = pd.DataFrame(X, columns=list("abcdef"))
    for groups in {"a": "x", "f": "x"}, ["x", None, np.nan, pd.NA, None, "x"]:
        model = QuantileOMP(column_groups=groups).fit(frame, y)
        assert (model.support_.tolist(), model.n_nonzero_coefs_) == ([0, 1, 2, 5], 3)


@each_loss
@pytest.mark.parametrize("seed", range(5))
def test_omp_takes_the_least_likely_group_and_refits_exactly(seed, kappa):
    rng = np.random.default_rng(seed)
    X, y = gaussian(150, 120, seed)
    X += 0.5 * rng.standard_normal((150, 1))
    labels = rng.integers(0, 40, 120)
    X[:, 100:], labels[100:] = X[:, 80:100], labels[80:100]
    weights = rng.integers(0, 3, 150) if seed % 2 else None
    problem = Problem(X, y, 0.3, kappa=kappa, weights=weights)
    options = {"quantile": 0.3, "kappa": kappa, "sample_weight": weights, "column_groups": labels}
    path = fractile.omp_path(X, y, n_nonzero_coefs=6, **options)
    order, root = pd.unique(labels[path.order]), np.sqrt(problem.w)
    Z, n = problem.standardised()[0] * root[:, None], 150 if weights is None else weights.sum()
    for step in range(5):
        u, tails = root * path.duals[step], {}
        for label in set(labels) - set(order[: step + 1]):
            coef, _, rank, _ = np.linalg.lstsq(Z[:, labels == label], u, rcond=1e-8)
            tails[label] = chi2.logsf(
                n * np.sum((Z[:, labels == label] @ coef) ** 2) / (u @ u), rank
            )
        assert order[step + 1] == min(tails, key=tails.get)
    assert sorted(path.order) == np.flatnonzero(np.isin(labels, order)).tolist()
    coef = path.coefs[[-1]].toarray()[0, path.order]
    refit = problem.on(path.order)
    assert_certified(refit, path.intercepts[-1], coef, path.duals[-1], path.objectives[-1])


@pytest.mark.parametrize("tau", [0.1, 0.5])
@pytest.mark.parametrize("levels", [[0.25] * 4, [0.95, 0.03, 0.01, 0.01]], ids=["even", "rare"])
def test_omp_seldom_takes_a_factor_from_noise(tau, levels):
    X, _, labels = factors(300, 50, levels, 0)
    model, rng = QuantileOMP(tau, column_groups=labels), np.random.default_rng(1)
    chosen = [model.fit(X, rng.standard_normal(300)).n_nonzero_coefs_ > 0 for _ in range(200)]
    assert np.mean(chosen) <= 0.08


def test_omp_skips_a_group_in_the_span_and_leaves_kept_columns_out_of_theirs():
    X, y = gaussian(50, 3)
    model = QuantileOMP(n_nonzero_coefs=3, keep=[0], column_groups=[0, 0, 0, 1, 1])
    with pytest.warns(UserWarning, match="stopped at 1$"):
        model.fit(np.c_[X, X[:, 1:]], y)
    assert model.order_.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (QuantileLasso, {"l1_ratio": 0.5}, "column_groups cannot be combined with l1_ratio"),
        (QuantileLasso, {"penalty": "mcp"}, "cannot be combined with column_groups"),
        (QuantileLasso, {"positive": True}, "column_groups cannot be combined with positive"),
        (QuantileOMP, {"swaps": True}, "column_groups cannot be combined with swaps"),
        (QuantileOMP, {"joint": True}, "column_groups cannot be combined with joint"),
        (QuantileOMP, {"column_groups": [0, 1]}, "has 2 labels, but X has 3 columns"),
        (QuantileOMP, {"column_groups": [[0, 1], [2]]}, "not a list for each group"),
        (QuantileOMP, {"column_groups": 3}, "a label for each column"),
    ],
)
def test_refusals(make, options, message):
    with pytest.raises(ValueError, match=message):
        make([0.3, 0.6], **{"column_groups": [0, 0, 1]} | options).fit(*gaussian(20, 3))
