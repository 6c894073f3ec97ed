"""Choosing a row of a path by an information criterion, and l1_ratio by cross-validation."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import fractile
from fractile import QuantileLassoCV, lasso_path, omp_path
from oracles import rho
from problems import each_loss, gaussian


@each_loss
@pytest.mark.parametrize(
    "options", [{}, {"penalty": "mcp"}, {"column_groups": np.arange(30) // 3}, None], ids=str
)
def test_best_minimises_the_criterion(options, kappa):
    X, y = gaussian(150, 30)
    weights = np.random.default_rng(0).integers(0, 4, 150)
    shared = {"quantile": 0.3, "kappa": kappa, "sample_weight": weights}
    if options is None:
        path = omp_path(X, y, n_nonzero_coefs=20, **shared)
    else:
        path = lasso_path(X, y, alphas=20, **shared, **options)
    coefs, n = path.coefs.toarray(), weights.sum()
    losses = weights @ rho(y[:, None] - X @ coefs.T - path.intercepts, 0.3, kappa)
    np.testing.assert_allclose(path.losses, losses / n)
    for name, cost in ("aic", 2), ("bic", np.log(n)), ("hbic", np.log(n) * np.log(30)):
        values = np.log(losses) + np.count_nonzero(coefs, axis=1) * cost / (2 * n)
        assert values[path.best(name)] == pytest.approx(values.min(), abs=1e-9)
    assert path.best() == path.best("bic")


def test_on_wide_data_a_fit_through_every_row_does_not_win():
    X, y = gaussian(100, 400)
    path = omp_path(X, y, n_nonzero_coefs=99)
    assert path.losses[-1] < 1e-10
    assert sorted(path.order[: path.best("hbic") + 1]) == [0, 1, 2]
    with pytest.raises(ValueError, match="criterion must be"):
        path.best("cp")


def test_a_list_of_l1_ratios_is_each_search_side_by_side():
    X, y = gaussian(80, 40)
    X += 2 * X[:, [0]]
    ratios, shared = [0.2, 1.0], {"alphas": 8, "alpha_min_ratio": 0.001, "kappas": (0, 1), "cv": 3}
    model = QuantileLassoCV([0.3, 0.5], l1_ratio=ratios, **shared).fit(X, y)
    assert (model.loss_path_.shape, model.alphas_.shape) == ((2, 2, 2, 8, 3), (2, 2, 2, 8))
    for k, tau in enumerate([0.3, 0.5]):
        each = [QuantileLassoCV(tau, l1_ratio=ratio, **shared).fit(X, y) for ratio in ratios]
        np.testing.assert_allclose(model.loss_path_[k], [one.loss_path_ for one in each])
        best = min(each, key=lambda one: one.loss_path_.mean(axis=-1).min())
        chosen = (model.l1_ratio_[k], model.kappa_[k], model.alpha_[k])
        assert chosen == (best.l1_ratio_, best.kappa_, best.alpha_)
        np.testing.assert_allclose(model.coef_[k], best.coef_)
    drawn = fractile.plot.cross_validation(model, ax=Figure().subplots()).lines[0].get_ydata()
    np.testing.assert_allclose(drawn, best.loss_path_[0].mean(axis=1))
