"""Where the pickles of earlier releases look for their classes."""

import sys
from importlib import import_module
from types import ModuleType

#: For each former module: its present name, and the classes that it held.
_MOVED = {
    "_lasso": ("_estimators.lasso", ("QuantileLasso",)),
    "_omp": ("_estimators.omp", ("QuantileOMP",)),
    "_cross_validation": ("_estimators.cross_validation", ("QuantileLassoCV", "QuantileOMPCV")),
    "_paths": ("_estimators.paths", ("LassoPath", "OMPPath", "lasso_path", "omp_path")),
    "_table_model": ("_io.table_model", ("TableModel",)),
}


class _FormerModule(ModuleType):
    """Imports its successor only when a pickle asks for a class."""

    def __getattr__(self, name: str) -> object:
        home, names = _MOVED[self.__name__.removeprefix("fractile.")]
        if name not in names:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"fractile.{home}"), name)


def register() -> None:
    for name in _MOVED:
        sys.modules[f"fractile.{name}"] = _FormerModule(f"fractile.{name}")
