"""The calls into the core, and the warnings that their results may need."""

import os
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fractile import _core
from fractile._inputs import (
    as_count,
    as_factors,
    as_flag,
    as_groups,
    as_number,
    as_signs,
    as_vector,
    with_column_name,
)
from fractile._types import Floats, Indices, Progress

MAX_ITER = 1_000_000
AUTOMATIC_SIZE = -1
#: About what the core holds for a fit, besides its coefficients and its rows.
_FIT_BYTES = 300
#: The noise rules take the variance of a score as 1/Σw. For sampling weights it is Σw²/Σw times
#: that, and a factor outside these bounds gets a warning. Whole numbers may well be counts.
_LEAST_INFLATION, _MOST_INFLATION, _MOST_INFLATION_OF_COUNTS = 0.25, 2.5, 10
_SOLVERS = {
    "auto": _core.Solver.automatic,
    "active-set": _core.Solver.active_set,
    "interior-point": _core.Solver.interior_point,
}

_PENALTIES = {"l1": None, **_core.PenaltyKind.__members__}


class Start(NamedTuple):
    """A model for the lasso to start from."""

    columns: Indices
    values: Floats
    intercept: float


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
    start: Start | None = None
    size: int = AUTOMATIC_SIZE
    first_column: int = 0
    last_column: int = -1
    l1_ratio: float = 1.0


class Settings(NamedTuple):
    """What the jobs of one call have in common."""

    fit_intercept: bool = True
    standardize: bool = True
    solver: _core.Solver = _core.Solver.automatic
    tol: float = 1e-9
    max_iter: int = MAX_ITER
    threads: int = 0
    #: For the lasso: each column's penalty is multiplied by this.
    penalty_factor: Floats | None = None
    #: For OMP: each column's score is divided by this.
    score_factor: Floats | None = None
    #: For rank scores: the share of each column's norm that the covariates leave.
    #: In all three, infinity leaves a column out.
    residual_norms: Floats | None = None
    #: Unpenalised columns outside X, one to a row.
    covariates: Floats | None = None
    progress: Progress | None = None
    duals: bool = True
    verbose: int = 0
    #: Each call adds its counts to these.
    work: dict[str, int] | None = None
    #: For each column, the only sign that its coefficient may have, or 0.
    signs: NDArray[np.int8] | None = None
    #: For each column, the number of its group.
    column_groups: Indices | None = None
    #: For the lasso: how its penalty is reweighted, if at all.
    penalty: _core.PenaltyKind | None = None
    gamma: float | None = None


class Fits(NamedTuple):
    """A sequence of fits. The coefficients are in compressed rows."""

    starts: Indices
    columns: Indices
    values: Floats
    covariate_coefs: Floats
    intercepts: Floats
    objectives: Floats
    #: The objectives without their penalties.
    losses: Floats
    gaps: Floats
    duals: Floats
    outliers: NDArray[np.int8]
    #: Values of `_core.Status`.
    statuses: Indices
    converged: NDArray[np.bool_]
    iterations: Indices
    #: The columns that any of the fits found to be dependent up to rounding.
    dependent: Indices
    #: For a reweighted lasso, each fit's columns whose weight is not 1, and those weights.
    weights: Sequence[tuple[Indices, Floats]] = ()

    def last(self) -> Start:
        first = self.starts[-2]
        return Start(self.columns[first:], self.values[first:], self.intercepts[-1])

    def dense(self) -> tuple[Indices, Floats]:
        """Return the columns that any fit uses, and each fit's coefficients on them."""
        used, places = np.unique(self.columns, return_inverse=True)
        coefs = np.zeros((len(self.intercepts), len(used)))
        coefs[np.repeat(np.arange(len(coefs)), np.diff(self.starts)), places] = self.values
        return used, coefs


class LassoResult(NamedTuple):
    fits: Fits
    alphas: Floats


class OmpResult(NamedTuple):
    fits: Fits
    #: The columns of the last fit, as they were chosen.
    order: Indices


class RankScore(NamedTuple):
    """The column that scores highest against the model that has only the covariates."""

    null: Fits
    #: −1 if none may be tested.
    column: int
    statistic: float
    #: How many of the columns tested would score higher under noise, on average.
    exceedances: float


def join(parts: list[Fits]) -> Fits:
    """Return the fits of several sequences as one."""
    sizes = np.concatenate([[0], *(np.diff(part.starts) for part in parts)])
    arrays = [name for name in Fits._fields if name != "weights"]
    fields = {name: np.concatenate([getattr(p, name) for p in parts]) for name in arrays}
    weights = [each for part in parts for each in part.weights]
    return Fits(**fields, weights=weights)._replace(starts=np.cumsum(sizes))


def last_factors(
    given: Floats | None, weights: Sequence[tuple[Indices, Floats]], k: int, width: int
) -> Floats:
    """Return the penalty factors of the last weighted lasso of the k-th fit."""
    factors = np.ones(width) if given is None else given.copy()
    if weights:
        factors[weights[k][0]] *= weights[k][1]
    return factors


def count_chosen(order: Indices, settings: Settings) -> int:
    """Return how many steps of OMP chose these columns."""
    groups = settings.column_groups
    return len(order if groups is None else np.unique(groups[order]))


def threads_from(n_threads: object) -> int:
    if n_threads is None or n_threads == -1:
        return 0
    return min(as_count(n_threads, "n_threads", 1, " or None"), 2**30)


def verbosity_from(verbose: object) -> int:
    return int(verbose) if isinstance(verbose, bool) else min(as_count(verbose, "verbose", 0), 2)


def settings_from(options: Any, X: _core.Matrix) -> Settings:
    """Check the options that estimators and path functions share, given as attributes."""
    solver = options.solver
    if not isinstance(solver, str) or solver not in _SOLVERS:
        raise ValueError(f"solver must be one of {', '.join(map(repr, _SOLVERS))}, not {solver!r}")
    penalty, gamma = getattr(options, "penalty", "l1"), getattr(options, "gamma", None)
    if not isinstance(penalty, str) or penalty not in _PENALTIES:
        known = ", ".join(map(repr, _PENALTIES))
        raise ValueError(f"penalty must be one of {known}, not {penalty!r}")
    return Settings(
        fit_intercept=as_flag(options.fit_intercept, "fit_intercept"),
        standardize=as_flag(options.standardize, "standardize"),
        solver=_SOLVERS[solver],
        tol=as_number(options.tol, "tol"),
        max_iter=as_count(options.max_iter, "max_iter", 1),
        threads=threads_from(options.n_threads),
        penalty_factor=as_factors(getattr(options, "penalty_factor", None), X),
        verbose=verbosity_from(options.verbose),
        work={},
        column_groups=as_groups(getattr(options, "column_groups", None), X),
        penalty=_PENALTIES[penalty],
        gamma=None if gamma is None else as_number(gamma, "gamma", " or None"),
        signs=as_signs(getattr(options, "positive", False), getattr(options, "signs", None), X),
    )


def alphas_from(alpha: object) -> tuple[float] | None:
    if isinstance(alpha, str) and alpha == "pivotal":
        return None
    return (as_number(alpha, "alpha", ' or "pivotal"'),)


def size_from(n_nonzero_coefs: object) -> int:
    if isinstance(n_nonzero_coefs, str) and n_nonzero_coefs == "auto":
        return AUTOMATIC_SIZE
    return as_count(n_nonzero_coefs, "n_nonzero_coefs", 0, ' or "auto"')


def grid_from(
    alphas: Any, alpha_min_ratio: object, l1_ratio: object, shape: tuple[int, int]
) -> dict[str, Any]:
    """Return the fields of a `Job` that describe a path's penalties."""
    if np.ndim(alphas) > 0:
        given = as_vector(alphas, "alphas")
        if not given.size:
            raise ValueError("alphas is empty")
        return {"alphas": given}
    if as_number(l1_ratio, "l1_ratio") == 0:
        raise ValueError(
            "with l1_ratio=0 no penalty empties the model, so alphas must be a sequence"
        )
    if alpha_min_ratio is None:
        alpha_min_ratio = 0.05 if shape[0] <= shape[1] else 0.001
    if not 0 < as_number(alpha_min_ratio, "alpha_min_ratio") <= 1:
        raise ValueError(f"alpha_min_ratio must lie in (0, 1], not {alpha_min_ratio}")
    return {
        "n_alphas": as_count(alphas, "alphas", 1, " or a sequence of penalties"),
        "min_ratio": as_number(alpha_min_ratio, "alpha_min_ratio"),
    }


def require_room(fits: int, X: _core.Matrix, settings: Settings) -> None:
    """Refuse at once a call whose results alone would not fit in memory."""
    rows = X.shape[0]
    # A row has a dual and an outlier's mark, in the core and again in the arrays returned.
    size = float(fits) * (_FIT_BYTES + (2 * 9 * rows if settings.duals else 0))
    if size > 1e6:  # spares small fits the call
        _core.require_memory(size, f"the results of {fits} fits on {rows} rows")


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
    except ValueError as error:
        if X.names is not None and error.args:
            error.args = (with_column_name(str(error), X.names),)
        raise
    finally:
        if close := getattr(X.progress, "close", None):
            close()


def lasso(
    X: _core.Matrix,
    jobs: list[Job],
    settings: Settings,
    screening: object = True,
) -> list[LassoResult]:
    """Return each job's fits and their penalties."""
    screens = as_flag(screening, "screening")
    counts = (max(1, job.n_alphas) if job.alphas is None else len(job.alphas) for job in jobs)
    require_room(sum(counts), X, settings)
    places: dict[float, list[int]] = {}
    for k, job in enumerate(jobs):
        places.setdefault(job.l1_ratio, []).append(k)
    results: list[Any] = [None] * len(jobs)
    for ratio, own in places.items():  # the core takes one ratio in a call
        answers = run(_core.solve_lasso, X, [jobs[k] for k in own], settings, ratio, screens)
        for k, found in zip(own, answers, strict=True):
            results[k] = found
    paths = [
        LassoResult(Fits(**found["fits"], weights=found["weights"]), found["alphas"])
        for found in results
    ]
    if jobs[0].alphas is None and jobs[0].n_alphas == 0:
        _warn_unless_repeats(jobs[0].weights, 'alpha="pivotal"')
    _warn_unless_converged(X, jobs, [path.fits for path in paths], settings)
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
    rule: str = 'n_nonzero_coefs="auto"',
    joint: int = 1,
) -> list[OmpResult]:
    """Return each job's fits, from size 0 on or the last alone, and its columns in order.

    `rule` is the setting that asked for an automatic size, for warnings. Each run of `joint` jobs,
    which may differ only in their quantile, shares one support.
    """
    steps = sum(min(job.size, *X.shape) for job in jobs if job.size > 0) if every_step else 0
    require_room(len(jobs) + steps, X, settings)
    swapping = as_flag(swaps, "swaps")
    results = run(_core.solve_omp, X, jobs, settings, keep, swapping, every_step, joint)
    paths = [OmpResult(Fits(**found["fits"]), found["order"]) for found in results]
    if jobs[0].size == AUTOMATIC_SIZE:
        _warn_unless_repeats(jobs[0].weights, rule)
    for job, found in zip(jobs, results, strict=True):
        if found["end"] is _core.OmpEnd.rank and warn_of_rank:
            steps = count_chosen(found["order"], settings)
            reason = (
                "is above the rank of X: every other column is in the span of the model"
                if settings.signs is None
                else "is out of reach: no other column can lower the loss with the sign it may have"
            )
            warn(f"n_nonzero_coefs={job.size} {reason}, so OMP stopped at {steps}")
            break
    _warn_unless_converged(X, jobs, [path.fits for path in paths], settings)
    return paths


def rank_scores(X: _core.Matrix, jobs: list[Job], settings: Settings) -> list[RankScore]:
    """Test each column on its own, and return each job's best."""
    results = run(_core.rank_scores, X, jobs, settings)
    return [RankScore(**found | {"null": Fits(**found["null"])}) for found in results]


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the line that called into the package."""
    package, frame, level = os.path.dirname(__file__), sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def _warn_unless_repeats(weights: Floats | None, rule: str) -> None:
    if weights is None:
        return
    total, rows = weights.sum(), np.count_nonzero(weights)
    inflation = np.square(weights).sum() / total
    most = _MOST_INFLATION if np.any(weights % 1) else _MOST_INFLATION_OF_COUNTS
    if total < min(10, rows / 2) or inflation < _LEAST_INFLATION:
        outcome = f"sums to only {total:.3g}, so it will choose little or nothing"
    elif inflation > most:
        outcome = (
            f"makes {total:.3g} observations of what are in effect {total / inflation:.3g}, so it "
            "will let noise in"
        )
    else:
        return
    warn(
        f"{rule} counts weights as repeats of their rows, and sample_weight {outcome}. Unless they "
        "are counts, scale the weights to sum to the effective number of rows, by passing "
        "w * w.sum() / (w**2).sum()."
    )


def _listed(columns: Indices, X: _core.Matrix) -> str:
    shown = 10
    names = [j if X.names is None else X.names[j] for j in np.unique(columns).tolist()]
    more = f" and {len(names) - shown} more" if len(names) > shown else ""
    return ("columns " if len(names) > 1 else "column ") + repr(names[:shown])[1:-1] + more


def _warn_unless_converged(
    X: _core.Matrix, jobs: list[Job], results: list[Fits], settings: Settings
) -> None:
    for job, fits in zip(jobs, results, strict=True):
        if np.count_nonzero(fits.converged) == len(fits.converged):
            continue
        from sklearn.exceptions import ConvergenceWarning

        k = np.argmin(fits.converged)
        if fits.statuses[k] == _core.Status.iteration_limit:
            advice = f"It reached max_iter={settings.max_iter}."
        elif fits.dependent.size:
            advice = (
                f"Rounding errors stopped it, in {_listed(fits.dependent, X)}: nearly dependent on "
                "others, or nearly constant. Centre them (before taking powers), or drop some."
            )
        else:
            advice = "Rounding errors stopped it; look for nearly dependent columns, or raise tol."
        warn(
            f"The fit at quantile {job.quantile:g} is not certified: its duality gap is "
            f"{fits.gaps[k]:.3g}, on an objective of {fits.objectives[k]:.6g}. {advice}",
            ConvergenceWarning,
        )
        return
    for fits in results:
        if fits.dependent.size:
            warn(
                f"X has a linear dependence, up to rounding, in {_listed(fits.dependent, X)}. It "
                "was taken as exact, so their coefficients are not unique. If it is not meant, "
                "centre the columns (before taking powers)."
            )
            return
