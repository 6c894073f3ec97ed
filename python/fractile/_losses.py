"""The losses, and weighted quantiles."""

import numpy as np

from fractile._types import Floats


def loss(residuals: Floats, quantile: float, kappa: float = 0.0) -> Floats:
    """Return the quantile Huber loss of each residual; with kappa = 0, the check loss."""
    if kappa == 0:
        return np.maximum(quantile * residuals, (quantile - 1) * residuals)
    u: Floats = np.clip(residuals / kappa, quantile - 1, quantile)
    return u * (residuals - kappa / 2 * u)


def lower_quantile(values: Floats, quantile: float, weights: Floats | None) -> Floats:
    """Return, along the first axis, the least value with `quantile` of the weight at or below."""
    order = np.argsort(values, axis=0)
    mass = np.cumsum((np.ones(len(values)) if weights is None else weights)[order], axis=0)
    # The slack keeps a whole n·τ from being missed by rounding.
    rank = np.argmax(mass >= quantile * mass[-1] * (1 - 1e-12), axis=0, keepdims=True)
    found: Floats = np.take_along_axis(values, np.take_along_axis(order, rank, 0), 0)[0]
    return found


def rearranged(predictions: Floats, quantiles: list[float]) -> Floats:
    """Sort each row, so that no quantile's prediction lies above that of a higher one."""
    ordered = np.empty_like(predictions)
    ordered[:, np.argsort(quantiles, kind="stable")] = np.sort(predictions, axis=1)
    return ordered
