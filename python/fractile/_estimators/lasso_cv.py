"""The lasso, with its penalty and kappa chosen by held-out check loss."""

from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from fractile import _core, _engine
from fractile._engine import Fits, Job, LassoResult, Settings, Start
from fractile._estimators.cross_validation import CrossValidated, chunks
from fractile._estimators.folds import Curve, held_out_curve
from fractile._estimators.search import (
    continued,
    doubling,
    has_clearly_turned,
    least_places,
    search,
)
from fractile._inputs import as_numbers, is_single
from fractile._types import Factors, Floats, Labels, MatrixLike, PenaltyName, Quantiles, SolverName

#: The check loss moves in steps, so on a fine grid a least loss this near the end is no turn.
_NEAR = 1.12
#: A default grid is followed in this many stages, of which the first few are taken together.
_STAGES, _FIRST_STAGES = 10, 4
#: It is left early only once the models have this many columns; smaller ones cost little.
_COSTLY_MODEL = 50


class QuantileLassoCV(CrossValidated):
    """`QuantileLasso` with alpha and kappa chosen by cross-validation, for each quantile.

    Held-out rows are scored by the check loss whatever kappa is, so that values of kappa compare.
    A fold's fit sees nothing of its held-out rows, not even in the scales of the columns.

    Parameters
    ----------
    alphas : int or array
        The penalties, or how many to take down from the one that empties the model.
    alpha_min_ratio : float, optional
        As in `lasso_path`. By default the grid then goes on, in the same ratios, for as long as the
        held-out loss falls, or stops early once the models are large and that loss has clearly
        turned. A grid that you set is run whole, and warns if its best penalty is at an edge.
    kappas : sequence of float or "auto"
        "auto" tries 0, and 0.25, 1 and 3 times a robust standard deviation of the noise.
    cv : int, splitter or iterable of (train, test)
        A number of folds is consecutive rows, or whole groups if `fit` is given `groups`.
    rule : {"min", "1se"}
        The least mean loss; or, at that kappa, the sparsest model within one standard error of it.
    l1_ratio : float or sequence of float
        Several are chosen among, each on its own grid of penalties.
    quantile, penalty, gamma, penalty_factor, screening, positive, signs, column_groups, calibrate
        As in `QuantileLasso`.
    fit_intercept, standardize, solver, tol, max_iter, n_threads, verbose
        As in `QuantileLasso`.

    Attributes
    ----------
    alpha_, kappa_, l1_ratio_
        The choice. The attributes of `QuantileLasso` describe its fit to all rows.
    alphas_, kappas_
        The grids: `alphas_` has a row, in descending order, for each of `kappas_`.
    loss_path_ : ndarray of shape (kappas, alphas, folds)
        The weighted mean check loss on each fold's held-out rows; infinity where not tried.
        If `l1_ratio` is a sequence, this and `alphas_` have an axis for it before that of kappa.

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
        l1_ratio: float | Sequence[float] = 1.0,
        penalty: PenaltyName = "l1",
        gamma: float | None = None,
        penalty_factor: Factors | None = None,
        screening: bool = True,
        positive: bool = False,
        signs: Factors | None = None,
        column_groups: Labels | None = None,
        calibrate: bool = False,
        fit_intercept: bool = True,
        standardize: bool = True,
        solver: SolverName = "auto",
        tol: float = 1e-9,
        max_iter: int = _engine.MAX_ITER,
        n_threads: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.quantile = quantile
        self.alphas = alphas
        self.alpha_min_ratio = alpha_min_ratio
        self.kappas = kappas
        self.cv = cv
        self.rule = rule
        self.l1_ratio = l1_ratio
        self.penalty = penalty
        self.gamma = gamma
        self.penalty_factor = penalty_factor
        self.screening = screening
        self.positive = positive
        self.signs = signs
        self.column_groups = column_groups
        self.calibrate = calibrate
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.n_threads = n_threads
        self.verbose = verbose

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Choose, then fit to all rows. `groups` goes to the splitter."""
        matrix, jobs, folds, settings = self._prepare_folds(X, y, sample_weight, groups)
        ratios, kappas = as_numbers(self.l1_ratio, "l1_ratio"), len(self.kappas_)
        jobs = [
            job._replace(l1_ratio=ratio)
            for of_quantile in chunks(jobs, kappas)
            for ratio in ratios
            for job in of_quantile
        ]
        lean = settings._replace(duals=False)
        grids, ends, count = self._grids(matrix, jobs, len(folds), lean)
        starts: list[Sequence[Start | None]] = [[None] * len(folds)] * len(jobs)
        sizes = [0] * len(jobs)

        def evaluate(active: list[int], places: range) -> list[Curve]:
            on_folds = [
                jobs[k]._replace(weights=fold.train, alphas=grids[k, places], start=start)
                for k in active
                for fold, start in zip(folds, starts[k], strict=True)
            ]
            paths = chunks([fits for fits, _ in self._solve(matrix, on_folds, lean)], len(folds))
            for k, own in zip(active, paths, strict=True):
                starts[k] = [fits.last() for fits in own]
                sizes[k] = min(len(fits.last().columns) for fits in own)
            tried = [range(min(len(fits.gaps) for fits in own)) for own in paths]
            return [
                held_out_curve(matrix, jobs[k], own, folds, reached, self.calibrate)
                for k, own, reached in zip(active, paths, tried, strict=True)
            ]

        def goes_on(k: int, curve: Curve) -> bool:
            last, least = len(curve.errors) - 1, least_places(curve)
            if last + 1 < count:
                costly = _COSTLY_MODEL <= sizes[k] < matrix.shape[1] / 2
                return not (costly and has_clearly_turned(curve, count // _STAGES))
            # A ridge keeps every |sⱼβⱼ| below 1 / its weight. Where that is nothing beside y, the
            # loss is level because the models have yet to start, and not because they have settled.
            held_back = grids[k, last] * (1 - jobs[k].l1_ratio) * jobs[k].y.std() > 1
            best = least[-1 if held_back else 0]
            return 2 * best > last and grids[k, best] < _NEAR * grids[k, last]

        found = search(evaluate, goes_on, len(jobs), ends, count)
        axes = (kappas,) if is_single(self.l1_ratio) else (len(ratios), kappas)
        choices, grids = self._select(jobs, found, axes), grids[:, : len(found.curves[0].errors)]
        final = [jobs[k]._replace(alphas=grids[k, [place]]) for k, place in choices]
        results = [fits for fits, _ in self._solve(matrix, final, settings)]
        for (k, place), fits in zip(choices, results, strict=True):
            if k in found.unturned and grids[k, 0] > grids[k, -1]:
                _warn_of_edge(jobs[k], grids[k, -1], "smaller alphas, or a smaller alpha_min_ratio")
            elif place == 0 and self._could_shrink(grids[k], fits, settings):
                _warn_of_edge(jobs[k], grids[k, 0], "larger alphas")
        self.alphas_ = self._per_quantile(list(grids.reshape(len(choices), *axes, -1).copy()))
        self.l1_ratio_ = self._per_quantile([job.l1_ratio for job in final])
        self.alpha_ = self._per_quantile([grids[choice].item() for choice in choices])
        self._store_factors(matrix, settings, results)
        self._store(matrix, final, results)
        return self

    def _solve(self, X: _core.Matrix, jobs: list[Job], settings: Settings) -> list[LassoResult]:
        return _engine.lasso(X, jobs, settings, self.screening)

    def _grids(
        self, X: _core.Matrix, jobs: list[Job], folds: int, settings: Settings
    ) -> tuple[Floats, list[int], int]:
        """Return all that each job may try, descending; the ends of the stages; the grid's size."""
        rows = X.shape[0] if jobs[0].weights is None else round(jobs[0].weights.sum())
        grid = _engine.grid_from(
            self.alphas, self.alpha_min_ratio, min(job.l1_ratio for job in jobs), (rows, X.shape[1])
        )
        count = len(grid["alphas"]) if "alphas" in grid else grid["n_alphas"]
        _engine.require_room(len(jobs) * folds * count, X, settings)
        if "alphas" in grid:
            return np.tile(np.sort(grid["alphas"])[::-1], (len(jobs), 1)), [count], count
        # The penalty that empties the model, and that from which ordinary columns enter.
        firsts = [job._replace(n_alphas=2, min_ratio=1.0) for job in jobs]
        tops = np.array([path.alphas for path in self._solve(X, firsts, settings)])
        shares = np.geomspace(1, grid["min_ratio"], count)
        if self.alpha_min_ratio is None:
            shares = continued(shares)
        grids = np.outer(tops[:, 1], shares)
        grids[:, 0] = tops[:, 0]
        ends, step = doubling(count, count // 5 + 1, len(shares)), count // _STAGES
        if self.alpha_min_ratio is None and step > 1 and min(X.shape) > 2 * _COSTLY_MODEL:
            ends = [*range(_FIRST_STAGES * step, count, step), *ends]
        return grids, ends, count

    def _could_shrink(self, grid: Floats, fits: Fits, settings: Settings) -> bool:
        """Whether the user's grid starts below the penalty that empties the model."""
        if np.ndim(self.alphas) == 0 or grid[0] == grid[-1]:
            return False
        factors = settings.penalty_factor
        return bool(fits.columns.size if factors is None else factors[fits.columns].any())


def _warn_of_edge(job: Job, alpha: float, remedy: str) -> None:
    _engine.warn(
        f"At quantile {job.quantile:g} the best penalty is at the edge of the grid, {alpha:.3g}, "
        f"so a better one may lie beyond it. Give {remedy}."
    )
