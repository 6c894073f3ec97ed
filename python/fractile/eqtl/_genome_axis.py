"""Where variants lie along the axis of a figure."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from fractile._types import Floats, Indices
from fractile.eqtl._mapping import Mapper
from fractile.plot import _label


class GenomeAxis:
    """Megabases along the gene's window, or along all chromosomes end to end."""

    def __init__(self, mapper: Mapper, gene: str) -> None:
        self._variants, self._place = mapper.variants, mapper.study.phenotypes.places.get(gene)
        self._home = mapper.variants.chromosome(self._place[0]) if self._place else None
        self._extents = mapper.variants.extents()
        if mapper.plan.cis is not None and self._place and self._home:
            reach = max(mapper.plan.cis, 1)
            self._extents = {self._home: (max(0, self._place[1] - reach), self._place[2] + reach)}
        ends = np.cumsum([0, *(last for _, last in self._extents.values())])
        self._offsets = dict(zip(self._extents, ends.tolist(), strict=False))

    def x(self, columns: Indices) -> Floats:
        """Return NaN for a variant without a position."""
        codes, names = pd.factorize(self._variants.frame["chrom"].iloc[columns])
        offsets = [self._offsets.get(str(self._variants.chromosome(n)), np.nan) for n in names]
        positions = self._variants.positions[columns]
        return np.where(positions > 0, (np.array(offsets)[codes] + positions) / 1e6, np.nan)

    def draw(self, ax: Axes, labelled: bool) -> None:
        if self._place and self._home in self._offsets:
            at = (self._offsets[str(self._home)] + self._place[1]) / 1e6
            ax.axvline(at, color="0.3", ls="--", lw=0.8, label="the gene" if labelled else None)
        spans = [np.add(ends, self._offsets[key]) / 1e6 for key, ends in self._extents.items()]
        if not spans:
            return
        margin = 0.03 * (spans[-1][1] - spans[0][0]) + 1e-6
        ax.set_xlim(spans[0][0] - margin, spans[-1][1] + margin)
        names = [_label([key], 0) for key in self._extents]
        if len(spans) > 1:
            ax.set_xticks([(a + b) / 2 for a, b in spans], names, fontsize="x-small")
            for first, last in spans[1::2]:
                ax.axvspan(first, last, color="0.94", zorder=0)
        ax.tick_params(labelbottom=labelled)
        if labelled:
            ax.set_xlabel(f"chromosome {names[0]} (Mb)" if len(spans) == 1 else "chromosome")
