"""Seeded random designs and responses, for routes.py and extremes.py."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.signal import lfilter

import fractile


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def design(rng: np.random.Generator, n: int, p: int, kind: str, correlation: float) -> Any:
    """Return "gaussian" columns, "genotypes" or a "sparse" matrix.

    Neighbouring dense columns have the given correlation, before they are cut into genotypes.
    """
    if kind == "sparse":
        density = max(log_uniform(rng, 0.002, 0.1), 5 / n)
        return sp.random(n, p, density=density, format="csc", random_state=rng)
    innovations = rng.standard_normal((p, n))
    innovations[1:] *= np.sqrt(1 - correlation**2)
    X = lfilter([1], [1, -correlation], innovations, axis=0).T
    if kind == "genotypes":
        cuts = np.repeat(rng.uniform(0, 1.2, p // 10 + 1), 10)[:p]
        X = 1.0 * (cuts < X) + (cuts + 1 < X)
    return np.asfortranarray(X)


def response(rng: np.random.Generator, X: Any, effects: int, ties: str) -> np.ndarray:
    """Return a signal and noise of like size: with "none" tied, "rounded", or with many "zeros"."""
    n, p = X.shape
    signal = X[:, rng.choice(p, effects, replace=False)] @ rng.standard_normal(effects)
    y = log_uniform(rng, 0.5, 3) * (signal - signal.mean()) / (signal.std() or 1)
    y += rng.standard_t(4, n)
    return {"none": y, "rounded": np.round(y), "zeros": np.maximum(y, np.quantile(y, 0.3))}[ties]


def largest_penalty(X: Any, y: np.ndarray, **options: Any) -> float:
    """Return the least alpha that empties the model."""
    return float(fractile.lasso_path(X, y, alphas=1, **options).alphas[0])
