"""Independent answers: HiGHS, Clarabel, and the certificate in plain NumPy."""

from dataclasses import dataclass, replace

import clarabel
import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog


def rho(r, tau, kappa=0.0):
    if kappa == 0:
        return np.maximum(tau * r, (tau - 1) * r)
    u = np.clip(r / kappa, tau - 1, tau)
    return u * r - kappa / 2 * u * u


@dataclass
class Problem:
    X: np.ndarray
    y: np.ndarray
    quantile: float = 0.5
    alpha: float = 0.0
    kappa: float = 0.0
    l1_ratio: float = 1.0
    penalty_factor: np.ndarray | None = None
    fit_intercept: bool = True
    standardize: bool = True
    weights: np.ndarray | None = None
    signs: np.ndarray | None = None

    @property
    def parameters(self):
        hidden = ("X", "y", "weights", *(["signs"] if self.signs is None else []))
        return {k: v for k, v in vars(self).items() if k not in hidden}

    @property
    def sides(self):
        return np.zeros(self.X.shape[1]) if self.signs is None else np.asarray(self.signs)

    def scores(self, z):
        """Return how far each z goes in a direction that its coefficient may take."""
        return np.where(self.sides == 0, np.abs(z), self.sides * z)

    @property
    def w(self):
        w = np.ones(len(self.y)) if self.weights is None else np.asarray(self.weights, float)
        return w / w.sum()

    def standardised(self):
        """Return unit columns, their centres and spreads, and their l1 and l2 penalties."""
        X = np.asarray(self.X, float)
        origin = X[np.argmax(self.w)] if self.fit_intercept else 0.0
        mean = self.w @ (X - origin) if self.fit_intercept else 0.0
        Z = X - origin - mean
        spread = np.sqrt(self.w @ Z**2)
        unit = np.where(spread > 0, spread, 1.0)
        ratio = np.ones(len(unit)) if self.standardize else 1 / unit
        strength = self.alpha * ratio * (1 if self.penalty_factor is None else self.penalty_factor)
        l1, l2 = strength * self.l1_ratio, strength * ratio * (1 - self.l1_ratio)
        return Z / unit * (spread > 0), origin + mean, spread, l1, l2

    def objective(self, intercept, coef):
        _, _, spread, l1, l2 = self.standardised()
        b = coef * spread
        assert (self.sides * coef >= 0).all()
        fit = self.w @ rho(self.y - intercept - self.X @ coef, self.quantile, self.kappa)
        return fit + l1 @ np.abs(b) + l2 @ b**2 / 2

    def rounding(self, intercept, coef):
        """Return the error of evaluating the objective in the user's units."""
        return 2e-14 * (self.w @ (np.abs(self.y) + np.abs(self.X) @ np.abs(coef)) + abs(intercept))

    def lower_bound(self, u):
        """Return the dual objective at u, after asserting that u is feasible."""
        Z, _, _, l1, l2 = self.standardised()
        g = self.w * u
        assert u.min() >= self.quantile - 1
        assert u.max() <= self.quantile
        excess = np.maximum(self.scores(Z.T @ g) - l1, 0)
        assert excess[l2 == 0].max(initial=0) <= 1e-10
        y = self.y
        if self.fit_intercept:
            assert abs(g.sum()) <= 1e-10
            y = y - np.median(y)
        ridge = l2 > 0
        return g @ (y - self.kappa * u / 2) - np.sum(excess[ridge] ** 2 / (2 * l2[ridge]))

    def solve(self):
        """Return the intercept and the coefficients that HiGHS or Clarabel finds."""
        Z, center, spread, l1, l2 = self.standardised()
        offset = np.median(self.y) if self.fit_intercept else 0.0
        scale = np.mean(np.abs(self.y - offset)) or 1.0
        rows, n = self.w > 0, np.count_nonzero(self.w)
        A, y, w = Z[rows], (self.y[rows] - offset) / scale, n * self.w[rows]
        l1, l2 = np.minimum(n * l1, 4 * n), n * l2 * scale
        sides = self.sides
        if self.fit_intercept:
            A, l1, l2, sides = np.c_[A, np.ones(n)], np.r_[l1, 0], np.r_[l2, 0], np.r_[sides, 0]
        if self.kappa == 0 and not l2.any():
            b = _highs(A, y, w, self.quantile, l1, sides)
        else:
            b = _clarabel(A, y, w, self.quantile, self.kappa / scale, l1, l2, sides)
        b = np.where(sides * b < 0, 0, b)
        coef = scale * b[: len(spread)] / np.where(spread > 0, spread, np.inf)
        return (offset + scale * b[-1] - center @ coef if self.fit_intercept else 0.0), coef

    def on(self, columns):
        """Return the unpenalised problem on some columns."""
        signs = None if self.signs is None else self.sides[columns]
        return replace(self, X=self.X[:, columns], alpha=0.0, penalty_factor=None, signs=signs)


def _highs(A, y, w, tau, l1, sides):
    """Solve the dual, max yᵀg with Aᵀg = v and g, v in boxes; its multipliers are β."""
    p = A.shape[1]
    low, high = np.where(sides > 0, -np.inf, -l1), np.where(sides < 0, np.inf, l1)
    result = linprog(
        np.r_[-y, np.zeros(p)],
        A_eq=sp.hstack([sp.csr_array(A.T), -sp.eye(p)]),
        b_eq=np.zeros(p),
        bounds=np.c_[np.r_[w * (tau - 1), low], np.r_[w * tau, high]],
        method="highs",
    )
    assert result.status == 0, result.message
    return -result.eqlin.marginals


def clarabel_qp(P, q, A, b, equalities, tol=1e-11, regularisation=1e-8):
    """Minimise xᵀPx/2 + qᵀx with Ax = b in the first rows, and Ax ≤ b in the others."""
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.static_regularization_constant = regularisation
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tol
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(b) - equalities)]
    upper = sp.csc_matrix(sp.triu(P))
    return clarabel.DefaultSolver(upper, q, sp.csc_matrix(A), b, cones, settings).solve()


def lasso_qp(A, y, w, tau, kappa, l1, l2):
    """Return the arguments of `clarabel_qp` for the variables β, |β|, r₊, r₋ and u."""
    n, p = A.shape
    rows, columns = sp.eye(n), sp.eye(p)
    constraints = sp.bmat(
        [
            [sp.csr_array(A), None, rows, -rows, kappa * rows],
            [columns, -columns, None, None, None],
            [-columns, -columns, None, None, None],
            [None, None, -rows, None, None],
            [None, None, None, -rows, None],
        ]
    )
    P = sp.diags(np.r_[l2, np.zeros(p + 2 * n), w * (kappa or 1.0)])
    q = np.r_[np.zeros(p), l1, w * tau, w * (1 - tau), np.zeros(n)]
    return P, q, constraints, np.r_[y, np.zeros(2 * p + 2 * n)], n


def _clarabel(A, y, w, tau, kappa, l1, l2, sides):
    P, q, constraints, bounds, equalities = lasso_qp(A, y, w, tau, kappa, l1, l2)
    signed = sp.diags(-1.0 * sides, shape=(len(sides), len(q))).tocsr()[sides != 0]
    constraints, bounds = sp.vstack([constraints, signed]), np.r_[bounds, np.zeros(signed.shape[0])]
    return np.array(clarabel_qp(P, q, constraints, bounds, equalities).x[: A.shape[1]])


def assert_certified(problem, intercept, coef, dual, objective):
    """The reported objective is the model's, and the dual shows that none is lower."""
    value, floor = problem.objective(intercept, coef), problem.rounding(intercept, coef)
    assert abs(objective - value) <= 1e-10 * value + floor
    assert abs(value - problem.lower_bound(dual)) <= 1e-8 * value + floor
    return value


def assert_optimal(problem, model, reference=None):
    """The model is certified, and no worse than the oracle's."""
    assert model.converged_
    value = assert_certified(problem, model.intercept_, model.coef_, model.dual_, model.objective_)
    best = problem.objective(*(reference or problem.solve()))
    assert value <= best * (1 + 1e-8) + problem.rounding(model.intercept_, model.coef_)


def canonical_dual(problem, intercept, coef):
    """Return the dual of least weighted norm for an optimal unpenalised fit."""
    tau, w = problem.quantile, problem.w * len(problem.y)
    r = problem.y - intercept - problem.X @ coef
    if problem.kappa > 0:
        return np.clip(r / problem.kappa, tau - 1, tau)
    u = tau - (r < 0.0)
    free = np.flatnonzero((np.abs(r) <= 1e-8 * np.abs(problem.y).max()) & (w > 0))
    A = problem.standardised()[0]
    A = (np.c_[A, np.ones(len(r))] if problem.fit_intercept else A).T * w
    u[free], k = 0, len(free)
    if k:
        bounds = np.r_[-A @ u, np.full(k, tau), np.full(k, 1 - tau)]
        constraints = np.r_[A[:, free], np.eye(k), -np.eye(k)]
        u[free] = clarabel_qp(sp.diags(w[free]), np.zeros(k), constraints, bounds, len(A), 1e-13).x
    return u


def reference_omp(problem, size, keep=()):
    """Return the columns that generalized OMP picks, found slowly."""
    Z, _, spread, _, _ = problem.standardised()
    rooted, order = Z * np.sqrt(problem.w)[:, None], []
    while len(order) < size:
        support = [*keep, *order]
        refit = problem.on(support)
        solution = refit.solve() if support or problem.fit_intercept else (0.0, np.zeros(0))
        if refit.objective(*solution) <= 1e-10 * np.abs(problem.y).max():
            break
        scores = np.abs(Z.T @ (problem.w * canonical_dual(refit, *solution)))
        scores *= 1 if problem.standardize else spread
        left = (
            rooted - rooted[:, support] @ np.linalg.lstsq(rooted[:, support], rooted, rcond=None)[0]
        )
        scores[np.linalg.norm(left, axis=0) < 1e-8] = -1
        if scores.max() < 0:
            break
        order.append(int(np.argmax(scores >= scores.max() * (1 - 1e-10) - 1e-9)))
    return order
