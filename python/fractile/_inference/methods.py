"""From fits on a design to their intervals, by each method."""

import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from scipy.special import ndtri, stdtr, stdtrit

from fractile._engine import threads_from, warn
from fractile._inference import diagnostics, resampling, sandwich
from fractile._inference.design import Design, listed
from fractile._inference.fitted import Fitted
from fractile._inference.influence import DECISIVE, Influence, influence
from fractile._inputs import as_count, as_flag, as_number
from fractile._types import Floats

Method: TypeAlias = Literal["auto", "iid", "nid", "kernel", "rank", "bootstrap", "split"]
Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None

#: "auto" resamples unless one draw would take more multiply-adds than this: a few milliseconds.
_LARGEST_DRAW = 2e7
#: Below this the quantiles of t explode, and would say nothing.
_FEWEST_DF = 2


@dataclass(frozen=True)
class Request:
    """The checked options of `infer`."""

    method: str
    level: float
    draws: int
    seed: int
    progress: bool
    n_threads: int | None


class Uncertainty(NamedTuple):
    """Of some coefficients, with a row for each quantile."""

    method: str
    lower: Floats
    upper: Floats
    errors: Floats | None = None
    df: Floats | None = None
    p_values: Floats | None = None
    joint_covariance: Floats | None = None
    covariance_df: int | None = None


def read_request(
    method: Any, level: Any, draws: Any, seed: Seed, progress: Any, n_threads: int | None
) -> Request:
    if not isinstance(method, str) or method not in get_args(Method):
        known = ", ".join(map(repr, get_args(Method)))
        raise ValueError(f"method must be one of {known}, not {method!r}")
    if not 0 < as_number(level, "level") < 1:
        raise ValueError(f"level must lie strictly between 0 and 1, as 0.95 does, not {level!r}")
    if seed is None or isinstance(seed, np.random.Generator | np.random.RandomState):
        seed = int.from_bytes((seed or np.random.default_rng()).bytes(7), "little")
    return Request(
        method,
        float(level),
        as_count(draws, "n_resamples", 2),
        as_count(seed, "random_state", 0, ", a generator or None"),
        as_flag(progress, "progress"),
        n_threads,
    )


def uncertainty(
    design: Design, fits: list[Fitted], which: list[int], request: Request
) -> Uncertainty:
    """Return the intervals of the coefficients `which`."""
    method = _method(design, fits, request.method)
    diagnostics.check_sizes(design, [fit.quantile for fit in fits], which)
    for fit in fits:
        diagnostics.check_ties(design, fit)
    if method == "rank":
        return _by_ranks(design, fits, which, request)

    places = (design.width * np.arange(len(fits))[:, None] + which).ravel()
    resampled, clusters = method == "bootstrap", design.sample.n_clusters
    if resampled:
        threads = threads_from(request.n_threads)
        moves = resampling.bootstrap(
            design, fits, request.draws, request.seed, threads, request.progress
        )
        covariance = np.atleast_2d(np.cov(moves[:, places], rowvar=False))
    else:
        covariance = sandwich.joint_covariance(design, fits, method, request.n_threads)
        covariance = covariance[np.ix_(places, places)]

    measured = _errors(covariance, fits)
    terms = [count - 1 for count in (clusters, request.draws if resampled else None) if count]
    df = np.full((len(fits), len(which)), float(min([design.sample.size - design.width, *terms])))
    if terms:
        found = influence(design, which)
        diagnostics.check_influence(design, found, which)
        df = np.minimum(df, [_degrees_of_freedom(found, fit.quantile) for fit in fits])
        if resampled:
            covariance = _corrected(covariance, found, fits)
            measured = np.where(found.hidden > DECISIVE, _errors(covariance, fits), measured)
    for fit, row in zip(fits, measured, strict=True):
        diagnostics.check_errors(design, fit, row, which)

    coef, errors = np.array([fit.coef[which] for fit in fits]), _errors(covariance, fits)
    margins = stdtrit(df, (1 + request.level) / 2) * errors
    return Uncertainty(
        method,
        coef - margins,
        coef + margins,
        errors,
        df,
        2 * stdtr(df, -np.abs(coef / errors)),
        (covariance + covariance.T) / 2,
        min(terms, default=None),
    )


def _errors(covariance: Floats, fits: list[Fitted]) -> Floats:
    return np.asarray(np.sqrt(covariance.diagonal().clip(min=0)).reshape(len(fits), -1))


def _corrected(covariance: Floats, found: Influence, fits: list[Fitted]) -> Floats:
    factors = np.tile(np.sqrt(found.inflation), len(fits))
    unseen = np.concatenate([found.unseen * (fit.scale / ndtri(0.75)) ** 2 for fit in fits])
    return np.asarray(covariance * np.outer(factors, factors) + np.diag(unseen))


def _degrees_of_freedom(found: Influence, quantile: float) -> Floats:
    """Return fewer toward the tails, where the scores are skewed.

    The factor is 1 at the median. Its form was chosen for its coverage in simulations.
    """
    return (found.effective * 2 * math.sqrt(quantile * (1 - quantile))).clip(min=_FEWEST_DF)


def _method(design: Design, fits: list[Fitted], asked: str) -> str:
    huber = [fit.kappa > 0 for fit in fits]
    if asked == "rank" and (any(huber) or design.sample.clusters is not None):
        raise ValueError(
            "method='rank' is for the check loss on independent rows; with kappa or clusters, "
            "use method='bootstrap'"
        )
    if asked in ("auto", "split"):
        rows, width = len(design.sample.y), design.width
        draw = 10 * width**2 * np.sqrt(rows * width) + rows * (width + 30)
        asked = "bootstrap" if draw <= _LARGEST_DRAW else "kernel"
    return "sandwich" if all(huber) and asked != "bootstrap" else asked


def _by_ranks(
    design: Design, fits: list[Fitted], which: list[int], request: Request
) -> Uncertainty:
    critical = float(stdtrit(design.sample.size - design.width, (1 + request.level) / 2))
    threads = threads_from(request.n_threads)
    ends = [resampling.rank_intervals(design, fit, which, critical, threads) for fit in fits]
    for fit, (lower, upper) in zip(fits, ends, strict=True):
        endless = [which[j] for j in np.flatnonzero(np.isinf(upper - lower))]
        if endless:
            warn(
                f"At quantile {fit.quantile:g} the interval of {listed(design.names, endless)} "
                "has an infinite end: there are too few rows for the rank test to reject."
            )
        diagnostics.check_errors(design, fit, np.nan_to_num(upper - lower), which)
    return Uncertainty("rank", *np.swapaxes(ends, 0, 1))
