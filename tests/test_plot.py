"""Each picture shows the model's own numbers, on the axes that it was given."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import fractile
from fractile import plot
from oracles import rho
from problems import gaussian

X, Y = gaussian(100, 30)
NAMES = ["_first", "$2^$", *map(str, range(28))]


@pytest.fixture
def ax():
    figure = Figure()
    yield figure.subplots()
    figure.draw_without_rendering()


def curves(ax):
    return {line.get_label().strip(): line.get_ydata() for line in ax.get_lines()}


def test_paths(ax):
    path = fractile.omp_path(X, Y, n_nonzero_coefs=12)
    assert plot.coefficient_path(path, names=NAMES, ax=ax) is ax
    np.testing.assert_array_equal(curves(ax)["_first"], path.coefs.toarray()[:, 0])
    assert len(ax.get_legend().get_texts()) == 10
    assert plot.coefficient_path(fractile.lasso_path(X, Y), ax=ax).get_xscale() == "log"


@pytest.mark.parametrize("Model", [fractile.QuantileLassoCV, fractile.QuantileOMPCV])
def test_cross_validation(Model, ax):
    model = Model([0.2, 0.6], kappas=[0, 1]).fit(X, Y)
    assert plot.cross_validation(model, quantile=0.2, ax=ax) is ax
    np.testing.assert_array_equal(curves(ax)["κ = 1"], model.loss_path_[0, 1].mean(axis=1))


def test_coefficients_across_quantiles(ax):
    model = fractile.QuantileOMP([0.8, 0.2], n_nonzero_coefs=3).fit(X, Y)
    assert plot.coefficients(model, names=NAMES, ax=ax) is ax
    np.testing.assert_array_equal(curves(ax)[r"\$2^\$"], model.coef_[::-1, 1])


def test_coefficients_of_one_quantile(ax):
    model = fractile.QuantileOMP(n_nonzero_coefs=3).fit(X, Y)
    widths = [bar.get_width() for bar in plot.coefficients(model, ax=ax).patches]
    assert sorted(widths) == sorted(model.coef_[model.support_])


def test_residuals(ax):
    model = fractile.QuantileOMP([0.1, 0.6]).fit(X, Y)
    drawn = plot.residual_qq(model, X, Y, ax=ax).get_lines()[0].get_ydata()
    np.testing.assert_array_equal(drawn, np.sort(Y - model.predict(X)[:, 1]))


def test_losses(ax):
    r, drawn = plot.losses(0.1, kappas=[2], ax=ax).get_lines()[0].get_data()
    np.testing.assert_allclose(drawn, rho(r, 0.1, 2))


def test_the_wrong_kind_of_thing_is_named(ax):
    with pytest.raises(ValueError, match="result of lasso_path"):
        plot.coefficient_path(fractile.QuantileLasso().fit(X, Y), ax=ax)
    with pytest.raises(ValueError, match="fitted estimator"):
        plot.coefficients(fractile.QuantileLasso(), ax=ax)


def test_a_path_brings_its_names(ax):
    path = fractile.omp_path(pd.DataFrame(X, columns=NAMES), Y, n_nonzero_coefs=3)
    assert "_first" in curves(plot.coefficient_path(path, ax=ax))


def test_penalties_that_were_not_tried_are_not_drawn(ax):
    model = fractile.QuantileLassoCV().fit(X, Y)
    model.loss_path_[0, 40:] = np.inf
    assert len(curves(plot.cross_validation(model, ax=ax))["κ = 0"]) == 40
