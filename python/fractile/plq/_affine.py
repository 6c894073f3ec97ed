"""Affine expressions in the unknown vector x, and inequalities between them."""

import sys
import uuid
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from fractile._inputs import as_count, as_vector
from fractile._types import Floats

#: Tells one call of `variable` from another, in copies and pickles too.
Origin = uuid.UUID


def as_rows(matrix: Any, name: str) -> Any:
    """Return a dense or sparse matrix as compressed rows, with its indices in order."""
    values: Any = matrix if sp.issparse(matrix) else np.asarray(matrix)
    if values.ndim != 2 or values.dtype.kind not in "fiub":
        raise ValueError(
            f"{name} must be a matrix of real numbers, not {values.dtype} {values.shape}"
        )
    rows = sp.csr_array(values, dtype=np.float64, copy=sp.issparse(matrix))
    rows.sum_duplicates()
    rows.eliminate_zeros()
    return rows


def shared_origin(*origins: Origin | None) -> Origin | None:
    """Return the one variable that some parts are written in. None stands for any."""
    known = set(origins) - {None}
    if len(known) > 1:
        raise ValueError(
            "a problem has one variable, but this one mixes several; make one long enough for "
            "all, and take slices of it"
        )
    return known.pop() if known else None


class Affine:
    """The vector ``matrix @ x + offset``. Build one from `variable`, with +, −, *, @ and [].

    A scalar, or an expression with one entry, is repeated to fit the other side.
    """

    __array_ufunc__ = None  # so that arrays leave their operators to this class
    __array_priority__ = 100
    __pandas_priority__ = 5000

    def __init__(self, matrix: Any, offset: Floats, origin: Origin | None) -> None:
        self.matrix, self.offset, self.origin = as_rows(matrix, "a matrix"), offset, origin

    @property
    def size(self) -> int:
        return len(self.offset)

    def __repr__(self) -> str:
        return f"<affine expression: {self.size} entries, in {self.matrix.shape[1]} variables>"

    def __getitem__(self, index: Any) -> "Affine":
        rows = np.atleast_1d(np.arange(self.size)[index])
        return Affine(self.matrix[rows], self.offset[rows], self.origin)

    def __array__(self, *_: object, **__: object) -> Any:
        """As one opaque object, which SciPy's matrices then leave to this class as well."""
        # pandas' @ never defers to its right side, and would fail here with an IndexError.
        caller = sys._getframe(1)
        if caller.f_code.co_name == "dot" and caller.f_globals["__name__"].startswith("pandas."):
            raise TypeError("pandas cannot multiply an expression by @; write X.to_numpy() @ x")
        holder = np.empty((), dtype=object)
        holder[()] = self
        return holder

    def _to(self, size: int) -> "Affine":
        if self.size not in (1, size):
            raise ValueError(f"expressions with {self.size} and {size} entries do not match")
        return self if self.size == size else self[np.zeros(size, dtype=int)]

    def _paired(self, other: Any) -> tuple["Affine", "Affine"]:
        columns = self.matrix.shape[1]
        if not isinstance(other, Affine):
            values = as_vector(np.atleast_1d(other), "a constant")
            other = Affine(sp.csr_array((len(values), columns)), values, self.origin)
        shared_origin(self.origin, other.origin)
        size = other.size if self.size == 1 else self.size
        return self._to(size), other._to(size)

    def __add__(self, other: Any) -> "Affine":
        a, b = self._paired(other)
        return Affine(a.matrix + b.matrix, a.offset + b.offset, self.origin)

    def __mul__(self, factors: Any) -> "Affine":
        if isinstance(factors, Affine):
            raise ValueError("the product of two expressions is not affine")
        a, b = self._paired(factors)
        return Affine(a.matrix.multiply(b.offset[:, None]), a.offset * b.offset, self.origin)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Affine":
        return Affine(-self.matrix, -self.offset, self.origin)

    def __sub__(self, other: Any) -> "Affine":
        a, b = self._paired(other)
        return a + -b

    def __rsub__(self, other: Any) -> "Affine":
        a, b = self._paired(other)
        return b - a

    def __rmatmul__(self, matrix: Any) -> "Affine":
        left = as_rows(matrix if sp.issparse(matrix) else np.atleast_2d(matrix), "a matrix")
        if left.shape[1] != self.size:
            raise ValueError(f"a matrix of shape {left.shape} cannot multiply {self.size} entries")
        return Affine(left @ self.matrix, left @ self.offset, self.origin)

    def __le__(self, other: Any) -> "Constraint":
        return Constraint(self - other)

    def __ge__(self, other: Any) -> "Constraint":
        return Constraint(other - self)


@dataclass(frozen=True, eq=False)
class Constraint:
    """Every entry of the expression is at most 0."""

    expression: Affine

    def __bool__(self) -> bool:
        raise ValueError("write 0 <= x <= 1 as two constraints: [x >= 0, x <= 1]")


def variable(size: int) -> Affine:
    """Return the unknown vector x itself. A problem has one; its parts are slices of it."""
    count = as_count(size, "size", 1)
    return Affine(sp.identity(count, format="csr"), np.zeros(count), uuid.uuid4())
