"""The paper's figure: coefficients along the genome, a panel a quantile, and the residuals."""

import hashlib
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fractile import _core, _engine
from fractile._io.output import whole_file
from fractile._types import Floats
from fractile.eqtl._mapping import Batch, Mapper
from fractile.plot import _label, _normal_qq

_NAMED = 3
#: The height of a name, as a share of half a panel. Names closer than this would overprint.
_LINE = 0.11


def _file_name(gene: str) -> str:
    """Return a name that stays in its folder, and is another gene's in no likely case."""
    safe = re.sub(r"[^A-Za-z0-9_.-]|^\.", "_", gene)[:80]
    return (
        safe
        + ("" if safe == gene else "-" + hashlib.sha256(gene.encode()).hexdigest()[:8])
        + ".png"
    )


class _Genome:
    """Megabases along the gene's window, or along all chromosomes end to end."""

    def __init__(self, mapper: Mapper, gene: str) -> None:
        self.place = mapper.study.phenotypes.places.get(gene)
        self._home = mapper.variants.chromosome(self.place[0]) if self.place else None
        self.key, self._extents = mapper.variants.chromosome, mapper.variants.extents()
        if mapper.plan.cis is not None and self.place and self._home:
            reach = max(mapper.plan.cis, 1)
            self._extents = {self._home: (max(0, self.place[1] - reach), self.place[2] + reach)}
        ends = np.cumsum([0, *(last for _, last in self._extents.values())])
        self._offsets = dict(zip(self._extents, ends.tolist(), strict=False))

    def x(self, chromosome: str, position: float) -> float:
        return float(self._offsets[chromosome] + position) / 1e6

    def draw(self, ax: Axes) -> None:
        if self.place and self._home in self._offsets:
            ax.axvline(
                self.x(str(self._home), self.place[1]), color="C3", ls="--", lw=1, label="the gene"
            )
        spans = [
            (self.x(key, first), self.x(key, last)) for key, (first, last) in self._extents.items()
        ]
        if not spans:
            return
        margin = 0.03 * (spans[-1][1] - spans[0][0]) + 1e-6
        ax.set_xlim(spans[0][0] - margin, spans[-1][1] + margin)
        names = [_label([key], 0) for key in self._extents]
        ax.set_xlabel(f"chromosome {names[0]} (Mb)" if len(spans) == 1 else "chromosome")
        if len(spans) > 1:
            ax.set_xticks([(a + b) / 2 for a, b in spans], names, fontsize="x-small")
            for first, last in spans[1::2]:
                ax.axvspan(first, last, color="0.94", zorder=0)


def _panel(ax: Axes, genome: _Genome, chosen: pd.DataFrame, quantile: float) -> None:
    genome.draw(ax)
    placed = chosen.dropna(subset="pos")
    x = [
        genome.x(str(genome.key(c)), p) for c, p in zip(placed["chrom"], placed["pos"], strict=True)
    ]
    ax.axhline(0, color="black", linewidth=0.6)
    ax.vlines(x, 0, placed["beta"], linewidth=1)
    ax.plot(x, placed["beta"], "o", markersize=5)
    named: list[float] = []
    for at, beta, name in list(zip(x, placed["beta"], placed["variant"], strict=True))[:_NAMED]:
        if any(abs(beta - other) < _LINE * ax.get_ylim()[1] for other in named):
            continue
        named.append(beta)
        left = at > sum(ax.get_xlim()) / 2
        ax.annotate(
            _label([name], 0),
            (at, beta),
            (-6 if left else 6, 0),
            textcoords="offset points",
            ha="right" if left else "left",
            va="center",
            fontsize="small",
        )
    note = "" if len(chosen) else ": nothing chosen"
    if len(placed) < len(chosen):
        note = f" ({len(chosen) - len(placed)} more without a position)"
    ax.set(title=f"Quantile {quantile:g}{note}", ylabel="effect of one allele")


def _residuals(mapper: Mapper, gene: str, effects: list[dict[str, Any]], quantile: float) -> Floats:
    """Given the variants' effects, those of the covariates are a small refit away."""
    y = mapper.study.response(gene)
    rows, columns = ~np.isnan(y), np.array([row["column"] for row in effects], dtype=np.int64)
    left: Floats = (y - mapper.X.gather(columns) @ [row["beta"] for row in effects])[rows]
    covariates = np.asfortranarray(mapper.study.covariates.T[rows])
    job = _engine.Job(left, quantile, mapper.plan.kappa, alphas=[0.0])
    [(fit, _)] = _engine.lasso(_core.dense_matrix(covariates), [job], _engine.Settings(threads=1))
    residuals: Floats = left - covariates[:, fit.columns] @ fit.values - fit.intercepts[0]
    return residuals


def draw_genes(mapper: Mapper, batch: Batch, folder: Path) -> None:
    """Write a figure for each gene of the batch that has none yet."""
    folder.mkdir(exist_ok=True)
    quantiles = mapper.plan.quantiles
    middle = min(quantiles, key=lambda tau: abs(tau - 0.5))
    width = min(3, len(quantiles) + 1)
    height = len(quantiles) // width + 1
    for gene in (row["gene"] for row in batch.genes if row["status"] != "failed"):
        if (path := folder / _file_name(gene)).exists():
            continue
        figure = Figure(figsize=(4.2 * width, 3.2 * height + 0.3), layout="constrained")
        figure.suptitle(_label([gene], 0))
        genome, own = _Genome(mapper, gene), [row for row in batch.effects if row["gene"] == gene]
        reach = 1.15 * max((abs(row["beta"]) for row in own), default=1.0)
        for k, tau in enumerate(quantiles):
            ax, rows = (
                figure.add_subplot(height, width, k + 1),
                [r for r in own if r["quantile"] == tau],
            )
            variants = mapper.variants.frame.iloc[[row["column"] for row in rows]]
            ax.set_ylim(-reach, reach)
            _panel(ax, genome, variants.assign(beta=[row["beta"] for row in rows]), tau)
            if k == 0 and ax.get_legend_handles_labels()[0]:
                ax.legend(frameon=False, fontsize="small")
        residuals = _residuals(mapper, gene, [r for r in own if r["quantile"] == middle], middle)
        _normal_qq(figure.add_subplot(height, width, len(quantiles) + 1), residuals, middle)
        with whole_file(path) as stream:
            figure.savefig(stream, format="png", dpi=90)
