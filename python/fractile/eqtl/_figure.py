"""A gene's figure: its tests, sets and effects along the genome, and its response by genotype."""

import hashlib
import re
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fractile._io.output import whole_file
from fractile._types import Floats, Indices
from fractile.eqtl._genome_axis import GenomeAxis
from fractile.eqtl._mapping import Mapper
from fractile.eqtl._plan import Batch, Row
from fractile.eqtl._refits import refit
from fractile.eqtl._region import all_pvalues
from fractile.eqtl._score_test import NO_COLUMNS
from fractile.plot import _label, _normal_qq

_NAMED = 3
#: The height of a name, as a share of a track. Names closer than this would overprint.
_LINE = 0.14
#: Of the points in one cell of a grid this fine, one is drawn. A genome has millions.
_CELLS = 1500, 200
#: Values further than this many spreads of the fitted quantiles are beyond the panel's edge.
_REACH = 3


def _file_name(gene: str) -> str:
    """Return a name that stays in its folder, and is another gene's in no likely case."""
    safe = re.sub(r"[^A-Za-z0-9_.-]|^\.", "_", gene)[:80]
    return (
        safe
        + ("" if safe == gene else "-" + hashlib.sha256(gene.encode()).hexdigest()[:8])
        + ".png"
    )


def _columns(rows: list[Row]) -> Indices:
    return np.array([row["column"] for row in rows], np.int64)


def _at(rows: list[Row], quantile: float) -> list[Row]:
    return [row for row in rows if row["quantile"] == quantile]


def _visible(x: Floats, y: Floats) -> Indices:
    placed = np.flatnonzero(~np.isnan(x))
    if not len(placed):
        return placed
    across, up = (
        np.round((v - v.min()) / (np.ptp(v) or 1) * cells)
        for v, cells in zip((x[placed], y[placed]), _CELLS, strict=True)
    )
    return placed[np.unique(across * (_CELLS[1] + 1) + up, return_index=True)[1]]


class _GeneFigure:
    def __init__(self, mapper: Mapper, gene: str, batch: Batch) -> None:
        self._gene, self._plan, self._variants = gene, mapper.plan, mapper.variants.frame
        self._rows = Batch(
            **{name: [r for r in rows if r["gene"] == gene] for name, rows in vars(batch).items()}
        )
        self._axis, regions = GenomeAxis(mapper, gene), mapper.regions(gene)
        self._tested, pvalues = all_pvalues(regions)
        self._heights = -np.log10(np.maximum(pvalues, np.finfo(float).tiny))
        self._x = self._axis.x(self._tested)
        self._lead = min(self._rows.top, key=lambda r: (r["p_value"], -r["statistic"]))["column"]
        self._region = next(region for region in regions if self._lead in region.columns)
        self._middle = min(self._plan.quantiles, key=lambda tau: abs(tau - 0.5))
        ordered = sorted(self._plan.quantiles)
        shades = colormaps["viridis"](np.linspace(0, 0.85, len(ordered)))
        self._colours = dict(zip(ordered, shades, strict=True))

    def draw(self) -> Figure:
        count = len(self._plan.quantiles)
        figure = Figure(figsize=(12, max(6.5, 1.35 * count + 2.3)), layout="constrained")
        figure.suptitle(self._title())
        halves = figure.add_gridspec(1, 2, width_ratios=[1.9, 1])
        tracks = halves[0].subgridspec(count + 1, 1)
        side = halves[1].subgridspec(2, 1, height_ratios=[3, 2])
        for row, tau in enumerate(sorted(self._plan.quantiles, reverse=True)):
            self._tests(figure.add_subplot(tracks[row]), tau)
        self._effects(figure.add_subplot(tracks[count]))
        self._response(figure.add_subplot(side[0]))
        _normal_qq(figure.add_subplot(side[1]), self._residuals(), self._middle)
        return figure

    def _title(self) -> str:
        [row], title = self._rows.genes, _label([self._gene], 0)
        if "p_gene" in row:
            title += f": p = {row['p_gene']:.2g}"
        if unplaced := int(np.isnan(self._x).sum()):
            title += f" ({unplaced:,} variants without a position are not shown)"
        return title

    def _name(self, column: int, head: str = "variant") -> str:
        return _label([str(self._variants[head].iloc[column])], 0)

    def _tests(self, ax: Axes, quantile: float) -> None:
        x, heights = self._x, self._heights[self._plan.quantiles.index(quantile)]
        self._axis.draw(ax, labelled=False)
        top = 1.15 * max(4, self._heights.max())
        ax.set(ylim=(0, top), ylabel=f"quantile {quantile:g}\n−log₁₀ p")
        shown = _visible(x, heights)
        ax.plot(x[shown], heights[shown], ".", color="0.6", markersize=3)
        members = _at(self._rows.credible_sets, quantile)
        for number in dict.fromkeys(row["set"] for row in members):
            own = self._tested.searchsorted(_columns([r for r in members if r["set"] == number]))
            label = f"set {number}: {len(own)} variant{'s' * (len(own) > 1)}"
            ax.plot(x[own], heights[own], "o", color=f"C{number}", markersize=5, label=label)
        chosen = self._tested.searchsorted(_columns(_at(self._rows.effects, quantile)))
        chosen = chosen[~np.isnan(x[chosen])]
        ax.plot(x[chosen], heights[chosen], "o", color="black", fillstyle="none", markersize=9)
        named: list[float] = []
        for k in chosen[:_NAMED]:
            if all(abs(heights[k] - other) > _LINE * top for other in named):
                named.append(heights[k])
                side = -1 if x[k] > sum(ax.get_xlim()) / 2 else 1
                ax.annotate(
                    self._name(self._tested[k]),
                    (x[k], heights[k]),
                    (8 * side, 0),
                    textcoords="offset points",
                    ha="left" if side > 0 else "right",
                    va="center",
                    fontsize="small",
                )
        if members:
            ax.legend(fontsize="small", handletextpad=0)

    def _effects(self, ax: Axes) -> None:
        self._axis.draw(ax, labelled=True)
        ax.axhline(0, color="black", linewidth=0.6)
        for tau, colour in self._colours.items():
            rows = _at(self._rows.effects, tau)
            x, betas = self._axis.x(_columns(rows)), [row["beta"] for row in rows]
            ax.vlines(x, 0, betas, color="0.6", linewidth=1)
            ax.plot(x, betas, "o", color=colour, markersize=5)
        reach = 1.2 * max((abs(row["beta"]) for row in self._rows.effects), default=1.0)
        ax.set(ylim=(-reach, reach), ylabel="chosen effects")
        if ax.get_legend_handles_labels()[0]:
            ax.legend(frameon=False, fontsize="small")

    def _response(self, ax: Axes) -> None:
        """The covariates are held at their means."""
        y, quantiles = self._region.y, list(self._colours)[::-1]
        supports = [np.array([self._lead])] * len(quantiles)
        fits = refit(self._region.test.survey, y, quantiles, supports)
        copies = fits[0].genotypes[:, 0]
        ends, lines = np.array([copies.min(), copies.max()]), []
        for fit in fits:
            level = np.mean(y - fit.residuals - fit.betas * copies)
            lines.append(level + fit.betas * ends)
            colour, label = self._colours[fit.quantile], f"{fit.quantile:g}"
            ax.plot(ends, lines[-1], color=colour, linewidth=2, label=label, zorder=3)
            if fit.quantile == self._middle:
                values = level + fit.betas * copies + fit.residuals
        jitter = 0.12 * (copies % 1 == 0) * np.random.default_rng(0).uniform(-1, 1, len(y))
        ax.plot(copies + jitter, values, ".", color="0.6", markersize=3)
        bulk = np.r_[np.ravel(lines), np.quantile(values, [0.25, 0.75])]
        low, high = np.array([bulk.min(), bulk.max()]) + _REACH * np.ptp(bulk) * np.array([-1, 1])
        title, allele = "Fitted quantiles", self._name(self._lead, "effect_allele")
        if low < high and (beyond := np.sum((values < low) | (values > high))):
            ax.set_ylim(max(low, ax.get_ylim()[0]), min(high, ax.get_ylim()[1]))
            title += f"\n({beyond} far value{'s' * int(beyond > 1)} not shown)"
        ax.set(
            title=title,
            xticks=np.arange(np.floor(ends[0]), np.ceil(ends[1]) + 1),
            xlabel=f"copies of {allele} at {self._name(self._lead)}",
            ylabel="response, adjusted for covariates",
        )
        ax.legend(frameon=False, fontsize="small")

    def _residuals(self) -> Floats:
        """Given the variants' effects, those of the covariates are a small refit away."""
        survey, rows = self._region.test.survey, _at(self._rows.effects, self._middle)
        left = self._region.y - survey.genotypes(_columns(rows)) @ [row["beta"] for row in rows]
        return refit(survey, left, [self._middle], [NO_COLUMNS], self._plan.kappa)[0].residuals


def draw_genes(mapper: Mapper, batch: Batch, folder: Path) -> None:
    """Write a figure for each gene of the batch that has none yet."""
    folder.mkdir(exist_ok=True)
    for gene in (row["gene"] for row in batch.genes if row["status"] != "failed"):
        if not (path := folder / _file_name(gene)).exists():
            figure = _GeneFigure(mapper, gene, batch).draw()
            with whole_file(path) as stream:
                figure.savefig(stream, format="png", dpi=90)
