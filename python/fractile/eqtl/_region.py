"""One gene against the variants that share a null model."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fractile import _core
from fractile._credible_sets import COVERAGE, MAX_EFFECTS, CredibleSets
from fractile._types import Floats, Indices
from fractile.eqtl._plan import Row
from fractile.eqtl._refits import refit
from fractile.eqtl._score_test import NO_COLUMNS, ScoreTest


@dataclass(eq=False)
class Region:
    """All of a gene's variants; or those of one chromosome, if that is left out of the model."""

    test: ScoreTest
    y: Floats  #: on the survey's samples, less any offset
    quantiles: Floats
    columns: Indices  #: those that are tested, ascending
    duals: Floats  #: of the models with only the covariates, a row for each quantile
    converged: bool

    @classmethod
    def fit(cls, test: ScoreTest, y: Floats, quantiles: list[float], columns: Indices) -> "Region":
        nulls = refit(test.survey, y, quantiles, [NO_COLUMNS] * len(quantiles))
        duals, converged = np.array([fit.dual for fit in nulls]), all(f.converged for f in nulls)
        return cls(test, y, np.array(quantiles), columns, duals, converged)

    def statistics(self) -> Floats:
        return self.test.statistics(self.duals, self.quantiles, self.columns)

    def pvalues(self) -> Floats:
        return self.test.pvalues(self.statistics(), self.duals, self.quantiles, self.columns)

    def marginal(self, places: list[int], columns: Indices) -> list[Row]:
        """Return the test and the effect of one variant at each of these quantiles, by place."""
        duals, quantiles = self.duals[places], self.quantiles[places]
        statistics = np.diag(self.test.statistics(duals, quantiles, columns))
        pvalues = self.test.pvalues(statistics[:, None], duals, quantiles, columns[:, None])[:, 0]
        fits = refit(self.test.survey, self.y, quantiles.tolist(), list(columns[:, None]))
        self.converged &= all(fit.converged for fit in fits)
        figures = np.c_[statistics, pvalues, [np.ravel(self.test.estimates(fit)) for fit in fits]]
        names = "statistic", "p_value", "beta", "std_error"
        return [dict(zip(names, row, strict=True)) for row in figures.tolist()]

    def credible_sets(self) -> list[CredibleSets]:
        """Return those of each quantile, as places in `columns`."""
        survey = self.test.survey
        X = survey.view(self.columns).matrix()
        return [
            CredibleSets(
                **_core.credible_sets(
                    X,
                    self.y,
                    quantile=quantile,
                    covariates=survey.basis[1:],
                    max_effects=MAX_EFFECTS,
                    coverage=COVERAGE,
                    threads=survey.threads,
                    **self.test.dependence(dual, self.columns),
                )
            )
            for quantile, dual in zip(self.quantiles, self.duals, strict=True)
        ]


def all_pvalues(regions: list[Region]) -> tuple[Indices, Floats]:
    """Return the columns of all the regions, ascending, and their p-values at each quantile."""
    columns = np.concatenate([region.columns for region in regions])
    order = np.argsort(columns)
    return columns[order], np.hstack([region.pvalues() for region in regions])[:, order]


class Best(NamedTuple):
    """The top variant."""

    region: Region
    column: int
    #: How many of the variants would score higher under noise, on average, if that is known.
    exceedances: float | None = None


class Choice(NamedTuple):
    """What was found for one gene and quantile."""

    best: Best | None
    effects: list[tuple[int, float]]  #: columns and coefficients, in order of rank
    converged: bool
