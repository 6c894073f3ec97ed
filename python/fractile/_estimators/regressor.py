"""A stand-in for scikit-learn's estimator of the same name."""

from collections.abc import Mapping
from typing import Any, Self

from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin

from fractile._engine import MAX_ITER
from fractile._estimators.base import QuantileModel
from fractile._estimators.lasso import QuantileLasso
from fractile._inputs import as_number
from fractile._types import MatrixLike

_SOLVERS = ("highs", "highs-ds", "highs-ipm", "interior-point", "revised simplex")


class QuantileRegressor(QuantileModel):
    """`sklearn.linear_model.QuantileRegressor`, with fractile's solver.

    It has the same parameters, defaults and `score` (R²), and minimises the same objective::

        Σ wᵢ ρ(rᵢ) / Σ wᵢ  +  alpha · Σ |βⱼ|

    Where several models reach the minimum, the two libraries may return different ones.

    Parameters
    ----------
    quantile : float
        Strictly between 0 and 1.
    alpha : float
        The penalty, on the columns as they are; 0 gives ordinary quantile regression.
    fit_intercept : bool
        The intercept is never penalised.
    solver : {"highs", "highs-ds", "highs-ipm", "interior-point", "revised simplex"}
        Accepted so that programs need no change. All run the same exact solver.
    solver_options : dict, optional
        ``"maxiter"`` limits the iterations. The other options of SciPy's solvers have no effect.

    Attributes
    ----------
    coef_, intercept_, n_iter_, n_features_in_, feature_names_in_
        As in scikit-learn.
    support_, objective_, dual_, dual_gap_, converged_
        As in `QuantileLasso`.

    Examples
    --------
    >>> from fractile import QuantileRegressor
    >>> X, y = [[0], [1], [2], [3], [4]], [1, 3, 5, 7, 100]
    >>> QuantileRegressor(alpha=0).fit(X, y).predict([[10]]).round(6).tolist()
    [21.0]
    """

    n_threads = None

    def __init__(
        self,
        *,
        quantile: float = 0.5,
        alpha: float = 1.0,
        fit_intercept: bool = True,
        solver: str = "highs",
        solver_options: Mapping[str, Any] | None = None,
    ) -> None:
        self.quantile = quantile
        self.alpha = alpha
        self.fit_intercept = fit_intercept
        self.solver = solver  # type: ignore[assignment]
        self.solver_options = solver_options

    def fit(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model. Weights count as repeats of their rows."""
        for name in _fitted_attributes(self):
            delattr(self, name)
        lasso = self._as_lasso().fit(X, y, sample_weight)
        for name in _fitted_attributes(lasso):
            setattr(self, name, getattr(lasso, name))
        return self

    def score(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return R², as scikit-learn's estimator does."""
        return float(RegressorMixin.score(self, X, y, sample_weight))

    def _as_lasso(self) -> QuantileLasso:
        if not isinstance(self.solver, str) or self.solver not in _SOLVERS:
            known = ", ".join(map(repr, _SOLVERS))
            raise ValueError(f"solver must be one of {known}, not {self.solver!r}")
        options = {} if self.solver_options is None else self.solver_options
        if not isinstance(options, Mapping):
            raise ValueError(f"solver_options must be a dict or None, not {options!r}")
        return QuantileLasso(
            as_number(self.quantile, "quantile"),
            alpha=as_number(self.alpha, "alpha"),
            fit_intercept=self.fit_intercept,
            standardize=False,
            max_iter=options.get("maxiter") or MAX_ITER,
        )


def _fitted_attributes(model: QuantileModel) -> list[str]:
    private = "_fitted_quantiles", "_labels"
    return [name for name in vars(model) if name.endswith("_") or name in private]
