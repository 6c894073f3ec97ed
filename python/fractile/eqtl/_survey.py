"""What one pass tells of the variants, for one set of samples: frequencies, norms and twins."""

import copy

import numpy as np

from fractile import _core
from fractile._types import Floats, Indices

#: Twins have the same fingerprint to within rounding, and a correlation of ±1 as nearly.
_SAME = 1e-9
#: Up to this many columns are fetched one by one, and more by a pass over their range.
_FEW = 32


class Survey:
    """Columns [first, last) of X. Its arrays have a value for every column of X."""

    def __init__(
        self,
        X: _core.Matrix,
        present: Floats,
        covariates: Floats,
        copies: Floats,
        first: int,
        last: int,
        threads: int,
    ) -> None:
        self._X, self.threads = X, threads
        #: The samples, as rows of X. Vectors that go in or out have a value for each of them.
        self.rows: Indices = np.flatnonzero(present)
        self.covariates: Floats = np.ascontiguousarray(covariates[:, self.rows])
        #: An orthonormal row for the intercept, and for each direction of the covariates.
        self.basis = _core.covariate_basis(self.covariates)
        self.weights = None if present.all() else present
        probe = np.random.default_rng(0).standard_normal(len(self.rows))
        vectors = self._on_all_rows(np.vstack([probe / np.linalg.norm(probe), self.basis[1:]]))
        self.maf, self.norms, self.lengths, self._fingerprints = np.zeros((4, X.shape[1]))
        # In runs, so that the products with many covariates stay small.
        step = max(1024, 2**22 // len(vectors))
        for start in range(first, last, step):
            run = slice(start, min(last, start + step))
            found = _core.column_products(X, self.weights, start, run.stop, vectors, threads)
            center, spread, products = found["center"], found["spread"], found["products"]
            self.lengths[run] = spread * np.sqrt(present.sum())
            products /= np.where(spread > 0, self.lengths[run], np.inf)
            left = (spread > 0) * (1 - np.einsum("ij,ij->j", products[1:], products[1:]))
            #: The norm of each variant's residual on the covariates, over its own norm.
            self.norms[run] = np.sqrt(left * (left > _core.LEFT_AFTER_COVARIATES))
            self.maf[run] = np.maximum(0, np.minimum(center, copies[run] - center)) / copies[run]
            self._fingerprints[run] = np.abs(products[0])
        self._order = first + np.argsort(self._fingerprints[first:last], kind="stable")
        self._sorted = self._fingerprints[self._order]

    def on_one_thread(self) -> "Survey":
        other = copy.copy(self)
        other.threads = 1
        return other

    def twins(self, column: int) -> Indices:
        """Return the other variants with the same genotypes, or the same with alleles swapped."""
        low, high = self._sorted.searchsorted(
            self._fingerprints[column] + np.array([-1e-12, 1e-12])
        )
        others: Indices = np.sort(self._order[low:high])
        others = others[(others != column) & (self.lengths[others] > 0)]
        runs = (others[first : first + _FEW] for first in range(0, len(others), _FEW))
        return np.concatenate([others[:0], *(self._same_as(column, run) for run in runs)])

    def _same_as(self, column: int, others: Indices) -> Indices:
        values = self.genotypes(np.r_[column, others])
        values -= values.mean(axis=0)
        products = np.einsum("i,ij->j", values[:, 0], values[:, 1:])
        same = np.abs(products) > (1 - _SAME) * self.lengths[column] * self.lengths[others]
        return np.compress(same, others)

    def genotypes(self, columns: Indices) -> Floats:
        """Return samples by variants."""
        values = self._X.gather(columns, 1 if len(columns) <= _FEW else self.threads)
        return values if self.weights is None else np.asfortranarray(values[self.rows])

    def view(self, columns: Indices) -> _core.Variants:
        return _core.Variants(
            self._X, columns=columns, rows=self.rows, basis=self.basis, threads=self.threads
        )

    def residual_norms(self, columns: Indices) -> Floats:
        return self.lengths[columns] * self.norms[columns]

    def products(self, vectors: Floats, columns: Indices) -> Floats:
        """Return the product of each vector, a row, with each of these columns, centred."""
        if len(columns) <= _FEW:
            values = self.genotypes(columns)
            return np.asarray(np.einsum("ki,ij->kj", vectors, values - values.mean(axis=0)))
        first, last, padded = int(columns.min()), int(columns.max()) + 1, self._on_all_rows(vectors)
        found = _core.column_products(self._X, self.weights, first, last, padded, self.threads)
        return found["products"][:, columns - first]

    def _on_all_rows(self, vectors: Floats) -> Floats:
        padded = np.zeros((len(vectors), self._X.shape[0]))
        padded[:, self.rows] = vectors
        return padded
