"""Covariances of the form H⁻¹·M·H⁻¹, with H = Σ wᵢfᵢxᵢxᵢᵀ and fᵢ the density at the fit."""

import numpy as np
from scipy import linalg, sparse
from scipy.special import ndtri

from fractile._density import bandwidth, normal_density
from fractile._engine import warn
from fractile._estimators.lasso import QuantileLasso
from fractile._inference.design import DEPENDENT, Design, dense
from fractile._inference.fitted import Fitted
from fractile._inference.sample import Sample
from fractile._types import Floats

#: Fits at τ ± h that are nearer than this share of a typical residual touch.
_TOUCHING = 1e-9
#: quantreg takes this from their distance, whatever the units of y. So do we, to give its digits,
#: but only where it is a negligible share of a typical residual.
_QUANTREG_EPSILON, _NEGLIGIBLE = 2.0**-26, 1e-5
#: A few rows where the fits at τ ± h cross are normal; above this share they bias `nid`.
_MANY_CROSSINGS = 0.1
#: Huge frequencies are not expanded to more order statistics than this.
_MOST_RANKS = 1_000_000
#: With fewer rows in the quadratic zone than this for each coefficient, H is mostly noise.
_INLIERS_PER_COEFFICIENT = 5


def joint_covariance(
    design: Design, fits: list[Fitted], method: str, n_threads: int | None
) -> Floats:
    """Return the covariance of all coefficients, one quantile after another."""
    breads = []
    for fit in fits:
        density = _density(design, fit, method, n_threads)
        breads.append(design.back @ _inverse_hessian(design, fit, density, method))
    sample = design.sample
    if sample.clusters is not None:
        sums = np.hstack(
            [_cluster_sums(design, fit.dual) @ b.T for fit, b in zip(fits, breads, strict=True)]
        )
        return np.asarray(sums.T @ sums)
    squares = sample.weights**2 / sample.counts
    # Otherwise the variance of u is known, whatever x and w are.
    empirical = sample.weighting == "sampling" or any(fit.kappa > 0 for fit in fits)
    gram = design.gram(squares)

    def middle(one: Fitted, other: Fitted) -> Floats:
        if empirical:
            return design.gram(squares * one.dual * other.dual)
        return (min(one.quantile, other.quantile) - one.quantile * other.quantile) * gram

    pairs = list(zip(fits, breads, strict=True))
    return np.block([[a @ middle(one, other) @ b.T for other, b in pairs] for one, a in pairs])


def _cluster_sums(design: Design, values: Floats) -> Floats:
    """Return Σ wᵢ·valueᵢ·zᵢ over each cluster."""
    sample = design.sample
    assert sample.clusters is not None
    places = (sample.clusters, np.arange(len(values)))
    return dense(sparse.csr_array((sample.weights * values, places)) @ design.Z)


def _density(design: Design, fit: Fitted, method: str, n_threads: int | None) -> Floats:
    if fit.kappa > 0:
        return _huber_curvature(design, fit)
    sample = design.sample
    h = bandwidth(fit.quantile, sample.size)
    if method == "nid":
        return _density_by_refits(design, fit, h, n_threads)
    # Relative weights say that it is w·r, not r, that has one scale.
    stretch = sample.weights if sample.weighting == "relative" else np.ones(len(sample.y))
    residuals, mass = fit.residuals * stretch, sample.weights / stretch
    if method == "iid":
        width = _sparsity(residuals, mass, sample, h, design.width)
    else:
        width = _kernel_width(residuals, mass, fit.quantile, h)
    if not width > _TOUCHING * fit.scale:
        raise _no_density(fit, method)
    return stretch / width * (1 if method == "iid" else normal_density(residuals / width))


def _order_statistics(values: Floats, mass: Floats, ranks: Floats) -> Floats:
    """Return the values of these ranks, counted from 1, where each value occurs `mass` times."""
    return values[np.minimum(np.searchsorted(np.cumsum(mass), ranks - 1e-9), len(values) - 1)]


def _sparsity(residuals: Floats, mass: Floats, sample: Sample, h: float, width: int) -> float:
    """Return 1/f, as the slope of the residuals' quantile function near 0."""
    zeros, count = mass[residuals == 0].sum(), max(width + 1, int(np.ceil(sample.size * h)))
    if zeros + count + 1 > sample.size + 1e-9:
        return 0.0
    ranks = zeros + np.linspace(1, count + 1, min(count + 1, _MOST_RANKS))
    order = np.argsort(np.abs(residuals), kind="stable")
    nearest = np.sort(_order_statistics(residuals[order], mass[order], ranks))
    line = QuantileLasso(alpha=0, n_threads=1).fit(ranks[:, None], nearest)
    return float(line.coef_[0] * (sample.size - width))


def _kernel_width(residuals: Floats, mass: Floats, quantile: float, h: float) -> float:
    size, order = mass.sum(), np.argsort(residuals)
    places = 1 + (size - 1) * np.array([0.25, 0.75])
    below, above = (
        _order_statistics(residuals[order], mass[order], np.floor(places) + k) for k in (0, 1)
    )
    low, high = below + (places % 1) * (above - below)
    deviations = (residuals - mass @ residuals / size) * np.sqrt(mass / (size - 1))
    spread = min(linalg.norm(deviations), (high - low) / 1.34)
    return float((ndtri(quantile + h) - ndtri(quantile - h)) * spread)


def _density_by_refits(design: Design, fit: Fitted, h: float, n_threads: int | None) -> Floats:
    """Return 2h over the distance between the fits at τ + h and τ − h."""
    quantiles, weights = [fit.quantile - h, fit.quantile + h], design.sample.weights
    model = QuantileLasso(quantiles, alpha=0, fit_intercept=False, n_threads=n_threads)
    low, high = model.fit(design.Z, fit.residuals, weights).coef_
    distances = design.Z @ (high - low)
    if _QUANTREG_EPSILON / fit.scale < _NEGLIGIBLE:
        distances -= _QUANTREG_EPSILON
    apart = distances > _TOUCHING * fit.scale
    crossed = np.average(~apart, weights=weights)
    if apart.any() and crossed > _MANY_CROSSINGS:
        warn(
            f"method='nid' found no density at {crossed:.0%} of the rows, where the fits on either "
            f"side of quantile {fit.quantile:g} meet or cross. Use method='bootstrap'."
        )
    density: Floats = np.divide(2 * h, distances, out=np.zeros(len(apart)), where=apart)
    return density


def _huber_curvature(design: Design, fit: Fitted) -> Floats:
    u = fit.residuals / fit.kappa
    inliers = (fit.quantile - 1 < u) & (u < fit.quantile)
    count = design.sample.counts[inliers].sum()
    if count < min(_INLIERS_PER_COEFFICIENT * design.width, design.sample.size / 2):
        warn(
            f"At quantile {fit.quantile:g} only {count:g} rows lie in the quadratic zone of "
            f"kappa={fit.kappa:g}, so the sandwich's errors are too small. Use method='bootstrap'."
        )
    return inliers / fit.kappa


def _inverse_hessian(design: Design, fit: Fitted, density: Floats, method: str) -> Floats:
    hessian = design.gram(design.sample.weights * density)
    root, failed = linalg.lapack.dpotrf(hessian)
    if failed or (np.diag(root) <= DEPENDENT * np.sqrt(np.diag(hessian).max())).any():
        raise _no_density(fit, method)
    inverse: Floats = linalg.cho_solve((root, False), np.eye(design.width))
    return inverse


def _no_density(fit: Fitted, method: str) -> ValueError:
    return ValueError(
        f"method={method!r} cannot estimate the density of y at quantile {fit.quantile:g}: too "
        "many responses are tied, or too few rows lie near the fit. Try method='bootstrap'."
    )
