"""Turns what users pass into what the core takes. The core checks the values."""

import re
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fractile import _core
from fractile._types import Floats, Indices, MatrixLike, Quantiles


def is_sparse(X: object) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(X))


def _refuse_masked(values: object, name: str) -> None:
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        row = np.argwhere(np.ma.getmaskarray(values))[0][0]
        raise ValueError(f"{name} has a masked value at row {row}")


def _is_sparse_about_nonzero(X: Any) -> bool:
    """Whether X is a frame of sparse columns, which leave out some value other than zero."""
    if not (hasattr(X, "columns") and hasattr(X, "sparse")):
        return False
    return all(hasattr(t, "fill_value") for t in X.dtypes) and any(
        t.fill_value != 0 for t in X.dtypes
    )


def as_array(X: MatrixLike) -> Any:
    """Return X as a two-dimensional array of numbers, or as a CSC matrix."""
    if type(X) is np.ndarray and X.ndim == 2 and X.size and X.dtype.kind in "fiub":
        return X
    from sklearn.utils import check_array

    _refuse_masked(X, "X")
    if _is_sparse_about_nonzero(X):
        X = X.sparse.to_dense()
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


def column_names(X: MatrixLike) -> list[Any] | None:
    """Return the labels of a data frame's columns, which need not be text."""
    # An Arrow table's `columns` are its values.
    names = X.column_names if hasattr(type(X), "column_names") else getattr(X, "columns", None)
    return None if names is None else list(names)


def with_column_name(message: str, names: Sequence[Any] | None) -> str:
    """Add its name to the position of a column of X in a message."""
    if names is None:
        return message
    pattern = r"^((?:X|penalty_factor|keep|signs) .*\bcolumn (\d+))"
    found = re.match(pattern, message)
    if not found or int(found[2]) >= len(names):
        return message
    return f"{found[1]} ({names[int(found[2])]!r}){message[found.end() :]}"


def as_matrix(X: MatrixLike) -> _core.Matrix:
    """View X from the core. Contiguous float32 and float64 arrays are not copied."""
    if isinstance(X, _core.Matrix):
        return X
    array = as_array(X)
    matrix = _sparse_matrix(array) if is_sparse(array) else _dense_matrix(array)
    if array is not X:
        matrix.names = column_names(X)
    return matrix


def _dense_matrix(X: Any) -> _core.Matrix:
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


def in_column_order(values: Any, X: _core.Matrix, name: str, default: Any) -> Any:
    """Return a dict or a Series as a value for each column, by label, and other values as they are.

    Columns that it does not name get the default. Those of an array are labelled 0, 1, 2, …
    """
    if not hasattr(values, "keys"):
        return values
    labels = list(values.keys())
    names = range(X.shape[1]) if X.names is None else X.names
    known = set(names)
    if not isinstance(values, Mapping):
        # A Series whose index only counts its entries, or means nothing to an array, is a list.
        counts, matched = labels == list(range(len(labels))), known.intersection(labels)
        if X.names is None:
            is_list = counts or not (matched or any(isinstance(label, str) for label in labels))
        else:
            is_list = counts and not matched
        if is_list:
            return values
    if unknown := set(labels) - known:
        raise ValueError(f"{name} names {min(unknown, key=str)!r}, which is not a column name of X")
    by_label = dict(values.items())
    if len(by_label) < len(labels):
        raise ValueError(f"{name} names {Counter(labels).most_common(1)[0][0]!r} twice")
    return [by_label.get(label, default) for label in names]


def as_factors(penalty_factor: Any, X: _core.Matrix) -> Floats | None:
    """Return a factor for each column, from an array, or by label from a dict or a Series."""
    if penalty_factor is None:
        return None
    penalty_factor = in_column_order(penalty_factor, X, "penalty_factor", 1.0)
    factors = as_vector(penalty_factor, "penalty_factor")
    if not factors.size:
        raise ValueError("penalty_factor is empty; give one value for each column of X")
    return factors


def as_signs(positive: Any, signs: Any, X: _core.Matrix) -> NDArray[np.int8] | None:
    """Return the only sign that each column's coefficient may have, or 0; None if all are free."""
    if positive is not False and as_flag(positive, "positive"):
        if signs is not None:
            raise ValueError("positive=True cannot be combined with signs; give signs alone")
        return np.ones(X.shape[1], dtype=np.int8)
    if signs is None:
        return None
    values = as_vector(in_column_order(signs, X, "signs", 0), "signs")
    if len(values) != X.shape[1]:
        raise ValueError(f"signs has {len(values)} values, but X has {X.shape[1]} columns")
    if (bad := np.flatnonzero(~np.isin(values, (1, 0, -1)))).size:
        message = f"signs must be 1, 0 or -1, but is {values[bad[0]]:g} at column {bad[0]}"
        raise ValueError(with_column_name(message, X.names))
    return values.astype(np.int8) if values.any() else None


def as_groups(column_groups: Any, X: _core.Matrix) -> Indices | None:
    """Return the number of each column's group. A column without a label is a group of one."""
    if column_groups is None:
        return None
    labels = in_column_order(column_groups, X, "column_groups", None)
    if isinstance(labels, str) or not np.iterable(labels):
        raise ValueError(f"column_groups must have a label for each column, not {labels!r}")
    if isinstance(labels, np.ndarray) and labels.ndim == 1 and labels.dtype.kind == "i":
        numbers = labels.astype(np.int64)
    else:
        firsts: dict[Any, int] = {}
        try:
            numbers = np.array(
                [j if _is_missing(x) else firsts.setdefault(x, j) for j, x in enumerate(labels)],
                dtype=np.int64,
            )
        except TypeError:
            raise ValueError(
                "column_groups must have a label for each column, and not a list for each group"
            ) from None
    if len(numbers) != X.shape[1]:
        raise ValueError(f"column_groups has {len(numbers)} labels, but X has {X.shape[1]} columns")
    return numbers


def _is_missing(label: Any) -> bool:
    pandas = sys.modules.get("pandas")
    if label is None or (pandas is not None and label is pandas.NA):
        return True
    return isinstance(label, float | np.floating) and bool(np.isnan(label))


def as_columns(keep: Any, X: _core.Matrix) -> Indices | None:
    """Return the columns that `keep` lists, by position or by name, or marks."""
    if keep is None:
        return None
    listed = np.atleast_1d(keep)
    if listed.dtype.kind == "b":
        listed = np.atleast_1d(in_column_order(keep, X, "keep", False))
    if listed.dtype.kind == "b" and listed.shape == (X.shape[1],):
        return np.flatnonzero(listed).astype(np.int64)
    if listed.size and listed.dtype.kind in "UO":
        places = {name: j for j, name in enumerate(X.names or ())}
        if unknown := [name for name in listed.tolist() if name not in places]:
            raise ValueError(f"keep names {unknown[0]!r}, which is not a column name of X")
        return np.array([places[name] for name in listed.tolist()], dtype=np.int64)
    if listed.ndim != 1 or (listed.size and listed.dtype.kind not in "iu"):
        raise ValueError(f"keep must list column positions or names, not {keep!r}")
    return listed.astype(np.int64)
