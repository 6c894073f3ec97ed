"""What the estimators share: their fitted attributes, `predict` and `score`."""

import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from fractile import _core
from fractile._engine import Fits, Job, Settings, last_factors, settings_from, threads_from
from fractile._inputs import (
    as_array,
    as_flag,
    as_matrix,
    as_numbers,
    as_response,
    as_weights,
    column_names,
    is_single,
    is_sparse,
    with_column_name,
)
from fractile._losses import loss, lower_quantile, rearranged
from fractile._types import Floats, Indices, MatrixLike, Quantiles, SolverName


class QuantileModel(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A linear model of one or more conditional quantiles."""

    quantile: Quantiles
    calibrate: bool
    fit_intercept: bool
    standardize: bool
    solver: SolverName
    tol: float
    max_iter: int
    n_threads: int | None
    verbose: int

    # With several quantiles each of these gains a leading axis, or becomes a list.
    coef_: Floats
    intercept_: Any
    support_: Any
    objective_: Any
    dual_: Floats
    dual_gap_: Any
    converged_: Any
    n_iter_: Any
    calibration_: Any
    outliers_: Any
    #: For all quantiles together.
    work_: dict[str, int] | None
    #: The labels of the training frame's columns. scikit-learn keeps and checks only text.
    _labels: list[Any] | None = None

    def predict(self, X: MatrixLike, *, noncrossing: bool = False) -> Floats:
        """Predict the quantiles of each row of X.

        Parameters
        ----------
        X : array, data frame, sparse matrix or opened matrix of shape (n, p)
        noncrossing : bool
            Sort each row's predictions, so that no quantile lies above a higher one.

        Returns
        -------
        ndarray of shape (n,), or (n, quantiles) if `quantile` is a sequence
        """
        check_is_fitted(self)
        used = np.flatnonzero(np.atleast_2d(self.coef_).any(axis=0)).astype(np.int64)
        predictions: Floats = self._columns(X, used) @ self.coef_[..., used].T + self.intercept_
        if noncrossing and predictions.ndim == 2:
            return rearranged(predictions, self._fitted_quantiles)
        return predictions

    def score(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return D², the share of the check loss explained, averaged over the quantiles.

        It is 1 for a perfect fit, and 0 for the best constant.
        """
        predictions = self.predict(X)
        response = as_response(y)
        weights = as_weights(sample_weight, len(predictions))
        _core.check_rows(len(predictions), response, weights)
        scores = []
        for tau, fitted in zip(self._fitted_quantiles, np.atleast_2d(predictions.T), strict=True):
            constant = lower_quantile(response, tau, weights)
            left = np.average(loss(response - fitted, tau), weights=weights)
            whole = np.average(loss(response - constant, tau), weights=weights)
            scores.append(1 - left / whole if whole > 0 else float(left == 0))
        return float(np.mean(scores))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Give a pickle of an earlier release the defaults of the parameters added since."""
        super().__setstate__(_defaults(type(self)) | state)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _columns(self, X: MatrixLike, used: Indices) -> Floats:
        """Check X against the training data, and return some of its columns."""
        opened = isinstance(X, _core.Matrix)
        array = X if opened else as_array(X)
        validate_data(self, X, reset=False, skip_check_array=True)
        names = column_names(X)
        if names and self._labels and names != self._labels and set(names) == set(self._labels):
            raise ValueError("the columns of X are in another order than they were in fit")
        if opened:
            array = X.gather(used, threads_from(self.n_threads))
        _refuse_nonfinite(array, used if opened else np.arange(array.shape[1]), names)
        columns = array if opened else array[:, used]
        return np.asarray(columns.toarray() if is_sparse(columns) else columns, dtype=np.float64)

    def _prepare(
        self, X: MatrixLike, y: ArrayLike | None, sample_weight: ArrayLike | None
    ) -> tuple[_core.Matrix, Floats, Floats | None, list[float], Settings]:
        """Return the data, the quantiles and the settings of a fit."""
        if "n_features_in_" in self.__dict__:  # a fit that fails leaves nothing of the one before
            for name in [name for name in self.__dict__ if name[-1] == "_" and name[0] != "_"]:
                del self.__dict__[name]
        if as_flag(self.calibrate, "calibrate") and not self.fit_intercept:
            raise ValueError("calibrate=True moves the intercept, so it needs fit_intercept=True")
        response = as_response(y)
        matrix = as_matrix(X)
        settings = settings_from(self, matrix)
        self._labels, self.work_ = matrix.names, settings.work
        rows, self.n_features_in_ = matrix.shape
        # scikit-learn's look for column names would take longer than a small fit.
        if type(X) is not np.ndarray:
            validate_data(self, X, skip_check_array=True)
        weights = as_weights(sample_weight, rows)
        return matrix, response, weights, as_numbers(self.quantile, "quantile"), settings

    def _per_quantile(self, values: Sequence[Any], *, ragged: bool = False) -> Any:
        """Return one value for each quantile, in the form that attributes take."""
        if is_single(self.quantile):
            return values[0]
        return list(values) if ragged else np.array(values)

    def _store_factors(self, X: _core.Matrix, settings: Settings, results: list[Fits]) -> None:
        self.penalty_factor_ = self._per_quantile(
            [last_factors(settings.penalty_factor, fit.weights, 0, X.shape[1]) for fit in results]
        )

    def _store(self, X: _core.Matrix, jobs: list[Job], results: list[Fits]) -> None:
        """Set the attributes from one fit for each quantile."""
        coefs = np.zeros((len(jobs), X.shape[1]))
        shifts = [0.0] * len(jobs)
        for k, (job, fit) in enumerate(zip(jobs, results, strict=True)):
            coefs[k, fit.columns] = fit.values
            if self.calibrate:
                shifts[k] = calibration(X, job, fit).item()
        self._fitted_quantiles = [job.quantile for job in jobs]
        self.calibration_ = self._per_quantile(shifts)
        self.intercept_ = (
            self._per_quantile([f.intercepts.item() for f in results]) + self.calibration_
        )
        self.support_ = self._per_quantile([f.columns for f in results], ragged=True)
        self.objective_ = self._per_quantile([f.objectives.item() for f in results])
        self.dual_ = self._per_quantile([f.duals[0] for f in results])
        self.dual_gap_ = self._per_quantile([f.gaps.item() for f in results])
        self.converged_ = self._per_quantile([f.converged.item() for f in results])
        self.n_iter_ = self._per_quantile([max(1, f.iterations.item()) for f in results])
        self.outliers_ = self._per_quantile([f.outliers[0] for f in results])
        self.coef_ = coefs[0] if is_single(self.quantile) else coefs


def calibration(X: _core.Matrix, job: Job, fits: Fits) -> Floats:
    """Return the shift of each fit's intercept that leaves the job's quantile of rows below it."""
    if job.kappa == 0:  # the check loss does that by itself
        return np.zeros(len(fits.intercepts))
    used, coefs = fits.dense()
    residuals = job.y[:, None] - X.gather(used) @ coefs.T - fits.intercepts
    return lower_quantile(residuals, job.quantile, job.weights)


def _defaults(estimator: type) -> dict[str, Any]:
    parameters = inspect.signature(estimator).parameters.values()
    return {p.name: p.default for p in parameters if p.default is not p.empty}


def _refuse_nonfinite(X: Any, columns: Indices, names: list[Any] | None) -> None:
    values = X.data if is_sparse(X) else X
    with np.errstate(all="ignore"):
        if values.dtype.kind != "f" or np.isfinite(values.sum()) or np.isfinite(values).all():
            return
    if is_sparse(X):
        entries = X.tocoo()
        k = np.argmin(np.isfinite(entries.data))
        row, column = entries.row[k], entries.col[k]
    else:
        column, row = np.argwhere(~np.isfinite(X.T))[0]
    kind = "NaN" if np.isnan(X[row, column]) else "infinity"
    message = f"X contains {kind} at row {row}, column {columns[column]}"
    raise ValueError(with_column_name(message, names))
