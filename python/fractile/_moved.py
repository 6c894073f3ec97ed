"""Where the pickles of earlier releases look for their classes."""

import sys
from importlib import import_module
from types import ModuleType

#: For each former module, the public names that it held, and where they are now.
_MOVED = {
    "_lasso": {"QuantileLasso": "_estimators.lasso"},
    "_omp": {"QuantileOMP": "_estimators.omp"},
    "_cross_validation": {
        "QuantileLassoCV": "_estimators.lasso_cv",
        "QuantileOMPCV": "_estimators.omp_cv",
    },
    "_paths": dict.fromkeys(
        ("LassoPath", "OMPPath", "lasso_path", "omp_path"), "_estimators.paths"
    ),
    "_table_model": {"TableModel": "_io.table_model"},
}


class _FormerModule(ModuleType):
    """Imports its successor only when a pickle asks for a class."""

    def __getattr__(self, name: str) -> object:
        homes = _MOVED[self.__name__.removeprefix("fractile.")]
        if name not in homes:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"fractile.{homes[name]}"), name)


def register() -> None:
    for name in _MOVED:
        sys.modules[f"fractile.{name}"] = _FormerModule(f"fractile.{name}")
