"""Whole paths: a fit for each penalty, or for each greedy step."""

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
from fractile._types import Factors, Floats, Indices, MatrixLike, Quantiles, SolverName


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


@dataclass(frozen=True, eq=False)
class LassoPath(Path):
    """Row k is the fit at ``alphas[k]``."""

    alphas: Floats


@dataclass(frozen=True, eq=False)
class OMPPath(Path):
    """Row k is the fit on the columns ``order[:k + 1]``."""

    order: Indices


def _fields(fits: _engine.Fits, X: _core.Matrix, first: int) -> dict[str, Any]:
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
    penalty_factor: Factors | None = None,
    screening: bool = True,
    positive: bool = False,
    signs: Factors | None = None,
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
    quantile, kappa, l1_ratio, penalty_factor, screening, positive, signs
        As in `QuantileLasso`.
    fit_intercept, standardize, solver, tol, max_iter, n_threads, verbose
        As in `QuantileLasso`.

    Returns
    -------
    LassoPath, or a list of them if `quantile` is a sequence
        With `alphas`, and a row for each in `coefs` (sparse), `intercepts`, `objectives`, `duals`,
        `dual_gaps` and `converged`. `feature_names` has a data frame's column names.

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
    grid = _engine.grid_from(alphas, alpha_min_ratio, l1_ratio, matrix.shape)
    jobs = [
        _engine.Job(response, tau, as_number(kappa, "kappa"), weights, **grid)
        for tau in as_numbers(quantile, "quantile")
    ]
    results = _engine.lasso(matrix, jobs, settings, l1_ratio, screening)
    paths = [
        LassoPath(job.quantile, alphas=used, work=settings.work, **_fields(fits, matrix, 0))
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
    quantile, n_nonzero_coefs, kappa, keep, positive, signs, joint
        As in `QuantileOMP`.
    fit_intercept, standardize, solver, tol, max_iter, n_threads, verbose
        As in `QuantileLasso`.

    Returns
    -------
    OMPPath, or a list of them if `quantile` is a sequence
        With `order`, and a row for each step in `coefs` (sparse), `intercepts`, `objectives`,
        `duals`, `dual_gaps` and `converged`. `feature_names` has a data frame's column names.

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
        OMPPath(job.quantile, order=order, work=settings.work, **_fields(fits, matrix, 1))
        for job, (fits, order) in zip(jobs, results, strict=True)
    ]
    return paths[0] if is_single(quantile) else paths
