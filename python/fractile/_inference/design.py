"""The columns of a model, in coordinates in which sums of their products lose no accuracy."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from fractile._inference.sample import Sample
from fractile._inputs import is_sparse
from fractile._types import Floats, Indices

INTERCEPT = "(intercept)"
#: A unit column that lies nearer than this to the span of those before it counts as in it. A Gram
#: matrix shows that distance only to about 1e-7.
DEPENDENT = 1e-6
#: Up to this many columns, a sparse X is treated as a dense one.
_FEW_COLUMNS = 50
#: What is dense though X is sparse is made this many values at a time.
BLOCK_VALUES = 2_000_000


class Design:
    """The columns of a model, after a column of ones if it has an intercept.

    Attributes
    ----------
    X : ndarray or CSC array
        The columns as given, without the ones.
    Z : ndarray or CSC array
        The same span, the ones first. Orthonormal under the weights if dense; else only scaled.
    back : ndarray
        Coefficients δ of Z are the coefficients ``back @ δ`` of the ones and X.
    """

    def __init__(self, X: Any, sample: Sample, intercept: bool, names: Sequence[str]) -> None:
        self.sample, self.intercept = sample, intercept
        self.names = [INTERCEPT, *names] if intercept else list(names)
        self.width = len(self.names)
        if not self.width:
            raise ValueError("the model has no intercept and no column, so nothing to infer")
        if min(sample.size, len(sample.y)) <= self.width:
            raise ValueError(
                f"the design is singular or fits every row: {self.width} coefficients need more "
                f"than {min(sample.size, len(sample.y)):g} rows"
            )
        self.X: Any = dense(X) if self.width <= _FEW_COLUMNS else X
        share = sample.weights / sample.size
        self.Z, self.back = standardised(self.X, share, intercept)
        if is_sparse(self.Z):
            root, failed = linalg.lapack.dpotrf(self.gram(share))
            if failed:
                root[failed - 1, failed - 1] = 0
        else:
            root = np.linalg.qr(self.Z * np.sqrt(share)[:, None], mode="r")
        self._refuse_dependent_columns(root)
        self._inverse = np.ascontiguousarray(linalg.solve_triangular(root, np.eye(self.width)))
        self._orthonormal_back = self.back @ self._inverse
        if not is_sparse(self.Z):
            self.Z, self.back = (self._inverse.T @ self.Z.T).T, self._orthonormal_back

    def gram(self, factors: Floats) -> Floats:
        """Return Σ factorᵢ·zᵢzᵢᵀ."""
        return dense(self.Z.T @ (self.Z * factors[:, None]))

    def orthonormal(self, rows: Indices | slice = slice(None)) -> tuple[Floats, Floats]:
        """Return some rows of `Z`, and `back`, as they are for a dense X."""
        if not is_sparse(self.Z):
            return self.Z[rows], self.back
        return self.Z.tocsr()[rows] @ self._inverse, self._orthonormal_back

    def own_parts(self, which: list[int]) -> tuple[Floats, Floats]:
        """Return what the other columns leave of each of these, at unit norm, and 1/its norm."""
        back = self._orthonormal_back[which]
        units = np.linalg.norm(back, axis=1)
        directions = back.T / units
        return self.Z @ (self._inverse @ directions if is_sparse(self.Z) else directions), units

    def squared_norms(self, rows: Any) -> Floats:
        """Return those of some combinations of the rows of `Z`, in orthonormal coordinates."""
        if not is_sparse(self.Z):
            return np.asarray(np.einsum("ij,ij->i", rows, rows))
        rows, step = sparse.csr_array(rows), max(1, BLOCK_VALUES // self.width)
        blocks = (rows[i : i + step] @ self._inverse for i in range(0, rows.shape[0], step))
        return np.concatenate([np.einsum("ij,ij->i", block, block) for block in blocks])

    @cached_property
    def leverages(self) -> Floats:
        """The least-squares leverage of each observation."""
        sample = self.sample
        return self.squared_norms(self.Z) * sample.weights / sample.counts / sample.size

    def _refuse_dependent_columns(self, root: Floats) -> None:
        dependent = np.abs(np.diag(root)) < DEPENDENT
        if not dependent.any():
            return
        j = int(np.argmax(dependent))
        factors = linalg.solve_triangular(root[:j, :j], root[:j, j]) if j else np.zeros(0)
        others = np.flatnonzero(np.abs(factors) > 100 * DEPENDENT)
        why = (
            f"is a combination of {listed(self.names, others)}"
            if len(others)
            else ("is constant" if self.intercept else "is zero")
        )
        raise ValueError(
            f"the design is singular: {self.names[j]!r} {why}, so its coefficient is not "
            "determined. Drop a column and fit again."
        )


def standardised(X: Any, share: Floats, intercept: bool) -> tuple[Any, Floats]:
    """Return the ones and X with columns of unit norm, and the map from their coefficients.

    With an intercept the columns are centred, but for those that this would fill in.
    """
    rows, ones = X.shape[0], int(intercept)
    shift = np.zeros(X.shape[1])
    Z: Any
    if is_sparse(X):
        full = np.flatnonzero(np.diff(X.indptr) > rows / 2) if intercept else np.arange(0)
        shift[full] = _means(X[:, full].toarray(), share)
        moved = X - sparse.csc_array(np.ones((rows, 1))) @ sparse.csr_array(shift[None])
        Z = sparse.hstack([sparse.csc_array(np.ones((rows, ones))), moved], format="csc")
        norms = np.sqrt(Z.multiply(Z).T @ share)
        norms[norms == 0] = 1
        Z = sparse.csc_array(Z.multiply(1 / norms))
    else:
        if intercept:
            shift = _means(X, share)
        Z = np.ones((rows, ones + X.shape[1]), order="F")
        np.subtract(X, shift, out=Z[:, ones:])
        norms = np.sqrt(np.einsum("i,ij,ij->j", share, Z, Z))
        norms[norms == 0] = 1
        Z /= norms
    back = np.diag(1 / norms)
    back[:ones, ones:] = -shift / norms[ones:]
    return Z, back


def _means(X: Floats, share: Floats) -> Floats:
    """Return the columns' means, exactly for those that are constant."""
    means: Floats = X[0] + share @ (X - X[0])
    return means


def dense(X: Any) -> Floats:
    return np.asarray(X.toarray() if is_sparse(X) else X)


def listed(names: Sequence[str], which: Indices | Sequence[int], most: int = 4) -> str:
    shown = ", ".join(repr(names[j]) for j in which[:most])
    return shown + (f" and {len(which) - most} more" if len(which) > most else "")
