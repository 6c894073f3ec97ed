"""Estimators that choose the penalty or the size, and kappa, by held-out check loss."""

from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from fractile import _core, _engine
from fractile._engine import Job, Settings
from fractile._estimators.base import QuantileModel
from fractile._estimators.folds import Fold, choose, held_out_losses, make_folds
from fractile._inputs import as_columns, as_count, as_flag, as_numbers
from fractile._losses import lower_quantile
from fractile._types import Factors, Floats, MatrixLike, Quantiles, SolverName

#: What kappas="auto" tries, in robust standard deviations of the noise.
_AUTO_KAPPAS = (0.0, 0.25, 1.0, 3.0)
#: The median absolute deviation of a standard normal.
_NORMAL_MAD = 0.6745


class _CrossValidated(QuantileModel):
    kappas: Sequence[float] | Literal["auto"]
    cv: Any
    rule: Literal["min", "1se"]

    def _kappas(
        self, X: _core.Matrix, y: Floats, weights: Floats | None, settings: Settings
    ) -> list[float]:
        if self.rule not in ("min", "1se"):
            raise ValueError(f"rule must be 'min' or '1se', not {self.rule!r}")
        if not (isinstance(self.kappas, str) and self.kappas == "auto"):
            return as_numbers(self.kappas, "kappas")
        [(fit, _)] = _engine.omp(X, [Job(y, 0.5, 0.0, weights)], settings)
        distances = np.abs(y - X.gather(fit.columns) @ fit.values - fit.intercepts[0])
        off_fit = (fit.outliers[0] != 0) * (1.0 if weights is None else weights)
        if not off_fit.any():
            return [0.0]
        scale = float(lower_quantile(distances, 0.5, off_fit)) / _NORMAL_MAD
        return [multiple * scale for multiple in _AUTO_KAPPAS]

    def _select(
        self,
        X: _core.Matrix,
        jobs: list[Job],
        paths: list[list[_engine.Fits]],
        folds: list[Fold],
        kappas: list[float],
        length: int,
    ) -> list[tuple[Job, int]]:
        """Return the best job and place on its path, for each quantile.

        `jobs` has one for each quantile and kappa; `paths` has each job's fits on each fold.
        """
        tables, choices = [], []
        for first in range(0, len(jobs), len(kappas)):
            part = slice(first, first + len(kappas))
            losses, errors = held_out_losses(
                X, jobs[part], paths[part], folds, length, self.calibrate
            )
            which, place = choose(losses, errors, self.rule)
            tables.append(losses)
            choices.append((jobs[first + which], place))
        self.kappas_ = np.array(kappas)
        self.loss_path_ = self._per_quantile(tables)
        self.kappa_ = self._per_quantile([job.kappa for job, _ in choices])
        return choices


def _chunks(items: list[Any], size: int) -> list[list[Any]]:
    return [items[first : first + size] for first in range(0, len(items), size)]


class QuantileLassoCV(_CrossValidated):
    """`QuantileLasso` with alpha and kappa chosen by cross-validation, for each quantile.

    Held-out rows are scored by the check loss whatever kappa is, so that values of kappa compare.
    A fold's fit sees nothing of its held-out rows, not even in the scales of the columns.

    Parameters
    ----------
    alphas : int or array
        The penalties, or how many to take down from the one that empties the model.
    alpha_min_ratio : float, optional
        As in `lasso_path`.
    kappas : sequence of float or "auto"
        "auto" tries 0, and 0.25, 1 and 3 times a robust standard deviation of the noise.
    cv : int, splitter or iterable of (train, test)
        A number of folds is consecutive rows, or whole groups if `fit` is given `groups`.
    rule : {"min", "1se"}
        The least mean loss; or, at that kappa, the sparsest model within one standard error of it.
    quantile, l1_ratio, penalty_factor, screening, calibrate
        As in `QuantileLasso`.
    fit_intercept, standardize, solver, tol, max_iter, n_threads
        As in `QuantileLasso`.

    Attributes
    ----------
    alpha_, kappa_
        The choice. The attributes of `QuantileLasso` describe its fit to all rows.
    alphas_, kappas_
        What was tried: `alphas_` has a row, in descending order, for each of `kappas_`.
    loss_path_ : ndarray of shape (kappas, alphas, folds)
        The weighted mean check loss on each fold's held-out rows.

    Examples
    --------
    >>> import fractile
    >>> X, y = fractile.datasets.make_simulation(random_state=0)
    >>> model = fractile.QuantileLassoCV(0.25, alphas=20, kappas=(0, 1)).fit(X, y)
    >>> model.loss_path_.shape
    (2, 20, 5)
    """

    def __init__(
        self,
        quantile: Quantiles = 0.5,
        *,
        alphas: int | ArrayLike = 50,
        alpha_min_ratio: float | None = None,
        kappas: Sequence[float] | Literal["auto"] = (0.0,),
        cv: Any = 5,
        rule: Literal["min", "1se"] = "min",
        l1_ratio: float = 1.0,
        penalty_factor: Factors | None = None,
        screening: bool = True,
        calibrate: bool = False,
        fit_intercept: bool = True,
        standardize: bool = True,
        solver: SolverName = "auto",
        tol: float = 1e-9,
        max_iter: int = _engine.MAX_ITER,
        n_threads: int | None = None,
    ) -> None:
        self.quantile = quantile
        self.alphas = alphas
        self.alpha_min_ratio = alpha_min_ratio
        self.kappas = kappas
        self.cv = cv
        self.rule = rule
        self.l1_ratio = l1_ratio
        self.penalty_factor = penalty_factor
        self.screening = screening
        self.calibrate = calibrate
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.n_threads = n_threads

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Choose, then fit to all rows. `groups` goes to the splitter."""
        matrix, response, weights, quantiles, settings = self._prepare(X, y, sample_weight)
        folds = make_folds(self.cv, matrix.shape[0], response, weights, groups)
        kappas = self._kappas(matrix, response, weights, settings)

        def solve(jobs: list[Job], duals: bool) -> list[_engine.LassoResult]:
            options = settings._replace(duals=duals)
            return _engine.lasso(matrix, jobs, options, self.l1_ratio, self.screening)

        jobs = [Job(response, tau, kappa, weights) for tau in quantiles for kappa in kappas]
        rows = matrix.shape[0] if weights is None else round(weights.sum())
        grid = _engine.grid_from(self.alphas, self.alpha_min_ratio, (rows, matrix.shape[1]))
        if "alphas" in grid:
            grids = [np.sort(grid["alphas"])[::-1].copy()] * len(jobs)
        else:
            tops = solve(
                [job._replace(n_alphas=1, min_ratio=grid["min_ratio"]) for job in jobs], False
            )
            grids = [top * np.geomspace(1, grid["min_ratio"], grid["n_alphas"]) for _, top in tops]
        on_folds = [
            job._replace(weights=fold.train, alphas=alphas)
            for job, alphas in zip(jobs, grids, strict=True)
            for fold in folds
        ]
        paths = _chunks([fits for fits, _ in solve(on_folds, False)], len(folds))
        choices = self._select(matrix, jobs, paths, folds, kappas, len(grids[0]))

        tried = [np.array(part) for part in _chunks(grids, len(kappas))]
        final = [
            job._replace(alphas=alphas[kappas.index(job.kappa), [place]])
            for (job, place), alphas in zip(choices, tried, strict=True)
        ]
        results = solve(final, True)
        self.alphas_ = self._per_quantile(tried)
        self.alpha_ = self._per_quantile([alpha.item() for _, alpha in results])
        self._store(matrix, final, [fits for fits, _ in results])
        return self


class QuantileOMPCV(_CrossValidated):
    """`QuantileOMP` with the size and kappa chosen by cross-validation, for each quantile.

    Parameters
    ----------
    max_nonzero_coefs : int, optional
        The largest size to try: by default a third of the rows, and at most 30.
    kappas, cv, rule
        As in `QuantileLassoCV`.
    quantile, keep, swaps, calibrate
        As in `QuantileOMP`. With swaps, every size is searched on its own, which takes longer.
    fit_intercept, standardize, solver, tol, max_iter, n_threads
        As in `QuantileLasso`.

    Attributes
    ----------
    n_nonzero_coefs_, kappa_
        The choice. The attributes of `QuantileOMP` describe its fit to all rows.
    kappas_
        What was tried.
    loss_path_ : ndarray of shape (kappas, max_nonzero_coefs + 1, folds)
        The weighted mean check loss on each fold's held-out rows, by size from 0 on.

    Examples
    --------
    >>> import fractile
    >>> X, y = fractile.datasets.make_simulation(random_state=0)
    >>> fractile.QuantileOMPCV(0.25, rule="1se").fit(X, y).support_.tolist()
    [5, 11, 14, 19]
    """

    def __init__(
        self,
        quantile: Quantiles = 0.5,
        *,
        max_nonzero_coefs: int | None = None,
        kappas: Sequence[float] | Literal["auto"] = (0.0,),
        cv: Any = 5,
        rule: Literal["min", "1se"] = "min",
        keep: ArrayLike | None = None,
        swaps: bool = False,
        calibrate: bool = False,
        fit_intercept: bool = True,
        standardize: bool = True,
        solver: SolverName = "auto",
        tol: float = 1e-9,
        max_iter: int = _engine.MAX_ITER,
        n_threads: int | None = None,
    ) -> None:
        self.quantile = quantile
        self.max_nonzero_coefs = max_nonzero_coefs
        self.kappas = kappas
        self.cv = cv
        self.rule = rule
        self.keep = keep
        self.swaps = swaps
        self.calibrate = calibrate
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.n_threads = n_threads

    def _largest_size(self, rows: float, columns: int) -> int:
        if self.max_nonzero_coefs is None:
            return min(max(1, int(rows / 3)), 30, columns)
        return min(as_count(self.max_nonzero_coefs, "max_nonzero_coefs", 1, " or None"), columns)

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Choose, then fit to all rows. `groups` goes to the splitter."""
        matrix, response, weights, quantiles, settings = self._prepare(X, y, sample_weight)
        folds = make_folds(self.cv, matrix.shape[0], response, weights, groups)
        kappas = self._kappas(matrix, response, weights, settings)
        keep = as_columns(self.keep, matrix.shape[1], getattr(self, "feature_names_in_", None))
        # Weights count as repeats, unless they were scaled down to fractions.
        rows = len(response) if weights is None else max(weights.sum(), np.count_nonzero(weights))
        largest = self._largest_size(float(rows), matrix.shape[1])

        swaps = as_flag(self.swaps, "swaps")
        sizes = range(largest + 1) if swaps else [largest]
        jobs = [Job(response, tau, kappa, weights) for tau in quantiles for kappa in kappas]
        on_folds = [
            job._replace(weights=fold.train, size=size)
            for job in jobs
            for fold in folds
            for size in sizes
        ]
        lean = settings._replace(duals=False)
        found = _engine.omp(
            matrix, on_folds, lean, keep, swaps, every_step=not swaps, warn_of_rank=False
        )
        joined = [_engine.join([fits for fits, _ in part]) for part in _chunks(found, len(sizes))]
        choices = self._select(
            matrix, jobs, _chunks(joined, len(folds)), folds, kappas, largest + 1
        )

        final = [job._replace(size=size) for job, size in choices]
        results = _engine.omp(matrix, final, settings, keep, swaps, warn_of_rank=False)
        self.order_ = self._per_quantile([order for _, order in results], ragged=True)
        self.n_nonzero_coefs_ = self._per_quantile([len(order) for _, order in results])
        self._store(matrix, final, [fits for fits, _ in results])
        return self
