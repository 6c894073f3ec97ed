"""Cross-validation goes on until its loss turns, or says that it stopped at an edge."""

import numpy as np
import pytest

from fractile import QuantileLasso, QuantileLassoCV, QuantileOMPCV
from fractile._estimators.folds import Curve
from fractile._estimators.search import choose, search


def linear(rows, columns, effects, noise=1.0):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(rows, columns))
    return X, X[:, : len(effects)] @ effects + noise * rng.normal(size=rows)


@pytest.mark.parametrize("unit", [1e5, 1e9, 1e15])
def test_an_elastic_net_finds_the_signal_in_any_unit(unit):
    X, y = linear(400, 20, [3, -2, 1])
    model = QuantileLassoCV(l1_ratio=0.5).fit(X, unit * y)
    assert model.score(X, unit * y) > 0.72
    assert model.alpha_ > model.alphas_.min()
    np.testing.assert_allclose(model.alphas_[0, 1:] / model.alphas_[0, :-1], 1e-3 ** (1 / 49))


def test_only_the_paths_that_need_it_go_on():
    X, y = linear(60, 80, [300, -200, 1], noise=0.01)
    model = QuantileLassoCV(alphas=10, kappas=[0, 1e4], cv=3).fit(X, y)
    check, squares = np.isfinite(model.loss_path_).all(axis=2)
    assert model.alphas_.shape == model.loss_path_.shape[:2]
    assert squares.all()
    assert check[:10].all()
    assert not check[-1]
    last = QuantileLasso(alpha=model.alphas_[1, -1], kappa=1e4).fit(X[20:], y[20:])
    held_out = np.abs(y[:20] - last.predict(X[:20])).mean() / 2
    assert model.loss_path_[1, -1, 0] == pytest.approx(held_out, rel=1e-3)


def test_a_loss_that_turns_keeps_the_grid():
    X, y = linear(200, 20, [3, -2, 1])
    assert QuantileLassoCV().fit(X, y).loss_path_.shape == (1, 50, 5)
    assert QuantileOMPCV().fit(X, y).loss_path_.shape == (1, 21, 5)


@pytest.mark.parametrize("swaps", [False, True])
def test_omp_goes_past_its_first_cap(swaps):
    rows, effects, decay = (27, 11, 0.4) if swaps else (200, 34, 0.9)
    X, y = linear(rows, effects + 2, decay ** np.arange(effects), noise=1e-6)
    model = QuantileOMPCV(swaps=swaps).fit(X, y)
    assert set(range(effects)) <= set(model.support_)
    capped = QuantileOMPCV(swaps=swaps, max_nonzero_coefs=effects + 2).fit(X, y)
    np.testing.assert_allclose(model.loss_path_, capped.loss_path_)


@pytest.mark.parametrize(
    ("model", "remedy"),
    [
        (QuantileLassoCV(alphas=[0.3, 0.2, 0.1]), "smaller alphas"),
        (QuantileLassoCV(alpha_min_ratio=0.5, rule="1se"), "smaller alpha_min_ratio"),
        (QuantileLassoCV(alphas=[1e-4, 3e-3, 1e-3]), "larger alphas"),
        (QuantileOMPCV(max_nonzero_coefs=2), "Raise max_nonzero_coefs"),
    ],
)
def test_a_given_grid_warns_at_its_edge(model, remedy):
    with pytest.warns(UserWarning, match=f"edge of.*{remedy}"):
        model.fit(*linear(100, 40, [3, -2, 1]))
    assert np.isfinite(model.loss_path_).all()


def test_an_edge_with_nothing_beyond_it_is_silent():
    X, y = linear(100, 3, [3, -2, 1])
    assert QuantileLassoCV(alphas=[0.3, 0]).fit(X, y).alpha_ == 0
    assert QuantileLassoCV(alphas=[0.3], kappas=[0, 1]).fit(X, y).alpha_ == 0.3
    assert QuantileLassoCV(alphas=[9, 5], penalty_factor=[0, 1, 1]).fit(X, y).alpha_ == 9
    assert QuantileOMPCV(max_nonzero_coefs=2, keep=[0]).fit(X, y).n_nonzero_coefs_ == 2
    assert not QuantileLassoCV().fit(X, np.ones(100)).support_.size


def test_places_that_were_not_tried_are_never_chosen():
    def stopping_short(active, places):
        return [Curve(np.array([[3.0, 3], [1, 2], [4, 4]]), np.ones(3)) for _ in active]

    found = search(stopping_short, lambda *_: False, 2, [5, 10])
    assert np.isinf(found.curves[1].losses).all(axis=1).tolist() == [0, 0, 0, 1, 1]
    assert choose(found.curves, "min") == choose(found.curves, "1se") == (0, 1)
