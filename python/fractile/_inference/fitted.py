"""Fits with no penalty on a design: the user's own, or new ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fractile._estimators.lasso import QuantileLasso
from fractile._inference.design import Design
from fractile._losses import loss, lower_quantile
from fractile._types import Floats

#: A residual below this share of the terms that make it is rounding error.
ROUNDING = 1e-14
#: So is one below this share of a typical residual: the solvers are no more exact.
_NEGLIGIBLE = 1e-10


@dataclass(frozen=True)
class Fitted:
    """The fit at one quantile."""

    quantile: float
    kappa: float
    #: The intercept first, if there is one.
    coef: Floats
    #: Exactly 0 on the rows that the fit passes through.
    residuals: Floats
    dual: Floats
    #: The median size of the other residuals; 0 if there are none.
    scale: float


def residuals_of(X: Any, y: Floats, intercept: float, slopes: Floats) -> tuple[Floats, Floats]:
    """Return the residuals, and a bound on the rounding error of each."""
    terms = np.abs(y) + abs(intercept) + abs(X) @ np.abs(slopes)
    return y - intercept - X @ slopes, ROUNDING * terms


def fitted_from(
    design: Design, quantile: float, kappa: float, intercept: float, slopes: Floats, dual: Floats
) -> Fitted:
    residuals, rounding = residuals_of(design.X, design.sample.y, intercept, slopes)
    sizes = np.abs(residuals)
    real = sizes > rounding
    scale = float(np.median(sizes[real])) if real.any() else 0.0
    residuals[~real | (sizes <= _NEGLIGIBLE * scale)] = 0
    coef = np.concatenate([[intercept], slopes]) if design.intercept else slopes
    return Fitted(quantile, kappa, coef, residuals, dual, scale)


def fit_design(
    design: Design, quantiles: list[float], kappas: list[float], n_threads: int | None
) -> list[Fitted]:
    fits = []
    for quantile, kappa in zip(quantiles, kappas, strict=True):
        model = QuantileLasso(
            quantile, alpha=0, kappa=kappa, fit_intercept=design.intercept, n_threads=n_threads
        )
        width = design.X.shape[1]
        X = design.X if width else np.zeros((len(design.sample.y), 1))
        model.fit(X, design.sample.y, design.sample.weights)
        slopes = model.coef_[:width]
        fits.append(fitted_from(design, quantile, kappa, model.intercept_, slopes, model.dual_))
    return fits


def pseudo_r2(design: Design, fit: Fitted) -> float:
    """Return the share of the best constant's check loss that the fit removes."""
    y, weights = design.sample.y, design.sample.weights
    constant = lower_quantile(y, fit.quantile, weights)
    left, whole = (weights @ loss(r, fit.quantile) for r in (fit.residuals, y - constant))
    return float(1 - left / whole) if whole > 0 else 0.0
