"""Folds as row weights, their held-out losses, and the choice among them."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.model_selection import GroupKFold, check_cv

from fractile import _core
from fractile._engine import Fits, Job
from fractile._estimators.base import calibration
from fractile._losses import loss
from fractile._types import Floats, Indices

#: Mean losses this close are the same model up to rounding, and the simpler one wins.
_TIE = 1e-10


class Fold(NamedTuple):
    """X is never copied: a held-out row has training weight 0."""

    train: Floats
    test: Indices
    test_weights: Floats


def make_folds(
    cv: Any, rows: int, y: Floats, weights: Floats | None, groups: ArrayLike | None
) -> list[Fold]:
    _core.check_rows(rows, y, weights)
    by_group = groups is not None and isinstance(cv, Integral)
    splitter = GroupKFold(cv) if by_group else check_cv(cv)
    weights = np.ones(rows) if weights is None else weights
    every_row = np.arange(rows, dtype=np.int64)
    folds = []
    for k, (train, test) in enumerate(splitter.split(every_row[:, None], y, groups)):
        repeats = np.bincount(every_row[train], minlength=rows)
        fold = Fold(repeats * weights, every_row[test], weights[test])
        if not (fold.train.any() and fold.test_weights.any()):
            part = "held-out" if fold.train.any() else "training"
            raise ValueError(f"fold {k} of cv has no {part} row whose sample_weight is above zero")
        folds.append(fold)
    if not folds:
        raise ValueError("cv gave no folds")
    return folds


def held_out_losses(
    X: _core.Matrix,
    jobs: list[Job],
    paths: list[list[Fits]],
    folds: list[Fold],
    length: int,
    calibrate: bool,
) -> tuple[Floats, Floats]:
    """Return the mean loss by (job, place on the path, fold), and its standard error.

    A path that ended early keeps its last fit. With a single holdout, the standard error is that
    over its rows.
    """
    losses = np.empty((len(jobs), length, len(folds)))
    errors = np.empty((len(jobs), length))
    for k, (job, fits_by_fold) in enumerate(zip(jobs, paths, strict=True)):
        for f, (fold, fits) in enumerate(zip(folds, fits_by_fold, strict=True)):
            used, coefs = fits.dense()
            intercepts = fits.intercepts
            if calibrate:
                intercepts = intercepts + calibration(X, job._replace(weights=fold.train), fits)
            # einsum, unlike BLAS, leaves no threads spinning against those of the next fit.
            fitted = np.einsum("ij,kj->ik", X.gather(used)[fold.test], coefs) + intercepts
            places = np.minimum(np.arange(length), len(coefs) - 1)
            by_row = loss(job.y[fold.test, None] - fitted, job.quantile)[:, places]
            losses[k, :, f] = np.average(by_row, axis=0, weights=fold.test_weights)
            if len(folds) == 1:
                count = max(fold.test_weights.sum(), np.count_nonzero(fold.test_weights))
                squares = np.average((by_row - losses[k, :, 0]) ** 2, 0, fold.test_weights)
                errors[k] = np.sqrt(squares / max(1, count - 1))
    if len(folds) > 1:
        errors = losses.std(axis=2, ddof=1) / np.sqrt(len(folds))
    return losses, errors


def choose(losses: Floats, errors: Floats, rule: str) -> tuple[int, int]:
    """Return the job and the place on its path, which runs from simple models to large ones."""
    means = losses.mean(axis=2)
    job, place = np.argwhere(means <= means.min() * (1 + _TIE))[0]
    if rule == "1se":
        place = np.argmax(means[job] <= means[job, place] + errors[job, place])
    return int(job), int(place)
