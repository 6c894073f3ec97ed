"""Intervals of a model with fixed columns: their formulas, invariances and coverage."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import fractile
import intervals
from fractile import QuantileLasso, infer
from fractile._inference import resampling

METHODS = ["iid", "nid", "kernel", "rank", "bootstrap"]


def problem(rows=301, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.uniform(0, 2, (rows, 3))
    return X, X @ [1, -1, 0] + (1 + X[:, 0]) * rng.standard_normal(rows)


def plain(X, y, quantile=0.3, kappa=0.0, n_threads=None, **options):
    model = QuantileLasso(quantile, alpha=0, kappa=kappa, n_threads=n_threads)
    return infer(model.fit(X, y, options.get("sample_weight")), X, y, **options)


def ends(result):
    return np.array([result.lower, result.upper])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_intervals_follow_the_units_and_ignore_the_origin_of_a_column(method, unit):
    X, y = problem()
    moved = plain(X * [1e-8, 1e3, 1] + [0, 1.7e9, 0], y * unit, method=method)
    expected = ends(plain(X, y, method=method))[:, 1:]
    assert ends(moved)[:, 1:] * [1e-8, 1e3, 1] / unit == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("method", ["iid", "nid", "kernel", "rank"])
def test_frequencies_are_repeats(method):
    X, y = problem()
    counts = np.random.default_rng(1).integers(0, 4, len(y))
    repeated = plain(X.repeat(counts, axis=0), y.repeat(counts), method=method)
    assert ends(plain(X, y, method=method, sample_weight=counts)) == pytest.approx(ends(repeated))


def test_the_bootstrap_tells_frequencies_from_sampling_weights():
    X, y = problem(2001)
    once = plain(X, y)
    for weight in (0.01, 1):
        assert ends(plain(X, y, sample_weight=np.full(2001, weight))) == pytest.approx(ends(once))
    ratios = plain(X, y, sample_weight=np.full(2001, 4)).std_error / once.std_error
    assert 0.4 < np.median(ratios) < 0.6


@pytest.mark.parametrize("clustered", [False, True])
def test_the_huber_sandwich_with_sampling_weights(clustered):
    X, y = problem()
    rng, quantiles, kappa = np.random.default_rng(2), np.array([0.3, 0.7]), 2.0
    weights, labels = rng.uniform(0.5, 3, len(y)), np.arange(len(y)) % (40 if clustered else 999)
    clusters = labels if clustered else None
    result = plain(X, y, quantiles, kappa, method="nid", sample_weight=weights, clusters=clusters)
    A, terms = np.column_stack([np.ones(len(y)), X]), []
    for tau, coef in zip(quantiles, result.coef, strict=True):
        u = np.clip((y - A @ coef) / kappa, tau - 1, tau)
        hessian = A.T * (weights * (tau - 1 < u) * (u < tau)) @ A / kappa
        terms.append(np.linalg.solve(hessian, A.T * weights * u).T)
    sums = pd.DataFrame(np.hstack(terms)).groupby(labels).sum().to_numpy()
    assert result.method == "sandwich"
    assert result.joint_covariance == pytest.approx(sums.T @ sums)
    assert result.covariance[1] == pytest.approx(result.joint_covariance[4:, 4:])


@pytest.mark.parametrize("kappa", [0.0, 0.5])
@pytest.mark.parametrize(("rows", "quantile"), [(40, 0.3), (3000, 0.02), (3000, 0.3), (3000, 0.98)])
def test_each_draw_is_the_exact_fit_under_its_weights(kappa, rows, quantile, monkeypatch):
    def mix(z):
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        return z ^ z >> 31

    def weight(seed, draw, row, step=0x9E3779B97F4A7C15):
        state = mix(mix((mix(seed) + step * draw) % 2**64))
        return -np.log(((mix((state + step * row) % 2**64) >> 52) + 0.5) / 2**12)

    moves, bootstrap = [], resampling.bootstrap
    monkeypatch.setattr(resampling, "bootstrap", lambda *a: moves.append(bootstrap(*a)) or moves[0])
    X, y = problem(rows)
    X[:, 2] = np.exp(3 * X[:, 2])
    result = plain(X, y, quantile, kappa, n_resamples=20, random_state=7)
    for draw, move in enumerate(moves[0]):
        weights = [weight(7, draw, row) for row in range(rows)]
        refit = QuantileLasso(quantile, alpha=0, kappa=kappa).fit(X, y, weights)
        assert result.coef + move == pytest.approx([refit.intercept_, *refit.coef_], abs=1e-7)


def test_draws_depend_on_the_seed_alone(capsys):
    X, y = problem(3000)
    one = plain(X, y, n_threads=1)
    assert np.array_equal(ends(one), ends(plain(X, y, n_threads=3, progress=True)))
    assert "200/200" in capsys.readouterr().err
    assert np.array_equal(one.std_error, plain(X, y, [0.3, 0.6]).std_error[0])
    assert not np.array_equal(ends(one), ends(plain(X, y, random_state=1)))


def test_copies_within_a_cluster_add_no_information():
    X, y = problem()
    labels = [f"person {i}" for i in range(len(y))] * 3
    copied = plain(np.tile(X, (3, 1)), np.tile(y, 3), clusters=labels)
    assert copied.std_error == pytest.approx(plain(X, y).std_error, rel=0.02)


@pytest.mark.parametrize("method", ["nid", "kernel", "bootstrap"])
def test_many_sparse_dummies_give_what_dense_ones_do(method, monkeypatch):
    X, y = problem(3001)
    levels = np.random.default_rng(3).integers(0, 55, len(y))
    X = np.column_stack([X + 1e4, levels[:, None] == np.arange(1, 55)])
    options = {"method": method, "n_resamples": 10, "quantile": 0.4567}
    options["clusters"] = None if method == "nid" else np.arange(len(y)) // 3
    expected = plain(X, y, **options)
    for module in ("design", "influence"):
        monkeypatch.setattr(f"fractile._inference.{module}.BLOCK_VALUES", 50_000)
    found = plain(sparse.csr_array(X), y, **options)
    assert ends(found) == pytest.approx(ends(expected), rel=1e-5, abs=1e-6)


def test_every_kind_of_model_with_fixed_columns():
    X, y = problem()
    expected = plain(X[:, :2], y, 0.5)
    for model in (
        fractile.QuantileOMP(n_nonzero_coefs=0, keep=[1, 0]),
        QuantileLasso(penalty_factor=[0, 0, np.inf]),
    ):
        assert ends(infer(model.fit(X, y), X, y)) == pytest.approx(ends(expected))
    whole = plain(X, y, 0.5)
    for model in (fractile.QuantileRegressor(alpha=0), fractile.QuantileOMP(n_nonzero_coefs=3)):
        part = infer(model.fit(X, y), X, y, columns=[2, 0])
        assert part.names == ["x2", "x0"]
        assert ends(part) == pytest.approx(ends(whole)[:, [3, 1]])
    ones = np.column_stack([np.ones(len(y)), X])
    model = QuantileLasso(alpha=0, fit_intercept=False).fit(ones, y)
    assert ends(infer(model, ones, y)) == pytest.approx(ends(whole))


@pytest.mark.parametrize("kind", intervals.PLAIN)
def test_the_default_interval_covers(kind, full):
    hits = []
    for seed in range(1000 if full else 60):
        X, y, clusters, truth = intervals.plain(kind, 200, 0.1, np.random.default_rng(seed))
        result = plain(X, y, 0.1, n_threads=1, clusters=clusters)
        hits.append((result.lower <= truth) & (truth <= result.upper))
    assert (0.92 if full else 0.89) <= np.mean(hits) <= (0.98 if full else 0.995)


def test_the_bootstrap_test_of_equal_slopes_finds_a_change_of_spread_only():
    X, y = problem(2000)
    assert plain(X, y, [0.2, 0.5, 0.8]).test_equal_slopes().p_value < 1e-6
    shifted = X @ [1, -1, 0] + np.random.default_rng(5).standard_normal(2000)
    assert plain(X, shifted, [0.2, 0.5, 0.8]).test_equal_slopes().p_value > 0.05


def test_the_summary():
    X, y = problem()
    X = pd.DataFrame(X, columns=["age", "<b>", "bell\a"])
    model = QuantileLasso([0.3, 0.7], alpha=0).fit(X, y)
    result = pickle.loads(pickle.dumps(infer(model, X, y, level=0.9)))
    assert np.mean(result.pseudo_r2) == pytest.approx(model.score(X, y))
    margins = stats.t.ppf(0.95, result.df) * result.std_error
    assert result.upper - result.coef == pytest.approx(margins)
    assert result.to_frame().loc[(0.7, "age"), "lower"] == result.lower[1, 1]
    for text in (str(result), result._repr_html_()):
        for part in (
            "bootstrap",
            "lower 90%",
            f"{result.pseudo_r2[1]:.4f}",
            f"{model.coef_[1, 0]:.6g}",
        ):
            assert part in text
        assert "\a" not in text
    assert "<b>" not in result._repr_html_()
