"""Runs one Python entrant on one job, in a process of its own. compare.py calls it.

Arguments, as for entrant.R: folder, entrant, setting, job, quantile, kappa, seconds to repeat for.
The folder holds X, y and the penalties; the intercepts and coefficients are written there, and
the time and the memory to standard output.
"""

import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from measure import timed, with_peak_memory

OMP_STEPS = 20
NINE = np.arange(1, 10) / 10


def fractile_call(X: Any, y: Any, alphas: Any, job: str, tau: float, kappa: float) -> Any:
    from fractile import QuantileLasso, QuantileLassoCV, QuantileOMP, lasso_path

    if job == "path":
        return lambda: lasso_path(X, y, quantile=tau, alphas=alphas, kappa=kappa)
    if job == "cv":
        folds = np.arange(len(y)) % 5
        splits = [(np.flatnonzero(folds != k), np.flatnonzero(folds == k)) for k in range(5)]
        return lambda: QuantileLassoCV(tau, alphas=alphas, cv=splits).fit(X, y)
    if job == "omp":
        return lambda: QuantileOMP(tau, n_nonzero_coefs=OMP_STEPS, kappa=kappa).fit(X, y)
    quantile = NINE if job == "nine" else tau
    return lambda: QuantileLasso(quantile, alpha=alphas[0], kappa=kappa).fit(X, y)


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


def main() -> None:
    folder, (name, setting, job) = Path(sys.argv[1]), sys.argv[2:5]
    tau, kappa, seconds = map(float, sys.argv[5:8])
    y, alphas = np.fromfile(folder / "y"), np.fromfile(folder / "alphas")
    X = np.fromfile(folder / "X").reshape((len(y), -1), order="F")
    call: Callable[[], Any]
    if name == "fractile":
        call = fractile_call(X, y, alphas, job, tau, kappa)
    else:
        call = peer_call(X, y, alphas, name, setting == "accurate", job, tau)
    warnings.simplefilter("error" if name == "fractile" else "ignore")
    memory, (time, result) = with_peak_memory(lambda: timed(call, seconds))
    coefficients(result).tofile(folder / "coefficients")
    print(time, memory)


if __name__ == "__main__":
    main()
