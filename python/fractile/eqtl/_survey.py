"""What one pass tells of the variants, for one set of samples: frequencies, norms and twins."""

import numpy as np

from fractile import _core
from fractile._types import Floats, Indices

#: A variant with less than this share of its variance left after the covariates is not tested.
_LEFT_AFTER_COVARIATES = 1e-10
#: Twins have the same fingerprint to within rounding, and a correlation of ±1 as nearly.
_SAME = 1e-9


def _orthonormal(covariates: Floats, present: Floats) -> Floats:
    """Return a row for each direction that the centred covariates span on these samples."""
    origin = covariates[:, [np.argmax(present)]]
    centred = (
        covariates
        - origin
        - ((covariates - origin) * present).sum(1, keepdims=True) / present.sum()
    ) * present
    norms = np.linalg.norm(centred, axis=1)
    if not norms.any():
        return np.empty((0, len(present)))
    _, sizes, directions = np.linalg.svd(
        centred[norms > 0] / norms[norms > 0, None], full_matrices=False
    )
    basis: Floats = directions[sizes > 1e-8] * present
    return basis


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
        self._X, self._present, self._threads = X, present, threads
        self.weights = None if present.all() else present
        basis = _orthonormal(covariates, present)
        probe = np.random.default_rng(0).standard_normal(len(present)) * present
        vectors = np.vstack([probe / np.linalg.norm(probe), basis])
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
            self.norms[run] = np.sqrt(left * (left > _LEFT_AFTER_COVARIATES))
            self.maf[run] = np.maximum(0, np.minimum(center, copies[run] - center)) / copies[run]
            self._fingerprints[run] = np.abs(products[0])
        self._order = first + np.argsort(self._fingerprints[first:last], kind="stable")
        self._sorted = self._fingerprints[self._order]

    def twins(self, column: int) -> Indices:
        """Return the other variants with the same genotypes, or the same with alleles swapped."""
        low, high = self._sorted.searchsorted(
            self._fingerprints[column] + np.array([-1e-12, 1e-12])
        )
        others: Indices = np.sort(self._order[low:high])
        others = others[(others != column) & (self.lengths[others] > 0)]
        if not len(others):
            return np.empty(0, np.int64)
        values = self._X.gather(np.r_[column, others], 1)[self._present > 0]
        values -= values.mean(axis=0)
        products = np.einsum("i,ij->j", values[:, 0], values[:, 1:])
        same = np.abs(products) > (1 - _SAME) * self.lengths[column] * self.lengths[others]
        return np.compress(same, others)

    def statistics(self, duals: Floats, quantiles: Floats, columns: Indices) -> Floats:
        """Return the rank-score statistic of these ascending columns, a row for each dual."""
        first, last = int(columns[0]), int(columns[-1]) + 1
        found = _core.column_products(self._X, self.weights, first, last, duals, self._threads)
        scores = found["products"][:, columns - first] / (self.lengths * self.norms)[columns]
        statistics: Floats = scores**2 / (quantiles * (1 - quantiles))[:, None]
        return statistics
