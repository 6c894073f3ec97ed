"""A fitted estimator beside the data that it is said to have been fitted on."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils.validation import check_is_fitted

from fractile import _core
from fractile._engine import threads_from, warn
from fractile._estimators.base import QuantileModel
from fractile._inference.design import Design, dense, standardised
from fractile._inference.fitted import Fitted, fitted_from, residuals_of
from fractile._inference.sample import Sample
from fractile._inputs import as_array, as_columns, as_factors, as_matrix, is_sparse
from fractile._losses import loss
from fractile._types import Floats, Indices, MatrixLike

#: The same data give a model's certificate again to far better than this, relatively.
_SAME = 1e-7
#: A variance goes as (y/x)², and must be a double.
_MOST_DECADES = 70


class Training:
    """What inference needs to know of a model and its X, whatever their kinds."""

    def __init__(self, model: QuantileModel, X: MatrixLike, names: list[str] | None = None) -> None:
        if not isinstance(model, QuantileModel):
            raise TypeError(
                f"infer needs one of fractile's estimators, not a {type(model).__module__}."
                f"{type(model).__name__}"
            )
        check_is_fitted(model, "coef_")
        self.model, self.given = model, X
        self.X: Any = X if isinstance(X, _core.Matrix) else as_array(X)
        model._columns(X, np.empty(0, dtype=np.int64))  # refuses other columns, and NaN
        self.rows, self.width = map(int, self.X.shape)
        self.quantiles = list(model._fitted_quantiles)
        kappa = getattr(model, "kappa_", getattr(model, "kappa", 0.0))
        self.kappas = [float(k) for k in np.broadcast_to(kappa, len(self.quantiles))]
        self.threads = threads_from(model.n_threads)
        self.matrix = as_matrix(self.X)
        if self.matrix is not X:
            self.matrix.names = names or model._labels

    def names(self, columns: Indices) -> list[str]:
        labels = self.matrix.names
        return [f"x{j}" if labels is None else str(labels[j]) for j in columns]

    def take(self, columns: Indices, sample: Sample) -> Any:
        """Return these columns on the sample's rows; sparse if X is."""
        opened = isinstance(self.X, _core.Matrix)
        part = self.X.gather(columns, self.threads) if opened else self.X[:, columns]
        if len(sample.rows) < self.rows:
            part = part[sample.rows]
        if is_sparse(part):
            return sparse.csc_array(part, dtype=np.float64)
        return np.asarray(part, dtype=np.float64)

    def design(self, columns: Indices, sample: Sample) -> Design:
        X = self.take(columns, sample)
        return Design(X, sample, bool(self.model.fit_intercept), self.names(columns))

    def fixed_columns(self) -> Indices | None:
        """Return the model's columns, unless the data chose them or shrank or bounded them."""
        model = self.model
        signs = getattr(model, "signs", None)
        if hasattr(model, "cv") or getattr(model, "positive", False) or signs is not None:
            return None
        if hasattr(model, "order_"):
            size, keep = model.n_nonzero_coefs, as_columns(model.keep, self.matrix)
            kept = np.unique(np.empty(0, dtype=np.int64) if keep is None else keep)
            if len(kept) + (0 if isinstance(size, str) else size) >= self.width:
                return np.arange(self.width)
            return kept if size == 0 else None
        factors = as_factors(getattr(model, "penalty_factor", None), self.matrix)
        factors = np.ones(self.width) if factors is None else factors
        used = np.flatnonzero(np.isfinite(factors))
        return None if model.alpha != 0 and factors[used].any() else used

    def fits(self, design: Design, columns: Indices) -> list[Fitted]:
        """Return the fits of a model with fixed columns."""
        if np.any(self.model.calibration_):
            warn("The intercept is reported as it was before calibrate=True moved it.")
        duals = np.atleast_2d(self.model.dual_)[:, design.sample.rows]
        slopes, intercepts = np.atleast_2d(self.model.coef_)[:, columns], self._intercepts()
        each = zip(self.quantiles, self.kappas, intercepts, slopes, duals, strict=True)
        return [fitted_from(design, *fit) for fit in each]

    def check_data(self, sample: Sample, fixed: Indices | None) -> None:
        """Refuse X, y or weights for which the model's certificate does not hold."""
        duals = np.atleast_2d(self.model.dual_)
        if duals.shape[1] != self.rows:
            raise ValueError(f"the model was fitted on {duals.shape[1]} rows, not {self.rows}")
        converged = np.all(self.model.converged_)
        if not converged:
            warn("The model did not converge, and the intervals assume that it is at its optimum.")
        columns = support(self.model) if fixed is None else fixed
        X, share = self.take(columns, sample), sample.weights / sample.size
        _refuse_extreme_units(X, sample.y)
        free = X[:, :0] if fixed is None else X
        Z, _ = standardised(free, share, bool(self.model.fit_intercept))
        for k, dual in enumerate(duals):
            u = dual[sample.rows]
            imbalance = np.abs(Z.T @ (share * u)).max(initial=0)
            if (
                np.count_nonzero(u) < np.count_nonzero(dual)
                or (converged and imbalance > 10 * _SAME * np.abs(u).max() + np.finfo(float).eps)
                or not self._has_its_residuals(k, X, columns, sample, fixed is not None)
            ):
                raise ValueError(
                    "the model was fitted on other data: pass the X, y and sample_weight that "
                    "fit was given, with the rows in the same order"
                )

    def _has_its_residuals(
        self, k: int, X: Any, columns: Indices, sample: Sample, unpenalised: bool
    ) -> bool:
        """Check that the dual still suits the residuals, and that the objective is the same."""
        model, share = self.model, sample.weights / sample.size
        slopes, u = (
            np.atleast_2d(model.coef_)[k, columns],
            np.atleast_2d(model.dual_)[k, sample.rows],
        )
        residuals, rounding = residuals_of(X, sample.y, self._intercepts()[k], slopes)
        losses = loss(residuals, self.quantiles[k], self.kappas[k])
        gaps = losses - u * (residuals - self.kappas[k] * u / 2)
        allowed = 2 * np.atleast_1d(model.dual_gap_)[k] + _SAME * np.median(losses)
        if share @ np.maximum(gaps - 10 * rounding, 0) > allowed:
            return False
        change = abs(share @ losses - np.atleast_1d(model.objective_)[k])
        return not unpenalised or bool(change <= allowed + share @ (_SAME * losses + 10 * rounding))

    def _intercepts(self) -> Floats:
        return np.atleast_1d(self.model.intercept_ - self.model.calibration_)


def _refuse_extreme_units(X: Any, y: Floats) -> None:
    sizes = np.append(dense(abs(X).max(axis=0)), np.median(np.abs(y)))
    if (np.abs(np.log10(sizes[sizes > 0])) > _MOST_DECADES).any():
        raise ValueError(
            f"y or a column of X is in units beyond 1e±{_MOST_DECADES}, where a covariance "
            "overflows or vanishes; rescale it"
        )


def support(model: QuantileModel) -> Indices:
    """Return the columns that a model uses at any of its quantiles."""
    return np.flatnonzero(np.atleast_2d(model.coef_).any(axis=0))
