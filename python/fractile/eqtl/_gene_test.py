"""One p-value for a gene, over its variants and quantiles, by permutations; and q-values."""

import hashlib

import numpy as np
from scipy.special import betainc, digamma, erfc, ndtri, zeta

from fractile._types import Floats
from fractile.eqtl._plan import Row
from fractile.eqtl._region import Region

SIGNALS = "shift", "spread"
#: A change of spread is the rarer kind of effect, so its p-value counts this many times.
_COSTS = np.array([1.0, 4.0])
#: A score with less than this share of its norm left after the shift's says nothing more.
_LEFT_AFTER_SHIFT = 1e-6
#: With fewer distinct values than this among the permutations, no distribution is fitted.
_FEWEST_VALUES = 10
#: Larger p-values, which discrete genotypes often give, would outweigh the others in that fit.
_LARGEST_FITTED = 0.999
#: Storey's λ: genes with a larger p-value are taken to have no effect.
_NULL_FROM = 0.5


def shift_and_spread(duals: Floats, quantiles: Floats) -> Floats:
    """Return the combinations of the duals that best detect a shift, and a change of spread.

    Under normal noise these move the score at z = Φ⁻¹(τ) by φ(z) and by z·φ(z).
    """
    z = ndtri(quantiles)
    covariance = np.minimum.outer(quantiles, quantiles) - np.outer(quantiles, quantiles)
    weights = np.linalg.solve(covariance, np.exp(-(z**2) / 2)[:, None] * np.c_[np.ones(len(z)), z])
    shift, spread = np.einsum("ks,ki->si", weights, duals)
    left = spread - shift * np.sum(spread * shift) / max(np.sum(shift**2), np.finfo(float).tiny)
    informs = np.sum(left**2) > _LEFT_AFTER_SHIFT**2 * np.sum(spread**2)
    return np.array([shift, left if informs else 0 * left])


def _fit_beta(values: Floats) -> Floats:
    """Return the shapes of greatest likelihood, by Newton's method from the moments."""
    mean, logs = values.mean(), np.array([np.log(values).mean(), np.log1p(-values).mean()])
    shapes: Floats = np.array([mean, 1 - mean]) * (mean * (1 - mean) / values.var() - 1)
    for _ in range(100):
        slope = logs - digamma(shapes) + digamma(shapes.sum())
        step = np.linalg.solve(np.diag(zeta(2, shapes)) - zeta(2, shapes.sum()), slope)
        shapes = np.maximum(shapes + step, shapes / 2)
        if (np.abs(step) < 1e-6 * shapes).all():
            break
    return shapes


def pvalue_from_maxima(maxima: Floats, freedom: int) -> tuple[float, int]:
    """Return the gene's p-value, and which score gave it.

    `maxima` has each score's best squared correlation: as observed, and in each permutation.
    """
    # Nearly Student's tail, at a fraction of its cost. The fitted distribution corrects the rest.
    squares = -(freedom - 1.5) * np.log1p(-np.minimum(maxima, 1 - 1e-12))
    pvalues = erfc(np.sqrt(squares / 2)) * _COSTS[: len(maxima), None]
    signal = int(np.argmax(squares[:, 0] - 2 * np.log(_COSTS[: len(maxima)])))
    least = np.minimum(1, pvalues.min(axis=0))
    observed, permuted = least[0], np.clip(least[1:], np.finfo(float).tiny, _LARGEST_FITTED)
    # Sums in single precision blur equal values.
    if len(np.unique(np.log(permuted).round(3))) < _FEWEST_VALUES:
        return float(np.mean(least <= observed * (1 + 1e-3))), signal
    a, b = _fit_beta(permuted)
    return float(betainc(a, b, observed)), signal


def gene_seed(gene: str, random_state: int) -> int:
    """Return a seed that no other gene, and no order of the work, has a part in."""
    return int.from_bytes(hashlib.sha256(f"{random_state} {gene}".encode()).digest()[:8], "little")


def permutation_test(regions: list[Region], count: int, seed: int) -> Row:
    used = 1 if len(regions[0].quantiles) == 1 else 2
    maxima = np.zeros((used, count + 1))
    for region in regions:
        scores = shift_and_spread(region.duals, region.quantiles)[:used]
        maxima = np.maximum(
            maxima, region.test.permuted_maxima(scores, region.columns, count, seed)
        )
    pvalue, signal = pvalue_from_maxima(maxima, regions[0].test.freedom)
    # One quantile cannot tell a shift from a change of spread.
    return {"p_gene": pvalue, "signal": SIGNALS[signal] if used == 2 else None}


def qvalues(pvalues: Floats) -> Floats:
    """Return Storey's q-values, but none below its p-value. A NaN is no test, and stays NaN."""
    order = np.argsort(pvalues)[: np.count_nonzero(~np.isnan(pvalues))]
    ordered, result = pvalues[order], np.full(len(pvalues), np.nan)
    nulls = min(len(order), (1 + np.count_nonzero(ordered > _NULL_FROM)) / (1 - _NULL_FROM))
    rates = nulls * ordered / np.arange(1, len(order) + 1)
    # Where most genes have an effect, the rate alone would pass some that show no sign of one.
    result[order] = np.maximum(ordered, np.minimum.accumulate(rates[::-1])[::-1])
    return result
