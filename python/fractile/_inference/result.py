"""The table of coefficients with their uncertainty."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.special import fdtrc

from fractile._extras import require
from fractile._inference import summary
from fractile._types import Floats, Indices

if TYPE_CHECKING:
    import pandas as pd

#: A correlation matrix with an eigenvalue below this is singular but for rounding.
_SINGULAR = 1e-13


class WaldTest(NamedTuple):
    """An F statistic, its p-value, and the degrees of freedom of its numerator and denominator."""

    statistic: float
    p_value: float
    df: tuple[int, float]


@dataclass(frozen=True, eq=False, repr=False)
class Inference:
    """Coefficients with their uncertainty. Printed, or shown in a notebook, it is a table.

    With several quantiles, the arrays from `coef` to `pseudo_r2` gain a leading axis.

    Attributes
    ----------
    names : list of str
        "(intercept)" first, if it is reported, and then the columns.
    columns : ndarray of int
        The places in X of the columns reported.
    quantile : float or list of float
    coef, lower, upper : ndarray of shape (names,)
        The estimates, and the ends of their intervals.
    std_error, df, p_value : ndarray of shape (names,)
        Intervals and p-values use Student's t with `df` degrees of freedom. The p-values are
        two-sided, for a coefficient of 0. All three are None for ``method="rank"``.
    covariance : ndarray of shape (names, names)
        None for ``method="rank"``.
    pseudo_r2 : float
        Koenker and Machado's: the share of the best constant's check loss that the fit removes.
    joint_covariance : ndarray of shape (quantiles · names, quantiles · names)
        Of ``coef.ravel()``. None for ``method="rank"``.
    method : str
        The method used, never "auto".
    level : float
    n_obs : float
        The observations that the intervals rest on.
    controls : ndarray of int
        After selection, the places in X of the other columns of the refit.
    notes : list of str
        The lines of the summary that say how the intervals were made.
    """

    names: list[str]
    columns: Indices
    quantile: float | list[float]
    coef: Floats
    lower: Floats
    upper: Floats
    std_error: Any
    df: Any
    p_value: Any
    covariance: Any
    pseudo_r2: Any
    joint_covariance: Any
    method: str
    level: float
    n_obs: float
    controls: Indices
    notes: list[str]
    #: How many independent terms estimated the covariance, less one; None if that is no limit.
    _covariance_df: int | None = field(default=None)

    @property
    def quantiles(self) -> list[float]:
        """`quantile`, always as a list."""
        return self.quantile if isinstance(self.quantile, list) else [self.quantile]

    def test_equal_slopes(self) -> WaldTest:
        """Test that every coefficient but the intercept is the same at all the quantiles.

        Returns
        -------
        WaldTest
            With `statistic`, `p_value` and `df`. As in quantreg's ``anova``, the statistic is
            Wald's over its degrees of freedom. Where the covariance comes from a limited number
            of draws or clusters, it is scaled as Hotelling's T² is.
        """
        count, slopes = len(self.quantiles), len(self.columns)
        if count < 2 or not slopes:
            raise ValueError("the test of equal slopes needs a slope, and at least two quantiles")
        if self.joint_covariance is None:
            raise ValueError("method='rank' gives no covariance to test with; use another method")
        contrasts = np.kron(np.diff(np.eye(count), axis=0), np.eye(len(self.names))[-slopes:])
        q, terms = len(contrasts), self._covariance_df
        if terms is not None and terms < q:
            raise ValueError(
                f"the test of equal slopes compares {q} differences, so it needs more than {q} "
                f"clusters and bootstrap draws, and has {terms + 1}"
            )
        covariance = contrasts @ self.joint_covariance @ contrasts.T
        errors = np.sqrt(np.abs(contrasts) @ np.diag(self.joint_covariance))
        values, vectors = np.linalg.eigh(covariance / np.outer(errors, errors))
        if values[0] < _SINGULAR:
            raise ValueError(
                "the slopes cannot be compared: their differences have a singular covariance. "
                "Take quantiles that are further apart."
            )
        wald = float(((contrasts @ self.coef.ravel() / errors) @ vectors) ** 2 @ (1 / values))
        df = self.n_obs * count - q if terms is None else terms - q + 1
        statistic = wald / q * (1 if terms is None else df / terms)
        return WaldTest(statistic, float(fdtrc(q, df, statistic)), (q, df))

    def to_frame(self) -> "pd.DataFrame":
        """Return the table, indexed by name, or by quantile and name if there are several."""
        require("formula", "pandas")
        import pandas as pd

        index = pd.Index(self.names, name="name")
        if isinstance(self.quantile, list):
            index = pd.MultiIndex.from_product([self.quantile, index], names=["quantile", "name"])
        return pd.DataFrame({k: v.ravel() for k, v in summary.fields(self).items()}, index=index)

    def __repr__(self) -> str:
        return summary.as_text(self)

    def _repr_html_(self) -> str:
        return summary.as_html(self)
