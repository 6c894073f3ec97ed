"""How many independent pieces of data each coefficient really rests on.

Resampling and sandwiches are too confident when a few rows or clusters decide a coefficient. The
two remedies are those of least squares: divide each one's share of the variance by 1 − leverage,
and take Satterthwaite's degrees of freedom from how unequal the shares are. A row that the fit must
pass through has no share to divide, so it is given the noise of a typical row.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from fractile._inference.design import BLOCK_VALUES, Design
from fractile._types import Floats

#: A row or a cluster of this leverage is fitted whatever its y, and so shows none of its noise.
DECISIVE = 0.99
#: The correction for leverage stops here; a warning takes over from it.
_MOST_LEVERAGE = 0.9


class Influence(NamedTuple):
    """One value for each coefficient."""

    #: The number of equal observations, or clusters, that would estimate its variance as well.
    effective: Floats
    #: What its estimated variance must be multiplied by.
    inflation: Floats
    #: The variance, for noise of variance 1, that rows of high leverage keep out of the residuals.
    unseen: Floats
    #: The share of its variance that comes from rows or clusters which show none of their noise.
    hidden: Floats


def influence(design: Design, which: list[int]) -> Influence:
    members: Any = None
    sample, common = design.sample, None
    if sample.clusters is not None:
        members = sparse.csr_array((sample.counts, (sample.clusters, np.arange(len(sample.y)))))
        each = sample.weights / sample.counts
        norms = design.squared_norms(members @ (design.Z * each[:, None]))
        common = norms / (members @ each) / sample.size
    step = max(1, BLOCK_VALUES // len(sample.y))
    blocks = (which[first : first + step] for first in range(0, len(which), step))
    return Influence(*np.hstack([_of_some(design, block, members, common) for block in blocks]))


def _of_some(design: Design, which: list[int], members: Any, common: Any) -> Influence:
    """`members` sums over each cluster, and `common` is the leverage of a cluster's mean."""
    sample, (parts, units) = design.sample, design.own_parts(which)
    effects = parts * (sample.weights / sample.counts)[:, None]
    shares, leverages, counts = effects**2, design.leverages, sample.counts
    unseen = (counts * leverages**2) @ shares * (units / sample.size) ** 2
    if members is None:
        totals, corrected = shares, _corrected(shares, leverages)
        hidden = shares[leverages > DECISIVE].sum(axis=0) / (counts @ shares)
    else:
        # The shares are those of a noise that is half common to a cluster, and half each row's own.
        between = (members @ effects) ** 2
        totals, counts = between + members @ shares, np.ones(len(between))
        corrected = _corrected(between, common) + members @ _corrected(shares, leverages)
        hidden = between[common > DECISIVE].sum(axis=0) / totals.sum(axis=0)
    variances = counts @ totals
    effective = variances**2 / (counts @ totals**2)
    return Influence(effective, counts @ corrected / variances, unseen, hidden)


def _corrected(shares: Floats, leverages: Floats) -> Floats:
    return np.asarray(shares / (1 - leverages.clip(max=_MOST_LEVERAGE))[:, None])
