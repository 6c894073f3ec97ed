"""Permutation maxima against plain products, and saddlepoint tails against exact ones."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binom, chi2, chisquare

from fractile import _core
from fractile.datasets._genetics import linked_genotypes


def variants(G, covariates=None, rows=None, threads=1):
    """Return the core's view of G, the residuals' norms, and the projection that makes them."""
    rows = np.arange(len(G)) if rows is None else rows
    C = np.ones((len(rows), 1)) if covariates is None else np.c_[np.ones(len(G)), covariates][rows]
    residual = np.eye(len(rows)) - C @ np.linalg.pinv(C)
    view = _core.Variants(
        _core.dense_matrix(np.asfortranarray(G)),
        columns=np.arange(G.shape[1]),
        rows=rows,
        basis=_core.covariate_basis(C.T),
        threads=threads,
    )
    return view, np.linalg.norm(residual @ G[rows], axis=0), residual


def permutation(seed, number, n):
    """The inside-out shuffle, on SplitMix64."""
    order = list(range(n))
    for i in range(n if number else 0):
        z = (seed + (number * n + i) * 0x9E3779B97F4A7C15) % 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        j = ((z ^ z >> 31) >> 32) * (i + 1) >> 32
        order[i], order[j] = order[j], i
    return order


@pytest.mark.parametrize("kind", ["calls", "dosages"])
@pytest.mark.parametrize("vectors", [1, 2])
def test_maxima_are_those_of_a_plain_product(kind, vectors, instruction_set):
    rng, rows = np.random.default_rng(0), np.r_[3:100, 110:150]
    G = linked_genotypes(150, 17_000 if vectors == 1 else 300, rng).T.astype(float)
    G = G[:, G[rows].std(axis=0) > 0]
    G[:, ::3] = 2 - G[:, ::3]
    if kind == "dosages":
        G += rng.uniform(-0.2, 0.2, G.shape)
    covariates, scores = rng.standard_normal((150, 3)), rng.standard_normal((vectors, len(rows)))
    view, norms, residual = variants(G, covariates, rows)
    found = view.permuted_maxima(norms, scores, 70, 9)
    for own, score in zip(found, scores, strict=True):
        permuted = score[[permutation(9, k, len(rows)) for k in range(71)]] @ residual
        squares = (permuted @ G[rows] / norms) ** 2
        assert_allclose(own, squares.max(axis=1) / (permuted**2).sum(axis=1), rtol=1e-4)
    threaded = variants(G, covariates, rows, threads=3)[0].permuted_maxima(norms, scores, 200, 9)
    assert np.array_equal(threaded[:, :71], found)


def test_all_permutations_are_equally_likely():
    x, score = np.array([0.0, 0.37, 1.13, 2]), np.array([1.0, 2.2, 4.7, 9.3])
    view, norms, _ = variants(x[:, None])
    found = view.permuted_maxima(norms, score, 24_000, 1)[0, 1:]
    possible = np.array([np.corrcoef(x, p)[0, 1] ** 2 for p in itertools.permutations(score)])
    counts = np.bincount(np.abs(found[:, None] - possible).argmin(axis=1), minlength=24)
    assert chisquare(counts).pvalue > 1e-3


@pytest.mark.parametrize(("n", "carriers"), [(343, 7), (1000, 20), (5000, 100), (400, 150)])
@pytest.mark.parametrize("tau", [0.1, 0.5, 0.9])
def test_tails_are_near_the_exact_ones(n, carriers, tau):
    """The score is a sum of two binomial counts, whose joint distribution can be listed."""
    x, share = (np.arange(n) < carriers) * 1.0, carriers / n
    a, b = np.arange(carriers + 1), np.arange(n - carriers + 1)
    scores = np.abs((1 - share) * a[:, None] - share * b)
    chances = binom.pmf(a, carriers, tau)[:, None] * binom.pmf(b, n - carriers, tau)
    deviation = np.sqrt(n * share * (1 - share) * tau * (1 - tau))
    order = np.argsort(-scores, axis=None)
    tails = chances.ravel()[order].cumsum()
    levels = np.array([level for level in (1e-2, 1e-3, 1e-4, 1e-6) if level > 2 * tails[0]])
    grid = np.linspace(2, 12, 400)
    view = _core.Variants(
        _core.dense_matrix(x[:, None]),
        columns=np.zeros(len(grid), int),
        rows=np.arange(n),
        basis=np.full(n, n**-0.5),
        threads=1,
    )
    pvalues = view.saddlepoint_pvalues(grid**2, np.full(len(grid), tau))
    for level in levels:
        passing = chances[scores >= deviation * grid[np.argmax(pvalues < level)]].sum()
        assert passing < 2 * level
        assert passing > level / 3 or carriers < 20
    if tau != 0.5 and share < 0.1:
        assert chances[scores**2 >= deviation**2 * chi2.isf(1e-4, 1)].sum() > 1.5e-4
