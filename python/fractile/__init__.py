"""Exact, certified and fast sparse quantile regression."""

from importlib import import_module
from typing import TYPE_CHECKING

# The core loads now, with its OpenMP, so that limits on threads find it and it sees every fork.
from fractile import _core, _moved  # noqa: F401

__version__ = "0.1.0"

_moved.register()

if TYPE_CHECKING:
    from fractile import datasets, eqtl, mpi, plot, plq
    from fractile._credible_sets import credible_sets
    from fractile._estimators.lasso import QuantileLasso
    from fractile._estimators.lasso_cv import QuantileLassoCV
    from fractile._estimators.omp import QuantileOMP
    from fractile._estimators.omp_cv import QuantileOMPCV
    from fractile._estimators.paths import lasso_path, omp_path
    from fractile._estimators.regressor import QuantileRegressor
    from fractile._inference.formula import quantreg
    from fractile._inference.infer import infer
    from fractile._io.matrices import open_matrix
    from fractile._io.table_model import load_model

__all__ = [
    "QuantileLasso",
    "QuantileLassoCV",
    "QuantileOMP",
    "QuantileOMPCV",
    "QuantileRegressor",
    "credible_sets",
    "datasets",
    "eqtl",
    "infer",
    "lasso_path",
    "load_model",
    "mpi",
    "omp_path",
    "open_matrix",
    "plot",
    "plq",
    "quantreg",
]

# Names load when first used, so that importing the package does not import scikit-learn.
_HOMES = {
    "QuantileLasso": "_estimators.lasso",
    "QuantileLassoCV": "_estimators.lasso_cv",
    "QuantileOMP": "_estimators.omp",
    "QuantileOMPCV": "_estimators.omp_cv",
    "QuantileRegressor": "_estimators.regressor",
    "credible_sets": "_credible_sets",
    "infer": "_inference.infer",
    "lasso_path": "_estimators.paths",
    "load_model": "_io.table_model",
    "omp_path": "_estimators.paths",
    "open_matrix": "_io.matrices",
    "quantreg": "_inference.formula",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'fractile' has no attribute {name!r}")
        module = import_module(f"fractile.{_HOMES.get(name, name)}")
        globals()[name] = getattr(module, name) if name in _HOMES else module
        return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
