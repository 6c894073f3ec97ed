"""The rank-score test of each variant, on unrelated samples."""

from typing import Any

import numpy as np
from scipy.special import erfc

from fractile._density import kernel_densities
from fractile._types import Floats, Indices
from fractile.eqtl._refits import Refit
from fractile.eqtl._survey import Survey

#: Below this statistic the χ² tail is good enough for any allele, and costs much less.
_SADDLEPOINT_FROM = 4.0

NO_COLUMNS: Indices = np.empty(0, np.int64)


def cauchy_combination(pvalues: Floats) -> Floats:
    """Combine the rows' p-values, which may be dependent (Liu and Xie, 2020)."""
    # A p-value of 1 is common with discrete genotypes, and would outweigh any other.
    mean = np.mean(1 / np.tan(np.pi * np.clip(pvalues, 1e-300, 0.999)), axis=0)
    combined: Floats = np.arctan2(1, mean) / np.pi
    return combined


def standardised(duals: Floats) -> tuple[Floats, Floats]:
    """Return the duals rescaled, and the quantiles whose duals have their variance and skewness.

    Ties in the response, and the Huber loss, give a dual another shape than its own quantile's.
    """
    deviations = duals.std(axis=1, keepdims=True)
    unit = duals / np.where(deviations > 0, deviations, 1)
    skewness = np.mean(unit**3, axis=1)
    quantiles = (1 + skewness / np.sqrt(4 + skewness**2)) / 2
    return unit * np.sqrt(quantiles * (1 - quantiles))[:, None], quantiles


class ScoreTest:
    """Duals have a row for each of the quantiles, and so have statistics and p-values."""

    def __init__(self, survey: Survey) -> None:
        self.survey = survey
        self.freedom = len(survey.rows) - len(survey.basis)

    def statistics(
        self, duals: Floats, quantiles: Floats, columns: Indices, given: Indices = NO_COLUMNS
    ) -> Floats:
        """Return (xᵀu)² / (τ(1 − τ)‖x̃‖²). The duals are of fits that hold the variants `given`."""
        scores = self.survey.products(duals, columns) / self.survey.residual_norms(columns)
        statistics: Floats = scores**2 / (quantiles * (1 - quantiles))[:, None]
        return statistics

    def pvalues(
        self, statistics: Floats, duals: Floats, quantiles: Floats, columns: Indices
    ) -> Floats:
        """`columns` may also differ from row to row."""
        pvalues: Floats = erfc(np.sqrt(statistics / 2))
        rows, places = np.nonzero(statistics > _SADDLEPOINT_FROM)
        if len(rows):
            inflations, shapes = self._null_shapes(duals, quantiles)
            view = self.survey.view(np.broadcast_to(columns, statistics.shape)[rows, places])
            deflated = statistics[rows, places] / inflations[rows]
            pvalues[rows, places] = view.saddlepoint_pvalues(deflated, shapes[rows])
        return pvalues

    def _null_shapes(self, duals: Floats, quantiles: Floats) -> tuple[Floats, Floats]:
        """Return the statistics' variance under no effect, which many covariates raise above 1,
        and the quantiles that give their skewness."""
        variances = np.einsum("ki,ki->k", duals, duals) / self.freedom
        return np.maximum(1, variances / (quantiles * (1 - quantiles))), quantiles

    def estimates(self, fit: Refit) -> tuple[Floats, Floats]:
        """Return the variants' effects and their standard errors, by Powell's kernel sandwich."""
        densities = kernel_densities(fit.residuals, fit.quantile)
        if densities is None:
            return fit.betas, np.full(len(fit.betas), np.nan)
        x = fit.genotypes.T - (fit.genotypes.T @ self.survey.basis.T) @ self.survey.basis
        Z = np.vstack([x, self.survey.basis])
        influence = np.linalg.solve((Z * densities) @ Z.T, np.eye(len(Z), len(x))).T @ Z
        variances = fit.quantile * (1 - fit.quantile) * np.sum(influence**2, axis=1)
        return fit.betas, np.sqrt(variances)

    def permuted_maxima(self, scores: Floats, columns: Indices, count: int, seed: int) -> Floats:
        """Return the best squared correlation with each score, and then with its permutations."""
        norms = self.survey.residual_norms(columns)
        return self.survey.view(columns).permuted_maxima(norms, scores, count, seed)

    def dependence(self, dual: Floats, columns: Indices) -> dict[str, Any]:
        """Return what the core's `credible_sets` must know of how the samples are related."""
        return {}
