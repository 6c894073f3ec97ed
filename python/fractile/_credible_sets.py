"""Credible sets: which of several correlated columns has the effect."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fractile import _core, _engine
from fractile._inputs import as_count, as_matrix, as_number, as_response, as_vector, is_sparse
from fractile._types import Floats, Indices, MatrixLike

MAX_EFFECTS, COVERAGE = 10, 0.95


@dataclass(frozen=True, eq=False)
class CredibleSets:
    """What `credible_sets` found.

    Attributes
    ----------
    sets : list of arrays
        For each effect, the strongest first, the columns that may have it, ascending.
    pip : array of shape (n_features,)
        Each column's posterior probability of having an effect.
    converged : bool
    """

    sets: list[Indices]
    pip: Floats
    converged: bool


def _as_rows(covariates: Any, count: int) -> Floats:
    """Return a row for each covariate."""
    if covariates is None:
        return np.empty((0, count))
    values = covariates.toarray() if is_sparse(covariates) else np.asanyarray(covariates)
    if values.ndim not in (1, 2) or len(values) != count:
        raise ValueError(f"covariates has shape {values.shape}, but X has {count} rows")
    columns = values.reshape(count, -1).T
    return np.array([as_vector(column, "covariates") for column in columns]).reshape(-1, count)


def credible_sets(
    X: MatrixLike,
    y: ArrayLike,
    *,
    quantile: float = 0.5,
    covariates: ArrayLike | None = None,
    max_effects: int = MAX_EFFECTS,
    coverage: float = COVERAGE,
    n_threads: int | None = None,
) -> CredibleSets:
    """Find the effects on a quantile of y, and for each the columns that may be its cause.

    Where columns are strongly correlated, a selection names one and hides the doubt. A credible
    set is the likeliest columns that hold one effect with probability `coverage`; equal columns
    are in it together. No two members correlate below 0.5, and an effect too vague for that has
    no set.

    The model is the sum of single effects (SuSiE), fitted to a smoothed quantile score.

    Parameters
    ----------
    X : array, sparse matrix, data frame or opened matrix of shape (n_samples, n_features)
    y : array of shape (n_samples,)
    quantile : float
    covariates : array of shape (n_samples, n_covariates), optional
        Columns that are in the model for certain, beside the intercept.
    max_effects : int
    coverage : float
    n_threads : int, optional

    Returns
    -------
    CredibleSets
        With `sets`, a list of arrays of column positions, and `pip`, each column's posterior
        inclusion probability.

    Examples
    --------
    >>> import numpy as np, fractile
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((400, 50))
    >>> X[:, 8] = X[:, 7]
    >>> y = X[:, 7] - 0.5 * X[:, 30] + rng.standard_t(2, 400)
    >>> [members.tolist() for members in fractile.credible_sets(X, y).sets]
    [[7, 8], [30]]
    """
    matrix = as_matrix(X)
    found = CredibleSets(
        **_core.credible_sets(
            matrix,
            as_response(y),
            quantile=as_number(quantile, "quantile"),
            covariates=_as_rows(covariates, matrix.shape[0]),
            max_effects=as_count(max_effects, "max_effects", 1),
            coverage=as_number(coverage, "coverage"),
            threads=_engine.threads_from(n_threads) or matrix.threads,
        )
    )
    if not found.converged:
        from sklearn.exceptions import ConvergenceWarning

        _engine.warn("The effects did not settle, so the sets are in doubt.", ConvergenceWarning)
    return found
