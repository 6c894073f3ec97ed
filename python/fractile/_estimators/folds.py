"""Folds as row weights, and the loss of a path on their held-out rows."""

from collections.abc import Iterable, Sized
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.model_selection import GroupKFold, check_cv

from fractile import _core
from fractile._engine import Fits, Job
from fractile._estimators.base import calibration
from fractile._losses import loss
from fractile._types import Floats, Indices, MatrixLike


class Fold(NamedTuple):
    """X is never copied: a held-out row has training weight 0."""

    train: Floats
    test: Indices
    test_weights: Floats


class Curve(NamedTuple):
    """One job's held-out loss along its path, which runs from simple models to large ones."""

    #: By (place, fold). Infinity marks a place that was not tried.
    losses: Floats
    #: The standard error of each place's mean: over the folds, or a single holdout's rows.
    errors: Floats

    def joined(self, more: "Curve") -> "Curve":
        return Curve(np.vstack([self.losses, more.losses]), np.r_[self.errors, more.errors])

    def padded(self, length: int) -> "Curve":
        missing = length - len(self.errors)
        untried = np.full((missing, self.losses.shape[1]), np.inf)
        return self.joined(Curve(untried, np.zeros(missing)))


def averaged(curves: list[Curve]) -> Curve:
    """Return the curve of the mean loss of several jobs, on the same folds."""
    if len(curves) == 1:
        return curves[0]
    losses = np.mean([curve.losses for curve in curves], axis=0)
    folds = losses.shape[1]
    if folds > 1:
        return Curve(losses, losses.std(axis=1, ddof=1) / np.sqrt(folds))
    # The error of a mean is at most the mean of the errors.
    return Curve(losses, np.mean([curve.errors for curve in curves], axis=0))


class _Indexable:
    """An opened matrix, for a splitter: it has a length, and reads the columns asked of it."""

    def __init__(self, X: _core.Matrix) -> None:
        self._X, self.shape = X, X.shape

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Any:
        if not (isinstance(index, tuple) and len(index) == 2):
            raise TypeError("a splitter can read an opened matrix only by columns, as in X[:, 0]")
        rows, columns = index[0], np.arange(self.shape[1])[index[1]]
        values = self._X.gather(np.atleast_1d(columns))
        return values[rows] if np.ndim(columns) else values[rows, 0]


def _splits(cv: Any, X: MatrixLike, y: Any, groups: ArrayLike | None) -> tuple[Iterable[Any], int]:
    """Return the (train, test) pairs, and how many there are, or 0 if that is not known."""
    if np.iterable(cv) and not hasattr(cv, "split"):
        return cv, len(cv) if isinstance(cv, Sized) else 0
    splitter = GroupKFold(cv) if groups is not None and isinstance(cv, Integral) else check_cv(cv)
    data = _Indexable(X) if isinstance(X, _core.Matrix) else X
    count = splitter.get_n_splits(data, y, groups) if hasattr(splitter, "get_n_splits") else 0
    return splitter.split(data, y, groups), count or 0


def make_folds(
    cv: Any, X: MatrixLike, y: Any, weights: Floats, groups: ArrayLike | None
) -> list[Fold]:
    """X and y are as the user gave them, since a splitter may look at their values or labels."""
    rows = len(weights)
    splits, count = _splits(cv, X, y, groups)
    what = f"cv, with {count:,} folds of {rows:,} rows,"
    _core.require_memory(float(weights.nbytes) * count, what)
    every_row = np.arange(rows, dtype=np.int64)
    folds = []
    for k, (train, test) in enumerate(splits):
        if k >= count:
            _core.require_memory(weights.nbytes * k, f"cv, with over {k:,} folds of {rows:,} rows,")
        repeats = np.bincount(every_row[train], minlength=rows)
        fold = Fold(repeats * weights, every_row[test], weights[test])
        if not (fold.train.any() and fold.test_weights.any()):
            part = "held-out" if fold.train.any() else "training"
            raise ValueError(f"fold {k} of cv has no {part} row whose sample_weight is above zero")
        folds.append(fold)
    if not folds:
        raise ValueError("cv gave no folds")
    return folds


def held_out_curve(
    X: _core.Matrix, job: Job, paths: list[Fits], folds: list[Fold], places: range, calibrate: bool
) -> Curve:
    """Score these places of each fold's path. A path that ended early keeps its last fit."""
    losses = np.empty((len(places), len(folds)))
    for f, (fold, fits) in enumerate(zip(folds, paths, strict=True)):
        used, coefs = fits.dense()
        intercepts = fits.intercepts
        if calibrate:
            intercepts = intercepts + calibration(X, job._replace(weights=fold.train), fits)
        # einsum, unlike BLAS, leaves no threads spinning against those of the next fit.
        fitted = np.einsum("ij,kj->ik", X.gather(used)[fold.test], coefs) + intercepts
        by_row = loss(job.y[fold.test, None] - fitted, job.quantile)
        by_row = by_row[:, np.minimum(places, len(coefs) - 1)]
        losses[:, f] = np.average(by_row, axis=0, weights=fold.test_weights)
    if len(folds) > 1:
        return Curve(losses, losses.std(axis=1, ddof=1) / np.sqrt(len(folds)))
    count = max(fold.test_weights.sum(), np.count_nonzero(fold.test_weights))
    squares = np.average((by_row - losses[:, 0]) ** 2, 0, fold.test_weights)
    return Curve(losses, np.sqrt(squares / max(1, count - 1)))
