"""Quantile regression with an ℓ1 or elastic-net penalty."""

from typing import Literal, Self

from numpy.typing import ArrayLike

from fractile import _engine
from fractile._estimators.base import QuantileModel
from fractile._inputs import as_number
from fractile._types import Factors, Labels, MatrixLike, PenaltyName, Quantiles, SolverName


class QuantileLasso(QuantileModel):
    """Quantile or quantile Huber regression with an ℓ1 penalty, solved exactly.

    Minimises::

        Σ wᵢ ρ(rᵢ) / Σ wᵢ  +  alpha · Σ fⱼ (l1_ratio·|sⱼβⱼ| + (1 − l1_ratio)·(sⱼβⱼ)²/2)

    where r = y − intercept − Xβ and ρ(r) = sup {u·r − kappa·u²/2 : quantile − 1 ≤ u ≤ quantile}.

    Parameters
    ----------
    quantile : float or sequence of float
        Strictly between 0 and 1. A sequence is fitted in shared passes over X.
    alpha : float or "pivotal"
        The penalty; 0 gives ordinary quantile regression. "pivotal" is the penalty that noise
        alone passes at most one time in twenty.
    kappa : float
        The width of the quadratic zone, in the units of y; 0 is the check loss.
    l1_ratio : float
        1 is the lasso, 0 is ridge.
    penalty : {"l1", "adaptive", "scad", "mcp"}
        The last three shrink large coefficients less. They solve weighted lassos, from the lasso
        on, until the weights settle, and need ``l1_ratio=1``. With d the density of |r| at 0
        and ``x = |sⱼβⱼ|·d / (alpha·fⱼ)``, which has no units, fⱼ is multiplied by
        ``(1 + x)**-gamma``, by ``(gamma − x) / (gamma − 1)`` within [0, 1], or by
        ``max(0, 1 − x / gamma)``.
    gamma : float, optional
        By default 1, 3.7 and 3 for those three.
    penalty_factor : array of shape (p,), or dict or Series by column label, optional
        f, used as given. 0 leaves a column unpenalised, and infinity leaves it out. Columns that
        a dict or a Series does not name get 1.
    screening : bool
        Solve on a working set of columns. False solves on all at once, to the same optimum.
    positive : bool
        Allow no negative coefficient. The intercept stays free.
    signs : array of shape (p,), or dict or Series by column label, optional
        1 or −1 allows a column's coefficient that sign only, or zero; 0 leaves it free, as are the
        columns that a dict or a Series does not name.
    column_groups : array of shape (p,), or dict or Series by column label, optional
        A label for each column; one without a label is a group of its own. The penalty becomes
        ``alpha · Σ √size · ‖(fⱼsⱼβⱼ) of a group‖₂``, so a group's columns enter together. Not with
        signs, another `penalty` or a ridge.
    calibrate : bool
        Move the intercept so that `quantile` of the training rows lie below the fit, which
        undoes the pull of the Huber loss toward the middle.
    fit_intercept : bool
        The intercept is never penalised.
    standardize : bool
        Take sⱼ as the column's weighted standard deviation (its root mean square without an
        intercept), and not 1. Coefficients come back in the units of X either way.
    solver : {"auto", "active-set", "interior-point"}
        All reach the same optimum.
    tol : float
        The largest duality gap that passes, relative to a robust loss of the empty model.
    max_iter : int
        The most iterations for one fit, of all methods together.
    n_threads : int, optional
        By default, what OpenMP and the container allow. Results do not depend on it.
    verbose : int
        1 writes a line for each round to stderr; 2 also one for each method of a small solve.

    Attributes
    ----------
    coef_, intercept_, support_
        The model, and the indices of its nonzeros. Zeros are exact.
    alpha_
        The penalty used.
    penalty_factor_
        The factors of the last weighted lasso, to which the certificate belongs.
    objective_, dual_, dual_gap_, converged_, n_iter_
        The certificate, of the fit before calibration: no model has an objective below
        ``objective_ - dual_gap_``.
    calibration_
        What `calibrate` added to the intercept.
    outliers_
        For each training row, −1 below the quadratic zone, 0 within it and 1 above it.
    work_
        What the fit did, as counts by name: `passes` over X, `columns_fetched`, `solves`, `pivots`,
        `newton_steps`, `interior_iterations`, `gradient_steps`, `handovers` to a method that
        promised to be cheaper, and `fallbacks` from one that could not finish, even a forced one.

    Examples
    --------
    >>> import fractile
    >>> X, y = fractile.datasets.make_simulation(random_state=0)
    >>> model = fractile.QuantileLasso(0.25).fit(X, y)
    >>> model.support_.tolist(), model.converged_
    ([5, 11, 14, 19], True)
    """

    def __init__(
        self,
        quantile: Quantiles = 0.5,
        *,
        alpha: float | Literal["pivotal"] = "pivotal",
        kappa: float = 0.0,
        l1_ratio: float = 1.0,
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
        self.alpha = alpha
        self.kappa = kappa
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

    def fit(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model. Weights count as repeats of their rows."""
        matrix, response, weights, quantiles, settings = self._prepare(X, y, sample_weight)
        kappa, alphas = as_number(self.kappa, "kappa"), _engine.alphas_from(self.alpha)
        ratio = as_number(self.l1_ratio, "l1_ratio")
        jobs = [
            _engine.Job(response, tau, kappa, weights, alphas, l1_ratio=ratio) for tau in quantiles
        ]
        paths = _engine.lasso(matrix, jobs, settings, self.screening)
        self.alpha_ = self._per_quantile([used.item() for _, used in paths])
        results = [fits for fits, _ in paths]
        self._store_factors(matrix, settings, results)
        self._store(matrix, jobs, results)
        return self
