"""The data on which no interval can be trusted, and what to tell the user of them."""

import numpy as np

from fractile._engine import warn
from fractile._inference.design import Design, listed
from fractile._inference.fitted import Fitted
from fractile._inference.influence import DECISIVE, Influence
from fractile._inputs import is_sparse
from fractile._types import Floats

#: Rows expected beyond the quantile, in all and among those where a column is not its usual value.
_FEWEST_IN_TAIL, _FEWEST_IN_LEVEL = 5, 2
_FEWEST_CLUSTERS = 20
#: A coefficient needs this many effective clusters, and at most this share of hidden variance.
_FEWEST_EFFECTIVE, _MOST_HIDDEN = 2.5, 0.1


def check_sizes(design: Design, quantiles: list[float], which: list[int]) -> None:
    """Refuse, or warn of, too few rows or clusters."""
    sample = design.sample
    extreme = min(quantiles, key=lambda tau: min(tau, 1 - tau))
    tail = min(extreme, 1 - extreme)
    beyond = tail * sample.size
    problem = f"quantile {extreme:g} is too extreme for {sample.size:g} rows"
    if beyond < 1:
        raise ValueError(f"{problem}: not one row is expected beyond it, so it has no interval")
    if beyond < _FEWEST_IN_TAIL + 1e-9 or beyond < design.width:
        warn(
            f"The {problem} and {design.width} coefficients: only {beyond:.3g} rows are expected "
            "beyond it, so the intervals may cover far less than they say."
        )
    else:
        _check_levels(design, tail, which)
    if sample.n_clusters is not None:
        _check_clusters(sample.n_clusters)


def _check_levels(design: Design, tail: float, which: list[int]) -> None:
    rare = np.zeros(design.width, dtype=bool)
    rare[design.intercept :] = tail * _unusual_rows(design) < _FEWEST_IN_LEVEL
    # The level that has no dummy, or one that is a difference of columns, shows only by leverage.
    decisive = np.flatnonzero(design.leverages > DECISIVE)
    Z, back = design.orthonormal(decisive)
    directions = back.T / np.linalg.norm(back, axis=1)
    rare |= design.sample.weights[decisive] @ (Z @ directions) ** 2 > design.sample.size / 2
    if names := listed(design.names, [j for j in which if rare[j]]):
        warn(
            f"Too few rows bear on {names} for this quantile, as with a rare level of a factor, "
            "so their intervals may cover far less than they say."
        )


def _unusual_rows(design: Design) -> Floats:
    """Count, for each column, the observations off its lowest value, or off its highest."""
    X, counts = design.X, design.sample.counts
    if is_sparse(X):
        nonzero = (X != 0).T @ counts
        binary = (X == 1).T @ counts == nonzero
        zero = counts.sum() - nonzero
        return np.asarray(np.where(binary & (zero > 0), np.minimum(nonzero, zero), nonzero))
    off_an_end = np.minimum(*(counts @ np.not_equal(X, end) for end in (X.min(0), X.max(0))))
    return np.asarray(np.where(off_an_end > 0, off_an_end, counts.sum()))


def _check_clusters(count: int) -> None:
    if count < 2:
        raise ValueError("too few clusters: every row has the same label")
    if count < _FEWEST_CLUSTERS:
        warn(
            f"{count} clusters are too few: below {_FEWEST_CLUSTERS}, the intervals may cover far "
            "less than they say."
        )


def check_influence(design: Design, found: Influence, which: list[int]) -> None:
    """Warn of coefficients that rest on too few of many clusters."""
    weak = (found.effective < _FEWEST_EFFECTIVE) | (found.hidden > _MOST_HIDDEN)
    if weak.any() and (design.sample.n_clusters or 0) >= _FEWEST_CLUSTERS:
        warn(
            f"Too few clusters bear on {listed(design.names, np.array(which)[weak])}, as with a "
            "dummy for one cluster, so their intervals may cover far less than they say."
        )


def check_ties(design: Design, fit: Fitted) -> None:
    """Refuse, or warn of, a y that has an atom at the fit, and so no density."""
    if fit.scale == 0:
        raise ValueError(
            "the model fits y exactly, or all responses are tied: there is no noise to measure"
        )
    sample = design.sample
    # A vertex passes through as many rows as it has coefficients.
    tied = np.sort(sample.counts[fit.residuals == 0])[: -design.width].sum()
    # The number of rows below a quantile varies by this much. An atom that is larger holds the fit.
    noise = np.sqrt(fit.quantile * (1 - fit.quantile) * sample.size)
    if fit.kappa == 0 and sample.counts.mean() > max(noise, 1):
        warn(
            f"sample_weight counts as repeats, {sample.counts.mean():.3g} of each row, so y is "
            "tied and has no density, and the intervals cannot be trusted. If the weights are not "
            "counts, pass weighting='sampling'."
        )
    elif fit.kappa == 0 and tied > noise:
        share = np.average(fit.residuals == 0, weights=sample.counts)
        warn(
            f"At quantile {fit.quantile:g}, {share:.1%} of the responses are tied on the fit, so y "
            "has no density there and the intervals cannot be trusted. Spread the ties, as "
            "y + uniform(0, 1) does for counts, or set kappa."
        )


def check_errors(design: Design, fit: Fitted, errors: Floats, which: list[int]) -> None:
    """Refuse standard errors that are zero but for rounding."""
    natural = fit.scale * np.linalg.norm(design.back[which], axis=1) / np.sqrt(design.sample.size)
    vanished = np.flatnonzero(~(errors > 1e-7 * natural) | ~np.isfinite(errors))
    if len(vanished):
        names = listed(design.names, [which[j] for j in vanished])
        cause = "too many responses are tied, so that y has no density there"
        if design.sample.clusters is not None:
            cause += ", or too few clusters bear on it"
        raise ValueError(f"at quantile {fit.quantile:g}, {names} got no standard error: {cause}")
