"""OMP, with its size and kappa chosen by held-out check loss."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from fractile import _core, _engine
from fractile._estimators.cross_validation import CrossValidated, chunks
from fractile._estimators.folds import Curve, averaged, held_out_curve
from fractile._estimators.search import doubling, least_places, search
from fractile._inputs import as_columns, as_count, as_flag
from fractile._types import Factors, Floats, Labels, MatrixLike, Quantiles, SolverName

#: The largest size that is tried by default, before the held-out loss is looked at.
_FIRST_CAP = 30
#: Greedy paths are ragged, so the loss has not turned while its least is in this last share.
_PATIENCE = 0.1


class QuantileOMPCV(CrossValidated):
    """`QuantileOMP` with the size and kappa chosen by cross-validation, for each quantile.

    Parameters
    ----------
    max_nonzero_coefs : int, optional
        The largest size to try, with a warning if it is the best. By default a third of the rows,
        at most 30, and then more for as long as the held-out loss falls.
    kappas, cv, rule
        As in `QuantileLassoCV`.
    joint : bool
        As in `QuantileOMP`. One size and one kappa are then chosen, by the mean loss over the
        quantiles, which is what `loss_path_` holds for each of them.
    quantile, keep, swaps, positive, signs, column_groups, calibrate
        As in `QuantileOMP`. With swaps, every size is searched on its own, which takes longer.
    fit_intercept, standardize, solver, tol, max_iter, n_threads, verbose
        As in `QuantileLasso`.

    Attributes
    ----------
    n_nonzero_coefs_, kappa_
        The choice. The attributes of `QuantileOMP` describe its fit to all rows.
    kappas_
        What was tried.
    loss_path_ : ndarray of shape (kappas, largest size + 1, folds)
        The weighted mean check loss on each fold's held-out rows, by size from 0 on; infinity
        where not tried.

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
        positive: bool = False,
        signs: Factors | None = None,
        column_groups: Labels | None = None,
        joint: bool = False,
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
        self.max_nonzero_coefs = max_nonzero_coefs
        self.kappas = kappas
        self.cv = cv
        self.rule = rule
        self.keep = keep
        self.swaps = swaps
        self.positive = positive
        self.signs = signs
        self.column_groups = column_groups
        self.joint = joint
        self.calibrate = calibrate
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.n_threads = n_threads
        self.verbose = verbose

    def _largest_sizes(self, X: _core.Matrix, weights: Floats | None, free: int) -> list[int]:
        """Return the largest size of each stage. `free` columns or groups are not in `keep`."""
        rows, columns = X.shape
        if self.max_nonzero_coefs is not None:
            cap = as_count(self.max_nonzero_coefs, "max_nonzero_coefs", 1, " or None")
            return [min(cap, columns)]
        distinct = rows if weights is None else int(np.count_nonzero(weights))
        # Weights count as repeats, unless they were scaled down to fractions.
        repeated = rows if weights is None else max(weights.sum(), distinct)
        first = min(max(1, int(repeated / 3)), _FIRST_CAP, columns)
        return doubling(first, first, min(distinct, free))

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Choose, then fit to all rows. `groups` goes to the splitter."""
        matrix, jobs, folds, settings = self._prepare_folds(X, y, sample_weight, groups)
        keep, swaps = as_columns(self.keep, matrix), as_flag(self.swaps, "swaps")
        kept = np.unique([] if keep is None else keep)
        free = matrix.shape[1] - len(kept)
        if settings.column_groups is not None:
            free = _engine.count_chosen(np.setdiff1d(range(matrix.shape[1]), kept), settings)
        lean = settings._replace(duals=False)

        # The jobs that share a support. A search follows each team as one.
        kappas = len(self.kappas_)
        joint = len(jobs) // kappas if as_flag(self.joint, "joint") else 1
        teams = [jobs[k::kappas] for k in range(kappas)] if joint > 1 else [[job] for job in jobs]
        pursue = partial(
            _engine.omp, matrix, keep=keep, swaps=swaps, warn_of_rank=False, joint=joint
        )

        def evaluate(active: list[int], places: range) -> list[Curve]:
            # One greedy path passes through every size, but swaps search each size on its own.
            sizes, wanted = (places, range(len(places))) if swaps else (places[-1:], places)
            on_folds = [
                job._replace(weights=fold.train, size=size)
                for k in active
                for fold in folds
                for size in sizes
                for job in teams[k]
            ]
            found = [fits for fits, _ in pursue(on_folds, lean, every_step=not swaps)]
            curves = []
            for k, own in zip(active, chunks(found, len(found) // len(active)), strict=True):
                each = []
                for member, job in enumerate(teams[k]):
                    paths = [_engine.join(part) for part in chunks(own[member::joint], len(sizes))]
                    each.append(held_out_curve(matrix, job, paths, folds, wanted, self.calibrate))
                curves.append(averaged(each))
            return curves

        def goes_on(_: int, curve: Curve) -> bool:
            last = len(curve.errors) - 1
            patience = int(_PATIENCE * last) if self.max_nonzero_coefs is None else 0
            return last < free and least_places(curve)[0] >= last - patience

        largest = self._largest_sizes(matrix, jobs[0].weights, free)
        found = search(evaluate, goes_on, len(teams), [size + 1 for size in largest])
        choices = self._select(jobs, found._replace(curves=found.curves * joint), (kappas,))
        for k, _ in choices:
            if k in found.unturned and self.max_nonzero_coefs is not None:
                _engine.warn(
                    f"At quantile {jobs[k].quantile:g} the best size is at the edge of those "
                    f"tried, {largest[-1]}, so a larger one may be better. Raise max_nonzero_coefs."
                )
        final = [jobs[k]._replace(size=size) for k, size in choices]
        results = pursue(final, settings)
        self.order_ = self._per_quantile([order for _, order in results], ragged=True)
        self.n_nonzero_coefs_ = self._per_quantile(
            [_engine.count_chosen(order, settings) for _, order in results]
        )
        self._store(matrix, final, [fits for fits, _ in results])
        return self
