"""The rank-score test on related samples: a linear mixed model of the scores.

The scores u have covariance σ²V, with V = I + δK for the kinship K. With covariates C and
P = V⁻¹ − V⁻¹C(CᵀV⁻¹C)⁻¹CᵀV⁻¹, a variant's statistic is (xᵀPu)² / (σ²·xᵀPx). In the eigenvectors of
K, V is diagonal. δ is chosen from a grid by restricted maximum likelihood, so that each variant's
xᵀPx is computed once for all genes.
"""

import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from fractile import _core
from fractile._density import kernel_densities
from fractile._types import Floats, Indices
from fractile.eqtl._refits import Refit
from fractile.eqtl._score_test import NO_COLUMNS, ScoreTest, standardised
from fractile.eqtl._survey import Survey

#: The values of δ, for heritabilities from 0 to 0.96. Large families make a small one matter.
_RATIOS = np.r_[0, 0.01 * 1.5 ** np.arange(20)]
#: Genotypes are rotated in runs of this many values.
_RUN_VALUES = 2**22
#: Larger eigenvectors wait in a temporary file, since there is a set for each chromosome.
_HELD_BYTES = 2**23


def _stored(values: Floats) -> Floats:
    if values.nbytes <= _HELD_BYTES:
        return values
    with tempfile.TemporaryFile() as stream:
        stream.write(np.ascontiguousarray(values).data)
        stream.flush()
        return np.asarray(np.memmap(stream, np.float64, "r", shape=values.shape))


class MixedTest(ScoreTest):
    """`level` is a place in the grid of δ. Rotated vectors are in the eigenvectors of K."""

    def __init__(self, survey: Survey, kinship: Floats) -> None:
        super().__init__(survey)
        values, vectors = np.linalg.eigh(kinship)
        self._vectors = _stored(vectors)
        # Estimates of kinship, and rounded ones, can have negative eigenvalues.
        values = np.maximum(values, 0)
        self._weights = 1 / (1 + _RATIOS[:, None] * values / values.mean())
        self._covariates = survey.basis @ self._vectors
        grams = np.array([(self._covariates * w) @ self._covariates.T for w in self._weights])
        self._inverse_grams = np.linalg.inv(grams)
        self._log_determinants = np.linalg.slogdet(grams)[1] - np.log(self._weights).sum(axis=1)
        self._known = np.zeros(len(survey.norms), bool)
        self._table = np.zeros((len(survey.norms), len(_RATIOS)))

    def _weigh(self, rotated: Floats, level: int) -> Floats:
        """Return Pv, rotated, for each row v."""
        weights, C = self._weights[level], self._covariates
        fitted = rotated @ (C * weights).T @ self._inverse_grams[level] @ C
        weighed: Floats = (rotated - fitted) * weights
        return weighed

    def _squares(self, rotated: Floats) -> Floats:
        """Return vᵀPv for each row v, at each level."""
        squares: Floats = rotated**2 @ self._weights.T
        for level, weights in enumerate(self._weights):
            products = rotated @ (self._covariates * weights).T
            squares[:, level] -= np.sum(products @ self._inverse_grams[level] * products, axis=1)
        return squares

    def _levels(self, rotated: Floats) -> list[int]:
        squares = np.maximum(self._squares(rotated), np.finfo(float).tiny)
        deviances = self.freedom * np.log(squares) + self._log_determinants
        return [int(level) for level in deviances.argmin(axis=1)]

    def _rotate(self, genotypes: Floats) -> Floats:
        basis = self.survey.basis
        rotated: Floats = (genotypes.T - genotypes.T @ basis.T @ basis) @ self._vectors
        return rotated

    def _runs(self, columns: Indices) -> Iterator[tuple[Indices, Floats]]:
        """Yield some of the columns at a time, and their rotated genotypes."""
        step = max(1, _RUN_VALUES // len(self._vectors))
        for first in range(0, len(columns), step):
            run = columns[first : first + step]
            yield run, self._rotate(self.survey.genotypes(run))

    def _variant_squares(self, columns: Indices, level: int) -> Floats:
        for run, rotated in self._runs(columns[~self._known[columns]]):
            self._table[run], self._known[run] = self._squares(rotated), True
        return np.asarray(self._table[columns, level])

    def _regress(self, u: Floats, x: Floats, level: int) -> tuple[Floats, Floats, Floats, float]:
        """Fit u on the rows of x, both rotated, by generalised least squares.

        Returns the coefficients, their variances over σ², P times the residual, and σ².
        """
        inverse = np.linalg.pinv(self._weigh(x, level) @ x.T, hermitian=True)
        coefficients = inverse @ (x @ self._weigh(u, level))
        residual = u - coefficients @ x
        weighed = self._weigh(residual, level)
        variance = float(residual @ weighed) / max(1, self.freedom - len(x))
        return coefficients, np.diag(inverse), weighed, variance

    def statistics(
        self, duals: Floats, quantiles: Floats, columns: Indices, given: Indices = NO_COLUMNS
    ) -> Floats:
        rotated = np.vstack([duals, self.survey.genotypes(given).T]) @ self._vectors
        scores, x = rotated[: len(duals)], rotated[len(duals) :]
        weighed, variances = [], []
        for u, level in zip(scores, self._levels(scores), strict=True):
            _, _, residual, noise = self._regress(u, x, level)
            weighed.append(residual)
            variances.append((noise if noise > 0 else 1) * self._variant_squares(columns, level))
        products = self.survey.products(np.array(weighed) @ self._vectors.T, columns)
        statistics: Floats = products**2 / np.array(variances)
        return statistics

    def _null_shapes(self, duals: Floats, quantiles: Floats) -> tuple[Floats, Floats]:
        return np.ones(len(duals)), standardised(duals)[1]

    def estimates(self, fit: Refit) -> tuple[Floats, Floats]:
        """Take one Newton step from the plain fit toward the root of XᵀPu."""
        densities = kernel_densities(fit.residuals, fit.quantile)
        if densities is None:
            return fit.betas, np.full(len(fit.betas), np.nan)
        u = fit.dual[None] @ self._vectors
        step, variances, _, noise = self._regress(
            u[0], self._rotate(fit.genotypes), self._levels(u)[0]
        )
        return fit.betas + step / densities.mean(), np.sqrt(noise * variances) / densities.mean()

    def permuted_maxima(self, scores: Floats, columns: Indices, count: int, seed: int) -> Floats:
        """Scores are exchangeable after whitening by V^(−1/2), which keeps their skewness."""
        rotated, maxima = scores @ self._vectors, np.zeros((len(scores), count + 1))
        rows, levels = np.arange(len(self._vectors)), self._levels(rotated)
        for run, x in self._runs(columns):
            for level in set(levels):
                own, root = np.equal(levels, level), np.sqrt(self._weights[level])
                whitened = np.ascontiguousarray((x * root) @ self._vectors.T)
                basis = np.linalg.qr(((self._covariates * root) @ self._vectors.T).T)[0].T
                view = _core.Variants(
                    _core.dense_matrix(whitened.T),
                    columns=np.arange(len(run)),
                    rows=rows,
                    basis=basis,
                    threads=self.survey.threads,
                )
                residuals = (self._weigh(rotated[own], level) / root) @ self._vectors.T
                norms = np.sqrt(self._variant_squares(run, level))
                found = view.permuted_maxima(norms, residuals, count, seed)
                maxima[own] = np.maximum(maxima[own], found)
        return maxima

    def dependence(self, dual: Floats, columns: Indices) -> dict[str, Any]:
        [level] = self._levels(dual[None] @ self._vectors)
        return {
            "precision": lambda v: self._vectors @ self._weigh(v @ self._vectors, level),
            "squares": self._variant_squares(columns, level),
        }
