"""OMP for a gene whose null model leaves each chromosome out in turn.

The other chromosomes' effects are in that null model, so each chromosome has a support of its own.
They share one threshold, for all the variants.
"""

import numpy as np

from fractile._types import Floats, Indices
from fractile.eqtl._plan import Plan
from fractile.eqtl._refits import Refit, refit
from fractile.eqtl._region import Best, Choice, Region
from fractile.eqtl._score_test import standardised

#: The chance that noise adds a variant, as for `n_nonzero_coefs="auto"`.
_NOISE_LEVEL = 0.05
#: Rare alleles can lead by their statistic and not by their p-value, so this many get one.
_CONTENDERS = 16
#: A statistic this near another ties with it, and one this small is rounding error.
_TIED = 1e-9


def _ranked(statistics: Floats) -> Indices:
    """Return the places of the largest few. Those that tie with the first are in their order."""
    leading = np.minimum(statistics, statistics.max() * (1 - _TIED))
    return np.argsort(-leading, kind="stable")[:_CONTENDERS]


class _Support:
    """The variants chosen so far in one region, and the next."""

    def __init__(self, region: Region, place: int, statistics: Floats, kappa: float) -> None:
        self.region, self._quantile, self._kappa = region, float(region.quantiles[place]), kappa
        self.chosen: list[int] = []
        self.fit: Refit | None = None
        self._nominate(statistics, region.duals[[place]], region.quantiles[[place]])

    def _nominate(self, statistics: Floats, dual: Floats, quantile: Floats) -> None:
        places = _ranked(statistics)
        columns = self.region.columns[places]
        [pvalues] = self.region.test.pvalues(statistics[None, places], dual, quantile, columns)
        best = int(np.argmax(pvalues <= pvalues.min() * (1 + 1e3 * _TIED)))
        self.next = int(columns[best])
        self.pvalue = float(pvalues[best]) if statistics[places[best]] > _TIED else np.inf
        # Strong effects all have a p-value of 0.
        self.rank = self.pvalue, -float(statistics[places[best]])

    def step(self) -> None:
        region, test = self.region, self.region.test
        self.chosen.append(self.next)
        support = np.array(self.chosen)
        [self.fit] = refit(test.survey, region.y, [self._quantile], [support], self._kappa)
        dual, quantile = standardised(self.fit.dual[None])
        [statistics] = test.statistics(dual, quantile, region.columns, support)
        self._nominate(statistics, dual, quantile)

    def betas(self) -> dict[int, float]:
        if self.fit is None:
            return {}
        # The Newton step of a mixed model is that of the check loss.
        betas = self.fit.betas if self._kappa else self.region.test.estimates(self.fit)[0]
        return dict(zip(self.chosen, betas.tolist(), strict=True))


def _choose(regions: list[Region], place: int, statistics: list[Floats], plan: Plan) -> Choice:
    supports = [
        _Support(region, place, own, plan.kappa)
        for region, own in zip(regions, statistics, strict=True)
    ]
    tested = sum(len(region.columns) for region in regions)
    size, level = tested, _NOISE_LEVEL / tested
    if isinstance(plan.n_nonzero_coefs, int):
        size, level = plan.n_nonzero_coefs, 1.0
    first = min(supports, key=lambda support: support.rank)
    best = Best(first.region, first.next) if first.region.duals[place].any() else None
    order: list[int] = []
    while len(order) < min(size, regions[0].test.freedom - 1):
        leader = min(supports, key=lambda support: support.rank)
        if leader.pvalue > level:
            break
        order.append(leader.next)
        leader.step()

    betas = {column: beta for support in supports for column, beta in support.betas().items()}
    return Choice(
        best,
        [(column, betas[column]) for column in order if betas[column]],
        all(support.fit.converged for support in supports if support.fit),
    )


def choose_stepwise(regions: list[Region], plan: Plan) -> list[Choice]:
    """Return a choice for each quantile."""
    statistics = [region.statistics() for region in regions]
    return [
        _choose(regions, place, [own[place] for own in statistics], plan)
        for place in range(len(plan.quantiles))
    ]
