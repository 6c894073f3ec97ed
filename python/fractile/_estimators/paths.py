"""Whole paths: a fit for each penalty, or for each greedy step."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array

from fractile import _core, _engine
from fractile._inputs import (
    as_columns,
    as_flag,
    as_matrix,
    as_number,
    as_numbers,
    as_response,
    as_weights,
    is_single,
)
from fractile._types import (
    Factors,
    Floats,
    Indices,
    Labels,
    MatrixLike,
    PenaltyName,
    Quantiles,
    SolverName,
)

#: Criteria this close belong to one model, up to rounding.
_TIE = 1e-10


@dataclass(frozen=True, eq=False)
class Path:
    """Fits with their certificates, one to a row."""

    quantile: float
    coefs: "csr_array[np.float64]"
    intercepts: Floats
    objectives: Floats
    duals: Floats
    dual_gaps: Floats
    converged: NDArray[np.bool_]
    #: The labels of the columns of `coefs`, if X was a data frame.
    feature_names: list[Any] | None = field(default=None, kw_only=True)
    #: What the whole call did, as in `QuantileLasso.work_`.
    work: dict[str, int] | None = field(default=None, kw_only=True)
    #: The objectives without their penalties.
    losses: Floats | None = field(default=None, kw_only=True)
    #: The rows of X, or the sum of their weights.
    n_samples: float = field(default=0.0, kw_only=True)

    def best(self, criterion: Literal["aic", "bic", "hbic"] = "bic") -> int:
        """Return the row that has the least ``log(loss) + nonzeros·c / (2n)``.

        c is 2 for "aic", log n for "bic", and log n · log p for "hbic", which suits p above n. The
        loss of such wide data can be brought to zero, so there a row with more than n/2 nonzeros
        is passed over. Of equal rows it takes the first.
        """
        if self.losses is None:
            raise ValueError("this path was made by an earlier release; compute it again")
        n, p = self.n_samples, self.coefs.shape[1]
        costs = {"aic": 2.0, "bic": np.log(n), "hbic": np.log(n) * max(1.0, np.log(p))}
        if not isinstance(criterion, str) or criterion not in costs:
            raise ValueError(f"criterion must be 'aic', 'bic' or 'hbic', not {criterion!r}")
        if not len(self.losses):
            raise ValueError("the path is empty")
        if n < 2:
            raise ValueError(f"a criterion counts weights as rows, and they sum to only {n:.3g}")
        nonzeros = np.diff(self.coefs.indptr)
        values = np.log(np.maximum(self.losses, np.finfo(float).tiny)) + nonzeros * costs[
            criterion
        ] / (2 * n)
        if p >= n:
            values[nonzeros > max(n / 2, nonzeros.min())] = np.inf
        return int(np.argmax(values <= values.min() + _TIE))


@dataclass(frozen=True, eq=False)
class LassoPath(Path):
    """Row k is the fit at ``alphas[k]``."""

    alphas: Floats
    _factors: Floats | None = field(default=None, kw_only=True, repr=False)
    _weights: Sequence[tuple[Indices, Floats]] = field(default=(), kw_only=True, repr=False)

    def penalty_factor(self, k: int) -> Floats:
        """Return the factors of the weighted lasso that row k's certificate belongs to."""
        return _engine.last_factors(self._factors, self._weights, k, self.coefs.shape[1])


@dataclass(frozen=True, eq=False)
class OMPPath(Path):
    """Row k is the fit on the columns ``order[:k + 1]``, or on its first k + 1 groups."""

    order: Indices


def _fields(
    fits: _engine.Fits, X: _core.Matrix, weights: Floats | None, first: int
) -> dict[str, Any]:
    skipped = fits.starts[first]
    coefs = csr_array(
        (fits.values[skipped:], fits.columns[skipped:], fits.starts[first:] - skipped),
        shape=(len(fits.gaps) - first, X.shape[1]),
    )
    return {
        "coefs": coefs,
        "intercepts": fits.intercepts[first:],
        "objectives": fits.objectives[first:],
        "duals": fits.duals[first:],
        "dual_gaps": fits.gaps[first:],
        "converged": fits.converged[first:],
        "feature_names": X.names,
        "losses": fits.losses[first:],
        "n_samples": float(X.shape[0] if weights is None else weights.sum()),
    }


def lasso_path(
    X: MatrixLike,
    y: ArrayLike,
    *,
    quantile: Quantiles = 0.5,
    alphas: int | ArrayLike = 50,
    alpha_min_ratio: float | None = None,
    kappa: float = 0.0,
    l1_ratio: float = 1.0,
    penalty: PenaltyName = "l1",
    gamma: float | None = None,
    penalty_factor: Factors | None = None,
    screening: bool = True,
    positive: bool = False,
    signs: Factors | None = None,
    column_groups: Labels | None = None,
    sample_weight: ArrayLike | None = None,
    fit_intercept: bool = True,
    standardize: bool = True,
    solver: SolverName = "auto",
    tol: float = 1e-9,
    max_iter: int = _engine.MAX_ITER,
    n_threads: int | None = None,
    verbose: int = 0,
) -> Any:
    """Solve the problem of `QuantileLasso` for many penalties, each from the last.

    Parameters
    ----------
    X, y, sample_weight
        As in `QuantileLasso.fit`.
    alphas : int or array
        The penalties, in any order; or how many to take, in equal ratios down from the one that
        empties the model.
    alpha_min_ratio : float, optional
        The last of those over the first: by default 0.05, or 0.001 if X has more rows than columns.
    quantile, kappa, l1_ratio, penalty, gamma, penalty_factor, screening
        As in `QuantileLasso`. Each row is the fit that it would give.
    positive, signs, column_groups
        As in `QuantileLasso`.
    fit_intercept, standardize, solver, tol, max_iter, n_threads, verbose
        As in `QuantileLasso`.

    Returns
    -------
    LassoPath, or a list of them if `quantile` is a sequence
        With `alphas`, and a row for each in `coefs` (sparse), `intercepts`, `objectives`, `duals`,
        `dual_gaps` and `converged`. `feature_names` has a data frame's column names.
        `best()` gives the row that an information criterion prefers.

    Examples
    --------
    >>> import fractile
    >>> X, y = fractile.datasets.make_simulation(random_state=0)
    >>> path = fractile.lasso_path(X, y, quantile=0.25, alphas=20)
    >>> path.coefs.shape, bool(path.converged.all())
    ((20, 800), True)
    """
    options = SimpleNamespace(**locals())
    matrix, response = as_matrix(X), as_response(y)
    settings = _engine.settings_from(options, matrix)
    weights = as_weights(sample_weight, matrix.shape[0])
    ratio = as_number(l1_ratio, "l1_ratio")
    grid = _engine.grid_from(alphas, alpha_min_ratio, ratio, matrix.shape)
    jobs = [
        _engine.Job(response, tau, as_number(kappa, "kappa"), weights, l1_ratio=ratio, **grid)
        for tau in as_numbers(quantile, "quantile")
    ]
    results = _engine.lasso(matrix, jobs, settings, screening)
    given = None if settings.penalty_factor is None else settings.penalty_factor.copy()
    paths = [
        LassoPath(
            job.quantile,
            alphas=used,
            work=settings.work,
            _factors=given,
            _weights=fits.weights,
            **_fields(fits, matrix, weights, 0),
        )
        for job, (fits, used) in zip(jobs, results, strict=True)
    ]
    return paths[0] if is_single(quantile) else paths


def omp_path(
    X: MatrixLike,
    y: ArrayLike,
    *,
    quantile: Quantiles = 0.5,
    n_nonzero_coefs: int | Literal["auto"],
    kappa: float = 0.0,
    keep: ArrayLike | None = None,
    positive: bool = False,
    signs: Factors | None = None,
    column_groups: Labels | None = None,
    joint: bool = False,
    sample_weight: ArrayLike | None = None,
    fit_intercept: bool = True,
    standardize: bool = True,
    solver: SolverName = "auto",
    tol: float = 1e-9,
    max_iter: int = _engine.MAX_ITER,
    n_threads: int | None = None,
    verbose: int = 0,
) -> Any:
    """Run the greedy search of `QuantileOMP`, and keep the fit of every step.

    Parameters
    ----------
    X, y, sample_weight
        As in `QuantileOMP.fit`.
    quantile, n_nonzero_coefs, kappa, keep, positive, signs, column_groups, joint
        As in `QuantileOMP`.
    fit_intercept, standardize, solver, tol, max_iter, n_threads, verbose
        As in `QuantileLasso`.

    Returns
    -------
    OMPPath, or a list of them if `quantile` is a sequence
        With `order`, and a row for each step in `coefs` (sparse), `intercepts`, `objectives`,
        `duals`, `dual_gaps` and `converged`. `feature_names` has a data frame's column names.
        `best()` gives the row that an information criterion prefers.

    Examples
    --------
    >>> import fractile
    >>> X, y = fractile.datasets.make_simulation(random_state=0)
    >>> sorted(fractile.omp_path(X, y, n_nonzero_coefs=4).order.tolist())
    [5, 11, 14, 19]
    """
    options = SimpleNamespace(**locals())
    matrix, response = as_matrix(X), as_response(y)
    settings = _engine.settings_from(options, matrix)
    weights = as_weights(sample_weight, matrix.shape[0])
    size = _engine.size_from(n_nonzero_coefs)
    jobs = [
        _engine.Job(response, tau, as_number(kappa, "kappa"), weights, size=size)
        for tau in as_numbers(quantile, "quantile")
    ]
    kept = as_columns(keep, matrix)
    together = len(jobs) if as_flag(joint, "joint") else 1
    results = _engine.omp(matrix, jobs, settings, kept, every_step=True, joint=together)
    paths = [
        OMPPath(job.quantile, order=order, work=settings.work, **_fields(fits, matrix, weights, 1))
        for job, (fits, order) in zip(jobs, results, strict=True)
    ]
    return paths[0] if is_single(quantile) else paths
