"""Turns what users pass into what the core takes. The core checks the values."""

import sys
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fractile import _core
from fractile._types import Floats, Indices, MatrixLike, Quantiles


def is_sparse(X: object) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(X))


def _refuse_masked(values: object, name: str) -> None:
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        row = np.argwhere(np.ma.getmaskarray(values))[0][0]
        raise ValueError(f"{name} has a masked value at row {row}")


def as_array(X: MatrixLike) -> Any:
    """Return X as a two-dimensional array of numbers, or as a CSC matrix."""
    if type(X) is np.ndarray and X.ndim == 2 and X.size and X.dtype.kind in "fiub":
        return X
    from sklearn.utils import check_array

    _refuse_masked(X, "X")
    try:
        return check_array(
            X,
            accept_sparse="csc",
            dtype=(np.float64, np.float32),
            ensure_all_finite=False,
            input_name="X",
        )
    except (TypeError, ValueError):
        _refuse_other_kinds(X)
        raise


def _refuse_other_kinds(X: Any) -> None:
    """Name the first column of a data frame that does not hold numbers."""
    for name in getattr(X, "columns", ()):
        values = np.asarray(X[name])
        try:
            if values.dtype.kind not in "mM":
                values.astype(object if values.dtype.kind == "c" else np.float64)
                continue
        except (TypeError, ValueError):
            pass
        raise ValueError(
            f"column {name!r} of X does not hold numbers; drop it, or turn it into some, as "
            "pandas.get_dummies does for text"
        ) from None


def as_matrix(X: MatrixLike) -> _core.Matrix:
    """View X from the core. Contiguous float32 and float64 arrays are not copied."""
    if isinstance(X, _core.Matrix):
        return X
    X = as_array(X)
    if is_sparse(X):
        return _sparse_matrix(X)
    # Small integers fit float32 exactly, at half the memory.
    single = X.dtype.itemsize <= (4 if X.dtype.kind == "f" else 2)
    dtype = np.float32 if single else np.float64
    if X.dtype != dtype or not (X.flags.forc and X.flags.aligned):
        X = np.array(X, dtype=dtype, order="K")
    return _core.dense_matrix(X)


def _sparse_matrix(X: Any) -> _core.Matrix:
    if not X.has_canonical_format:
        X = X.copy()
        X.sum_duplicates()
    return _core.sparse_matrix(
        X.shape[0],
        np.ascontiguousarray(X.indptr, dtype=np.int64),
        np.ascontiguousarray(X.indices),
        np.ascontiguousarray(X.data, dtype=np.float64),
    )


def as_vector(values: ArrayLike, name: str) -> Floats:
    _refuse_masked(values, name)
    array = np.asarray(values)
    if array.dtype.kind in "cmM":
        kind = "Complex data" if array.dtype.kind == "c" else "Dates and durations are"
        raise ValueError(f"{kind} not supported: {name} must hold real numbers")
    if array.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, but has shape {array.shape}")
    try:
        return np.ascontiguousarray(array, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers: {error}") from None


def as_response(y: ArrayLike | None) -> Floats:
    if y is None:
        raise ValueError("fitting requires y to be passed, but the target y is None")
    _refuse_masked(y, "y")
    y = np.asarray(y)
    if y.ndim == 2 and y.shape[1] == 1:
        from sklearn.utils import column_or_1d

        y = column_or_1d(y, warn=True)
    return as_vector(y, "y")


def as_weights(sample_weight: ArrayLike | None, rows: int) -> Floats | None:
    if sample_weight is None:
        return None
    if isinstance(sample_weight, Real):
        return np.full(rows, float(sample_weight))
    weights = as_vector(sample_weight, "sample_weight")
    if len(weights) != rows:
        raise ValueError(f"sample_weight has {len(weights)} values, but X has {rows} rows")
    return weights


def as_number(value: Any, name: str, also: str = "") -> float:
    if type(value) is float:
        return value
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError(f"{name} must be a number{also}, not {value!r}")
    return float(value)


def as_count(value: Any, name: str, least: int, also: str = "") -> int:
    whole = type(value) is int or (isinstance(value, Integral) and not isinstance(value, bool))
    if not whole or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}{also}, not {value!r}")
    return min(int(value), 2**62)


def as_flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def as_numbers(values: Any, name: str) -> list[float]:
    """Return one number, or a sequence of at least one, as a list."""
    if is_single(values):
        return [as_number(values, name)]
    numbers = [as_number(value, name) for value in values]
    if not numbers:
        raise ValueError(f"{name} is empty")
    return numbers


def is_single(values: Quantiles) -> bool:
    return isinstance(values, float | str) or not np.iterable(values)


def as_factors(penalty_factor: Any, X: Any) -> Floats | None:
    """Return a factor for each column, from an array, or by name from a dict or a Series."""
    if penalty_factor is None:
        return None
    labels = list(penalty_factor.keys()) if hasattr(penalty_factor, "keys") else []
    if isinstance(penalty_factor, Mapping) or any(isinstance(label, str) for label in labels):
        names = list(getattr(X, "columns", ()))
        if unknown := set(labels).difference(names):
            name = min(unknown, key=str)
            raise ValueError(f"penalty_factor names {name!r}, which is not a column name of X")
        penalty_factor = [penalty_factor.get(name, 1.0) for name in names]
    factors = as_vector(penalty_factor, "penalty_factor")
    if not factors.size:
        raise ValueError("penalty_factor is empty; give one value for each column of X")
    return factors


def as_columns(keep: Any, count: int, names: Any = None) -> Indices | None:
    """Return the columns that `keep` lists, by position or by name, or marks."""
    if keep is None:
        return None
    listed = np.atleast_1d(keep)
    if listed.dtype.kind == "b" and listed.shape == (count,):
        return np.flatnonzero(listed).astype(np.int64)
    if listed.size and listed.dtype.kind in "UO":
        places = {} if names is None else {name: j for j, name in enumerate(names)}
        if unknown := [name for name in listed.tolist() if name not in places]:
            raise ValueError(f"keep names {unknown[0]!r}, which is not a column name of X")
        return np.array([places[name] for name in listed.tolist()], dtype=np.int64)
    if listed.ndim != 1 or (listed.size and listed.dtype.kind not in "iu"):
        raise ValueError(f"keep must list column positions or names, not {keep!r}")
    return listed.astype(np.int64)
