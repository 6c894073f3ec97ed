"""The density of a response at a fitted quantile, which scales every standard error."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from fractile._types import Floats

#: A kernel narrower than this share of a typical residual spans only rounding errors.
_NO_WIDTH = 1e-9


def normal_density(z: ArrayLike) -> Floats:
    density: Floats = np.exp(-(np.minimum(np.abs(z), 100) ** 2) / 2) / np.sqrt(2 * np.pi)
    return density


@lru_cache
def bandwidth(quantile: float, size: float) -> float:
    """Return Hall and Sheather's h, halved until τ ± h are quantiles."""
    z = ndtri(quantile)
    h = float((ndtri(0.975) ** 2 * 1.5 * normal_density(z) ** 2 / (2 * z**2 + 1) / size) ** (1 / 3))
    while h >= min(quantile, 1 - quantile):
        h /= 2
    return h


def kernel_densities(residuals: Floats, quantile: float) -> Floats | None:
    """Return Powell's estimate for each row, or None if too many residuals are tied."""
    size, ordered = len(residuals), np.sort(residuals)
    low, high = np.interp([0.25 * (size - 1), 0.75 * (size - 1)], np.arange(size), ordered)
    h, deviation = bandwidth(quantile, size), residuals.std(ddof=1)
    width = (ndtri(quantile + h) - ndtri(quantile - h)) * min(deviation, (high - low) / 1.34)
    if not width > _NO_WIDTH * np.abs(ordered[[size // 20, -1 - size // 20]]).max():
        return None
    densities: Floats = normal_density(residuals / width) / width
    return densities
