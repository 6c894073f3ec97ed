"""Runs one Python entrant on one job, in a process of its own. compare.py calls it.

Arguments, as for entrant.R: folder, entrant, setting, kind of job, seconds to repeat for, kappa and
l1_ratio. The folder holds X, y, the quantiles and the penalties; the intercepts and coefficients
are written there, and the time and the memory to standard output, as JSON.
"""

import json
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from measure import timed, with_peak_memory

OMP_STEPS = 20


def fractile_call(
    X: Any, y: Any, alphas: Any, job: str, tau: Any, kappa: float, l1_ratio: float
) -> Any:
    from fractile import QuantileLasso, QuantileLassoCV, QuantileOMP, lasso_path

    if job == "path":
        options = {"alphas": alphas / l1_ratio, "kappa": kappa, "l1_ratio": l1_ratio}
        return lambda: lasso_path(X, y, quantile=tau, **options)
    if job == "default-cv":
        return lambda: QuantileLassoCV(tau).fit(X, y)
    if job == "swaps":
        return lambda: QuantileOMP(tau, swaps=True).fit(X, y)
    if job == "cv":
        folds = np.arange(len(y)) % 5
        splits = [(np.flatnonzero(folds != k), np.flatnonzero(folds == k)) for k in range(5)]
        return lambda: QuantileLassoCV(tau, alphas=alphas, cv=splits).fit(X, y)
    if job == "omp":
        return lambda: QuantileOMP(tau, n_nonzero_coefs=OMP_STEPS, kappa=kappa).fit(X, y)
    return lambda: QuantileLasso(tau, alpha=alphas[0], kappa=kappa).fit(X, y)


def peer_call(X: Any, y: Any, alphas: Any, name: str, best: bool, job: str, tau: float) -> Any:
    if name == "statsmodels":
        from statsmodels.api import QuantReg, add_constant

        design = add_constant(X)
        options = {"p_tol": 1e-12, "max_iter": 100_000} if best else {}
        return lambda: QuantReg(y, design).fit(tau, **options).params
    from sklearn.linear_model import OrthogonalMatchingPursuit, QuantileRegressor

    if job == "omp":
        return lambda: OrthogonalMatchingPursuit(n_nonzero_coefs=OMP_STEPS).fit(X, y)
    return lambda: [QuantileRegressor(quantile=tau, alpha=alpha).fit(X, y) for alpha in alphas]


def coefficients(result: Any) -> np.ndarray:
    """Return a row for each fit, the intercept first."""
    if isinstance(result, np.ndarray):
        return result
    if isinstance(result, list):
        return np.vstack([coefficients(model) for model in result])
    if hasattr(result, "coefs"):
        return np.c_[result.intercepts, result.coefs.toarray()]
    return np.c_[np.atleast_1d(result.intercept_), np.atleast_2d(result.coef_)]


def read_matrix(folder: Path) -> Any:
    shape = tuple(np.fromfile(folder / "shape").astype(int))
    if (folder / "X").exists():
        return np.fromfile(folder / "X").reshape(shape, order="F")
    indices, starts = (np.fromfile(folder / part).astype(int) for part in ("indices", "indptr"))
    return sp.csr_matrix((np.fromfile(folder / "data"), indices, starts), shape).tocsc()


def main() -> None:
    folder, (name, setting, job) = Path(sys.argv[1]), sys.argv[2:5]
    seconds, kappa, l1_ratio = map(float, sys.argv[5:8])
    y, alphas, quantiles = (np.fromfile(folder / file) for file in ("y", "alphas", "quantiles"))
    X, tau = read_matrix(folder), quantiles if len(quantiles) > 1 else float(quantiles[0])
    call: Callable[[], Any]
    if name == "fractile":
        from sklearn.exceptions import ConvergenceWarning

        warnings.simplefilter("error", ConvergenceWarning)  # the only sign of a fold's fit
        call = fractile_call(X, y, alphas, job, tau, kappa, l1_ratio)
    else:
        call = peer_call(X, y, alphas, name, setting == "accurate", job, tau)
        warnings.simplefilter("ignore")
    memory, (time, result) = with_peak_memory(lambda: timed(call, seconds))
    if name == "fractile" and not np.all(result.converged if job == "path" else result.converged_):
        sys.exit("a fit is not certified")
    fits = coefficients(result)
    fits.tofile(folder / "coefficients")
    figures = {"seconds": time, "memory": memory}
    if name == "fractile":
        figures["model"] = f"{np.count_nonzero(fits[-1, 1:])} nonzeros"
        if work := getattr(result, "work", None) or getattr(result, "work_", None):
            per_column = 16 * X.nnz / X.shape[1] if sp.issparse(X) else 8 * len(y)
            figures["fetched"] = work["columns_fetched"] * per_column
        if job.endswith("cv"):
            figures["model"] += f", α = {result.alpha_:.5g}"
    print(json.dumps(figures))


if __name__ == "__main__":
    main()
