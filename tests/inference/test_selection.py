"""Intervals after the data have chosen the model."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.model_selection import GroupKFold

import fractile
import intervals
from fractile import QuantileLasso, QuantileOMP, infer


def confounded(seed=0):
    X, y, _, truth = intervals.selected("confounded", np.random.default_rng(seed))
    return X[:, :60], y, truth


def covers(result, truth):
    reported = slice(len(result.names) - len(result.columns), None)
    values = truth[result.columns]
    return (result.lower[reported] <= values) & (values <= result.upper[reported])


@pytest.mark.parametrize(
    "model",
    [
        QuantileLasso(),
        QuantileLasso(alpha=1e-6, l1_ratio=0.0),
        QuantileOMP(n_nonzero_coefs=3),
        fractile.QuantileLassoCV(alphas=3, cv=2),
        fractile.QuantileOMPCV(max_nonzero_coefs=4, cv=2),
        fractile.QuantileRegressor(alpha=0.1),
    ],
    ids=lambda model: type(model).__name__,
)
def test_naive_intervals_are_refused_and_both_remedies_work(model):
    X, y, _ = confounded()
    model.fit(X, y)
    for method in ("auto", "kernel", "bootstrap"):
        with pytest.raises(ValueError, match=r"columns=.*method='split'"):
            infer(model, X, y, method=method)
    named = infer(model, X, y, columns=[0], n_resamples=20)
    assert named.names == ["x0"]
    assert {1, 2, 3, 4, 5} <= set(named.controls)
    split = infer(model, X, y, method="split", n_resamples=20)
    assert (split.method, split.n_obs, split.names[0]) == ("split", 200, "(intercept)")
    assert {0, 4, 5} <= set(split.columns)


def test_both_cover_where_a_refit_on_the_support_does_not(full):
    named, split, naive = [], [], []
    for seed in range(300 if full else 30):
        X, y, truth = confounded(seed)
        model = QuantileOMP(n_threads=1).fit(X, y)
        named.extend(covers(infer(model, X, y, columns=[0], n_resamples=50), truth))
        split.extend(covers(infer(model, X, y, method="split", n_resamples=50), truth))
        refit = QuantileOMP(n_nonzero_coefs=0, keep=model.support_).fit(X, y)
        naive.extend(covers(infer(refit, X, y, columns=[0], method="kernel"), truth))
    assert min(np.mean(named), np.mean(split)) > (0.92 if full else 0.85)
    assert np.mean(naive) < 0.4


def test_a_split_does_not_believe_columns_chosen_from_noise():
    hits = []
    for seed in range(20):
        X = np.random.default_rng(seed).standard_normal((200, 301))
        model = QuantileOMP(n_nonzero_coefs=5, n_threads=1).fit(X[:, 1:], X[:, 0])
        result = infer(model, X[:, 1:], X[:, 0], method="split", n_resamples=50)
        hits.extend(covers(result, np.zeros(300)))
    assert np.mean(hits) > 0.88


@pytest.mark.parametrize("options", [{"columns": [7, 0]}, {"method": "split"}])
def test_every_storage_gives_the_same(options, tmp_path):
    X, y, _ = confounded()
    np.save(tmp_path / "X.npy", X)
    results = [
        infer(QuantileOMP([0.3, 0.7]).fit(form, y), form, y, n_resamples=20, **options)
        for form in (X, sparse.csr_array(X), fractile.open_matrix(tmp_path / "X.npy"))
    ]
    for other in results[1:]:
        assert other.lower == pytest.approx(results[0].lower)


def test_a_split_keeps_clusters_whole_and_halves_frequencies():
    X, y, _ = confounded()
    clusters = np.arange(400) // 8
    result = infer(QuantileOMP().fit(X, y), X, y, method="split", clusters=clusters)
    assert "200 observations in 25 clusters" in str(result)
    counts = np.full(400, 2)
    model = QuantileOMP(n_nonzero_coefs=3).fit(X, y, counts)
    assert 350 < infer(model, X, y, method="split", sample_weight=counts).n_obs < 450


@pytest.mark.parametrize("cv", [3, GroupKFold(3)], ids=["folds", "GroupKFold"])
def test_a_split_gives_its_clusters_to_the_folds(cv):
    X, y, _ = confounded()
    clusters = np.arange(400) // 8
    model = fractile.QuantileOMPCV(max_nonzero_coefs=4, cv=cv).fit(X, y, groups=clusters)
    assert {0, 4, 5} <= set(infer(model, X, y, method="split", clusters=clusters).columns)
    if cv != 3:
        with pytest.raises(ValueError, match="pass them as clusters"):
            infer(model, X, y, method="split")


def test_a_twin_of_a_named_column_is_reported():
    X, y, _ = confounded()
    X = pd.DataFrame(X).add_prefix("snp").assign(twin=2 - X[:, 4])
    with pytest.warns(UserWarning, match="cannot tell 'twin' apart"):
        result = infer(QuantileOMP().fit(X, y), X, y, columns=["snp4"])
    assert result.lower[0] < 1 < result.upper[0] < 1.5
