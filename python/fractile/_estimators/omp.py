"""Quantile regression on greedily chosen columns."""

from typing import Literal, Self

from numpy.typing import ArrayLike

from fractile import _engine
from fractile._estimators.base import QuantileModel
from fractile._inputs import as_columns, as_flag, as_number
from fractile._types import Factors, Labels, MatrixLike, Quantiles, SolverName


class QuantileOMP(QuantileModel):
    """Quantile or quantile Huber regression by generalized orthogonal matching pursuit.

    Each step adds the column with the largest ``|Xⱼᵀ(w∘u)| / sⱼ``, where u is the dual of the
    last refit, and then minimises ``Σ wᵢ ρ(rᵢ) / Σ wᵢ`` exactly on the columns chosen. The
    certificate covers that refit. The support is greedy, and need not be the best of its size.

    Parameters
    ----------
    quantile : float or sequence of float
        Strictly between 0 and 1. A sequence is fitted in shared passes over X.
    n_nonzero_coefs : int or "auto"
        How many columns to choose. "auto" stops when the best column left scores what noise alone
        would reach one time in twenty. An exact fit also ends the search.
    kappa : float
        The width of the quadratic zone, in the units of y; 0 is the check loss.
    keep : sequence of int or str, optional
        Columns that are always in the model, and do not count toward `n_nonzero_coefs`. Integers
        are positions, even where a frame's labels are integers too.
    swaps : bool
        Then exchange chosen columns for others, as long as that lowers the loss.
    positive, signs
        As in `QuantileLasso`. A column is chosen only to move in its allowed direction, and a later
        refit may put it back at zero.
    column_groups : array of shape (p,), or dict or Series by column label, optional
        Labels, as in `QuantileLasso`. Each step then adds the group whose span holds the most
        significant part of u, and `n_nonzero_coefs` counts groups. Not with `swaps`, `joint` or
        signs.
    joint : bool
        Choose one support for all quantiles, by how each column shifts and spreads them together.
        Each quantile has its own coefficients. Not with `swaps` or signs.
    calibrate, fit_intercept, standardize, solver, tol, max_iter, n_threads, verbose
        As in `QuantileLasso`.

    Attributes
    ----------
    order_
        The chosen columns, in the order of their choice. A swap takes the place it replaces.
    n_nonzero_coefs_
        How many columns, or groups, were chosen.
    coef_, intercept_, support_, objective_, dual_, dual_gap_, converged_, n_iter_
        As in `QuantileLasso`, and so are `calibration_`, `outliers_` and `work_`.

    Notes
    -----
    scikit-learn's `SelectFromModel` drops small coefficients, and a column in large units has one.
    To select exactly `support_`, give it ``threshold=1e-300``.

    Examples
    --------
    >>> import fractile
    >>> X, y = fractile.datasets.make_simulation(random_state=0)
    >>> fractile.QuantileOMP(0.25).fit(X, y).support_.tolist()
    [5, 11, 14, 19]
    """

    def __init__(
        self,
        quantile: Quantiles = 0.5,
        *,
        n_nonzero_coefs: int | Literal["auto"] = "auto",
        kappa: float = 0.0,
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
        self.n_nonzero_coefs = n_nonzero_coefs
        self.kappa = kappa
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

    def fit(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model. Weights count as repeats of their rows."""
        matrix, response, weights, quantiles, settings = self._prepare(X, y, sample_weight)
        kappa, size = as_number(self.kappa, "kappa"), _engine.size_from(self.n_nonzero_coefs)
        keep = as_columns(self.keep, matrix)
        jobs = [_engine.Job(response, tau, kappa, weights, size=size) for tau in quantiles]
        joint = len(jobs) if as_flag(self.joint, "joint") else 1
        paths = _engine.omp(matrix, jobs, settings, keep, self.swaps, joint=joint)
        self.order_ = self._per_quantile([order for _, order in paths], ragged=True)
        self.n_nonzero_coefs_ = self._per_quantile(
            [_engine.count_chosen(order, settings) for _, order in paths]
        )
        self._store(matrix, jobs, [fits for fits, _ in paths])
        return self
