"""The calls into the core, and the warnings that their results may need."""

import os
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fractile import _core
from fractile._inputs import as_count, as_flag, as_number, as_vector
from fractile._types import Floats, Indices, Progress

MAX_ITER = 1_000_000
AUTOMATIC_SIZE = -1
_SOLVERS = ("auto", "active-set", "interior-point")
_ITERATION_LIMIT = 1  # of the core's Status
_RANK = 3  # of the core's OmpEnd


class Job(NamedTuple):
    """One response and loss, and how far to take it. Jobs share passes over X."""

    y: Floats
    quantile: float
    kappa: float
    weights: Floats | None = None
    #: For the lasso: these penalties; else a grid of `n_alphas`; else the pivotal one.
    alphas: Sequence[float] | Floats | None = None
    n_alphas: int = 0
    min_ratio: float = 1.0
    size: int = AUTOMATIC_SIZE
    first_column: int = 0
    last_column: int = -1


class Settings(NamedTuple):
    """What the jobs of one call have in common."""

    fit_intercept: bool = True
    standardize: bool = True
    solver: int = 0
    tol: float = 1e-9
    max_iter: int = MAX_ITER
    threads: int = 0
    factor: Floats | None = None
    #: Unpenalised columns outside X, one to a row.
    covariates: Floats | None = None
    progress: Progress | None = None
    duals: bool = True


class Fits(NamedTuple):
    """A sequence of fits. The coefficients are in compressed rows."""

    starts: Indices
    columns: Indices
    values: Floats
    covariate_coefs: Floats
    intercepts: Floats
    objectives: Floats
    gaps: Floats
    duals: Floats
    outliers: NDArray[np.int8]
    statuses: Indices
    iterations: Indices

    def dense(self) -> tuple[Indices, Floats]:
        """Return the columns that any fit uses, and each fit's coefficients on them."""
        used, places = np.unique(self.columns, return_inverse=True)
        coefs = np.zeros((len(self.intercepts), len(used)))
        coefs[np.repeat(np.arange(len(coefs)), np.diff(self.starts)), places] = self.values
        return used, coefs


def join(parts: list[Fits]) -> Fits:
    """Return the fits of several sequences as one."""
    sizes = np.concatenate([[0], *(np.diff(part.starts) for part in parts)])
    rest = (np.concatenate(field) for field in list(zip(*parts, strict=True))[1:])
    return Fits(np.cumsum(sizes), *rest)


def threads_from(n_threads: object) -> int:
    if n_threads is None or n_threads == -1:
        return 0
    return min(as_count(n_threads, "n_threads", 1, " or None"), 2**30)


def settings_from(
    fit_intercept: object,
    standardize: object,
    solver: object,
    tol: object,
    max_iter: object,
    n_threads: object,
    factor: Floats | None = None,
) -> Settings:
    if solver not in _SOLVERS:
        raise ValueError(f"solver must be one of {', '.join(map(repr, _SOLVERS))}, not {solver!r}")
    return Settings(
        as_flag(fit_intercept, "fit_intercept"),
        as_flag(standardize, "standardize"),
        _SOLVERS.index(solver),
        as_number(tol, "tol"),
        as_count(max_iter, "max_iter", 1),
        threads_from(n_threads),
        factor,
    )


def alphas_from(alpha: object) -> tuple[float] | None:
    if isinstance(alpha, str) and alpha == "pivotal":
        return None
    return (as_number(alpha, "alpha", ' or "pivotal"'),)


def size_from(n_nonzero_coefs: object) -> int:
    if isinstance(n_nonzero_coefs, str) and n_nonzero_coefs == "auto":
        return AUTOMATIC_SIZE
    return as_count(n_nonzero_coefs, "n_nonzero_coefs", 0, ' or "auto"')


def grid_from(alphas: Any, alpha_min_ratio: object, shape: tuple[int, int]) -> dict[str, Any]:
    """Return the fields of a `Job` that describe a path's penalties."""
    if np.ndim(alphas) > 0:
        given = as_vector(alphas, "alphas")
        if not given.size:
            raise ValueError("alphas is empty")
        return {"alphas": given}
    if alpha_min_ratio is None:
        alpha_min_ratio = 0.05 if shape[0] <= shape[1] else 0.001
    return {
        "n_alphas": as_count(alphas, "alphas", 1, " or a sequence of penalties"),
        "min_ratio": as_number(alpha_min_ratio, "alpha_min_ratio"),
    }


def run(
    solve: Callable[..., list[Any]],
    X: _core.Matrix,
    jobs: list[Job],
    settings: Settings,
    *more: Any,
) -> list[Any]:
    """Call the core, with the threads and the progress report that an opened matrix asks for."""
    if X.threads or X.progress:
        settings = settings._replace(threads=settings.threads or X.threads, progress=X.progress)
    try:
        return solve(X, jobs, settings, *more)
    finally:
        if close := getattr(X.progress, "close", None):
            close()


def lasso(
    X: _core.Matrix,
    jobs: list[Job],
    settings: Settings,
    l1_ratio: object = 1.0,
    screening: object = True,
) -> list[tuple[Fits, Floats]]:
    """Return each job's fits and their penalties."""
    ratio, screens = as_number(l1_ratio, "l1_ratio"), as_flag(screening, "screening")
    results = run(_core.solve_lasso, X, jobs, settings, ratio, screens)
    paths = [(Fits(*fields), alphas) for fields, alphas in results]
    if jobs[0].alphas is None and jobs[0].n_alphas == 0:
        _warn_of_light_weights(jobs[0].weights, 'alpha="pivotal"')
    _warn_unless_converged(jobs, [fits for fits, _ in paths], settings)
    return paths


def omp(
    X: _core.Matrix,
    jobs: list[Job],
    settings: Settings,
    keep: Indices | None = None,
    swaps: object = False,
    *,
    every_step: bool = False,
    warn_of_rank: bool = True,
) -> list[tuple[Fits, Indices]]:
    """Return each job's fits, from size 0 on or the last alone, and its columns in order."""
    results = run(_core.solve_omp, X, jobs, settings, keep, as_flag(swaps, "swaps"), every_step)
    paths = [(Fits(*fields), order) for fields, order, _ in results]
    if jobs[0].size == AUTOMATIC_SIZE:
        _warn_of_light_weights(jobs[0].weights, 'n_nonzero_coefs="auto"')
    for job, (_, order, end) in zip(jobs, results, strict=True):
        if end == _RANK and warn_of_rank:
            warn(
                f"n_nonzero_coefs={job.size} is above the rank of X: every other column is in "
                f"the span of the model, so OMP stopped at {len(order)}"
            )
            break
    _warn_unless_converged(jobs, [fits for fits, _ in paths], settings)
    return paths


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the line that called into the package."""
    package, frame, level = os.path.dirname(__file__), sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def _warn_of_light_weights(weights: Floats | None, rule: str) -> None:
    if weights is not None and weights.sum() < min(10, np.count_nonzero(weights) / 2):
        warn(
            f"{rule} counts weights as repeats of their rows, and sample_weight sums to only "
            f"{weights.sum():.3g}, so it will choose little or nothing. Scale the weights to sum "
            "to the number of rows."
        )


def _warn_unless_converged(jobs: list[Job], results: list[Fits], settings: Settings) -> None:
    for job, fits in zip(jobs, results, strict=True):
        if not np.count_nonzero(fits.statuses):
            continue
        from sklearn.exceptions import ConvergenceWarning

        k = np.flatnonzero(fits.statuses)[0]
        advice = (
            f"It reached max_iter={settings.max_iter}."
            if fits.statuses[k] == _ITERATION_LIMIT
            else "Rounding errors stopped it; look for nearly dependent columns, or raise tol."
        )
        warn(
            f"The fit at quantile {job.quantile:g} is not certified: its duality gap is "
            f"{fits.gaps[k]:.3g}, on an objective of {fits.objectives[k]:.6g}. {advice}",
            ConvergenceWarning,
        )
        return
