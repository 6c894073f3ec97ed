"""Which columns to refit after selection, and on which rows.

A refit on the chosen columns alone is biased by those left out that have a small effect on y and
are correlated with the chosen. Double selection (Belloni, Chernozhukov and Kato, arXiv:1312.7186)
adds the columns that predict each column of interest, so that what stays out is weak twice over.
"""

from numbers import Integral

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.utils.metadata_routing import get_routing_for_object

from fractile import _engine
from fractile._estimators.omp import QuantileOMP
from fractile._inference.design import DEPENDENT, dense, listed, standardised
from fractile._inference.sample import Sample
from fractile._inference.training import Training, support
from fractile._types import Floats, Indices

#: With κ this many times the range of a response, the Huber loss is least squares.
_QUADRATIC = 100


def split(training: Training, sample: Sample, seed: int) -> tuple[Indices, Sample]:
    """Fit the model to a random half, and return its columns and the other half."""
    shares = _half(sample, np.random.default_rng(seed))
    if not shares.any() or (shares == 1).all():
        raise ValueError("method='split' needs more rows, or more clusters, than these")
    first = sample.part(shares)
    y, weights = sample.spread(sample.y, training.rows), first.spread(first.weights, training.rows)
    model = clone(training.model).fit(training.given, y, weights, **_groups(training, sample))
    return support(model), sample.part(1 - shares)


def _groups(training: Training, sample: Sample) -> dict[str, Floats]:
    """Return the clusters as an argument of `fit`, if the model's folds can keep them whole."""
    cv = getattr(training.model, "cv", None)
    needed = hasattr(cv, "get_metadata_routing") and bool(
        get_routing_for_object(cv).consumes("split", ["groups"])
    )
    if sample.clusters is not None and (needed or isinstance(cv, Integral)):
        return {"groups": sample.spread(sample.clusters.astype(np.float64), training.rows)}
    if needed:
        raise ValueError(
            "method='split' fits the model again, and its cv needs groups: pass them as clusters"
        )
    return {}


def clear_effects(training: Training, sample: Sample) -> Indices:
    """Return the columns whose effect on y is beyond noise, so that they overfit neither half."""
    model = QuantileOMP(
        training.quantiles,
        fit_intercept=training.model.fit_intercept,
        n_threads=training.model.n_threads,
    )
    y, weights = (sample.spread(values, training.rows) for values in (sample.y, sample.weights))
    return support(model.fit(training.X, y, weights))


def _half(sample: Sample, random: np.random.Generator) -> Floats:
    """Return the share of each row that goes to the first half. Clusters stay whole."""
    if sample.clusters is None and (sample.counts > 1).any():
        whole = np.ceil(sample.counts).astype(np.int64)
        return np.asarray(random.binomial(whole, 0.5) / whole)
    units = np.arange(len(sample.y)) if sample.clusters is None else sample.clusters
    count = int(units.max()) + 1
    return np.asarray(random.permutation(count)[units] < count // 2, dtype=np.float64)


def refit_columns(
    training: Training, whole: Sample, sample: Sample, targets: Indices, chosen: Indices
) -> tuple[Indices, Indices]:
    """Return the targets that have a coefficient on the sample's rows, and their controls.

    The controls predict y (`chosen`) or a target, and none is in the span of the others.
    """
    found = np.concatenate([chosen, _predictors(training, sample, targets)])
    controls = np.array([j for j in dict.fromkeys(found) if j not in targets], dtype=np.int64)
    if (count := len(targets) + len(controls)) + 1 >= len(sample.y):
        raise ValueError(
            f"the refit after selection would have {count} columns, and only {len(sample.y)} rows. "
            "Choose a smaller model, as the default penalty or size does, or name fewer columns."
        )
    controls = controls[_independent(training, whole, controls)]
    free = _independent(training, whole, np.concatenate([targets, controls]))[len(targets) :]
    if not free.all():
        _engine.warn(
            f"X cannot tell {listed(training.names(controls), np.flatnonzero(~free))} apart from "
            "the columns reported and the other controls, so their effects on y, if any, are "
            "counted in the coefficients reported."
        )
    if sample is whole:
        return targets, controls[free]

    both = np.concatenate([targets, controls[free]])
    known = np.ones(len(targets), dtype=bool)
    if not _independent(training, sample, both).all():
        for k in range(len(targets)):
            known[k] = _independent(training, sample, np.roll(both, -k - 1))[-1]
    if not known.all():
        _engine.warn(
            f"There is no interval for {listed(training.names(targets), np.flatnonzero(~known))}: "
            "on the second half of the rows, each is constant or a combination of other columns."
        )
    rest = np.concatenate([targets[~known], controls[free]])
    return targets[known], rest[_independent(training, sample, rest)]


def _predictors(training: Training, sample: Sample, targets: Indices) -> Indices:
    """Return the other columns that least squares chooses for each target."""
    if len(targets) in (0, training.width):
        return np.empty(0, dtype=np.int64)
    weights = sample.spread(sample.weights, training.rows)
    jobs = []
    for column in dense(training.take(targets, sample)).T:
        response = sample.spread(column, training.rows)
        jobs.append(_engine.Job(response, 0.5, _QUADRATIC * (np.ptp(response) or 1.0), weights))
    left_out = np.ones(training.width)
    left_out[targets] = np.inf
    settings = _engine.Settings(
        bool(training.model.fit_intercept), threads=training.threads, score_factor=left_out
    )
    results = _engine.omp(training.matrix, jobs, settings)
    return np.concatenate([result.order for result in results])


def _independent(training: Training, sample: Sample, columns: Indices) -> NDArray[np.bool_]:
    """Mark the columns that lie outside the span of the intercept and of those before."""
    share, intercept = sample.weights / sample.size, bool(training.model.fit_intercept)
    Z, _ = standardised(dense(training.take(columns, sample)), share, intercept)
    Z *= np.sqrt(share)[:, None]
    free = np.zeros(Z.shape[1], dtype=bool)
    for j in range(Z.shape[1]):
        distance = np.linalg.norm(Z[:, j])
        free[j] = distance > 2 * DEPENDENT
        if free[j]:
            Z[:, j + 1 :] -= np.outer(Z[:, j], Z[:, j] @ Z[:, j + 1 :] / distance**2)
    return free[int(intercept) :]
