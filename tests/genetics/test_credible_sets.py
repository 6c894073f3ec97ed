"""Credible sets hold the planted columns, on any storage and for awkward responses."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import softmax
from scipy.stats import norm

import credible_sets as bench
import fractile
from filesets import write_bed
from fractile.datasets._genetics import linked_genotypes

RNG = np.random.default_rng(0)
G = linked_genotypes(400, 150, RNG).T.astype(float)
G[:, 13] = RNG.permutation(G[:, 13])
G[:, 100], G[:, 101], G[:, 7] = G[:, 20], 2 - G[:, 20], 1
Y = G[:, 20] - 0.9 * G[:, 60] + RNG.standard_t(3, 400)


def listed(found):
    return sorted(members.tolist() for members in found.sets)


def test_twins_share_a_set_and_its_probability():
    found = fractile.credible_sets(G, Y)
    assert listed(found) == [[20, 100, 101], [60]]
    assert_allclose(found.pip[[20, 100, 101, 60, 7]], [1 / 3, 1 / 3, 1 / 3, 1, 0], atol=0.02)


def test_one_effect_is_the_fixed_point_of_the_formulas():
    rng, n, tau = np.random.default_rng(1), 500, 0.3
    X = rng.standard_normal((n, 1)) + 0.12 * rng.standard_normal((n, 12))
    y, Z = 0.5 * X[:, 3] + rng.standard_normal(n), (X - X.mean(axis=0)) / X.std(axis=0)
    center, fit, prior = np.quantile(y, tau), np.zeros(n), 0.2
    for _ in range(300):
        r = y - center - fit
        h = 0.3 * np.ptp(np.quantile(r, [0.25, 0.75], method="nearest"))
        working = (tau - norm.cdf(-r / h)) / norm.pdf(r, scale=h).mean()
        b, s2 = Z.T @ (working + fit) / n, working.var(ddof=1) / n
        alpha = softmax(norm.logpdf(b, scale=np.sqrt(s2 + prior)) - norm.logpdf(b, scale=s2**0.5))
        center, fit = center + working.mean(), Z @ (alpha * b) * prior / (prior + s2)
        prior = alpha @ b**2 - s2
    assert alpha.max() < 0.95
    found = fractile.credible_sets(X, y, quantile=tau, max_effects=1)
    assert_allclose(found.pip, alpha, atol=0.01)
    order = np.argsort(-alpha)
    assert listed(found) == [sorted(order[: np.searchsorted(alpha[order].cumsum(), 0.95) + 1])]


def test_storages_threads_and_units_agree(tmp_path):
    expected = fractile.credible_sets(G, Y, n_threads=1)
    assert np.array_equal(fractile.credible_sets(G, Y, n_threads=3).pip, expected.pip)
    streamed = fractile.open_matrix(write_bed(tmp_path / "g.bed", G), memory=2000)
    scaled = G * np.logspace(-9, 9, 150)
    for X in sparse.csr_array(G), G.astype(np.int8), streamed, scaled, G + 1e9:
        assert_allclose(fractile.credible_sets(X, Y).pip, expected.pip, atol=1e-5)
    for y in Y * 1e-200, Y * 1e200, Y + 1e8, np.where(Y.max() == Y, 1e15, Y):
        assert_allclose(fractile.credible_sets(G, y).pip, expected.pip, atol=1e-3)


def test_covariates_take_their_share():
    age = 3 * G[:, 130] + np.random.default_rng(2).standard_normal(400)
    assert any(130 in members for members in fractile.credible_sets(G, Y + age).sets)
    covariates = np.c_[age, 2 * age + 1e6, G[:, 60]]
    found = fractile.credible_sets(G, Y + age, covariates=covariates)
    assert listed(found) == [[20, 100, 101]]
    assert found.pip[60] == 0
    assert not fractile.credible_sets(G, 2 * age + 1, covariates=age).sets


@pytest.mark.parametrize("quantile", [0.1, 0.5, 0.9])
@pytest.mark.parametrize("kind", ["counts", "mostly zeros", "binary", "skewed"])
def test_tied_and_skewed_noise_seldom_gives_a_set(kind, quantile):
    rng = np.random.default_rng(3)
    responses = {
        "counts": rng.poisson(1.5, (40, 400)),
        "mostly zeros": rng.exponential(size=(40, 400)) * (rng.random((40, 400)) < 0.2),
        "binary": rng.random((40, 400)) < 0.3,
        "skewed": np.exp(rng.standard_normal((40, 400))),
    }[kind]
    assert sum(len(fractile.credible_sets(G, y, quantile=quantile).sets) for y in responses) <= 3


def test_counts_and_exact_responses():
    counts = np.random.default_rng(4).poisson(np.exp(0.7 * G[:, 60]))
    for y in counts, 2 * G[:, 60]:
        assert listed(fractile.credible_sets(G, y)) == [[60]]
    flat = fractile.credible_sets(G, np.full(400, 0.1))
    assert not flat.sets
    assert not flat.pip.any()


@pytest.mark.parametrize("design", list(bench.DESIGNS)[:4])
def test_coverage_and_power_on_real_linkage(design, data):
    runs = list(bench.simulate(bench.common_snps(), design, 150))
    power, coverage, size, _ = bench.score(runs, list(bench.ours(runs, bench.DESIGNS[design])))
    assert power > 0.8
    assert coverage > 0.9
    assert size < 7


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"coverage": 95}, "coverage must lie"),
        ({"max_effects": 0}, "max_effects must be"),
        ({"quantile": 1}, "quantile"),
        ({"covariates": np.ones(3)}, r"shape \(3,\), but X has 400 rows"),
        ({"covariates": np.full(400, np.nan)}, "covariate 0 has a value that is not finite"),
        ({"y": Y[1:]}, "399"),
        ({"y": np.r_[np.nan, Y[1:]]}, "NaN"),
        ({"X": np.where(G == 2, np.nan, G)}, "NaN"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        fractile.credible_sets(**{"X": G, "y": Y} | options)
