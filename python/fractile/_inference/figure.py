"""The classic picture of quantile regression: each coefficient against τ, within its band."""

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import FigureBase

    from fractile._inference.result import Inference

MOST_PANELS = 24
_PANEL_INCHES = (3.2, 2.5)


def grid(count: int) -> tuple[int, int]:
    """Return the rows and columns for this many panels."""
    columns = min(count, 3 if count <= 9 else 4)
    return -(-count // columns), columns


def inches(count: int) -> tuple[float, float]:
    rows, columns = grid(count)
    return columns * _PANEL_INCHES[0], rows * _PANEL_INCHES[1] + 0.3


def draw_bands(figure: "FigureBase", result: "Inference", titles: dict[int, str]) -> "list[Axes]":
    """Draw a panel for each of these places in the result."""
    order = np.argsort(result.quantiles)
    quantiles = np.array(result.quantiles)[order]
    table = np.array([np.atleast_2d(v)[order] for v in (result.coef, result.lower, result.upper)])
    panels = []
    for k, (place, title) in enumerate(titles.items()):
        panels.append(figure.add_subplot(*grid(len(titles)), k + 1))
        _draw_band(panels[-1], quantiles, *table[:, :, place])
        panels[-1].set(title=title, xlabel="quantile", xlim=(0, 1))
    figure.suptitle(f"Coefficients with pointwise {100 * result.level:g}% intervals")
    return panels


def _draw_band(ax: "Axes", quantiles: Any, coef: Any, lower: Any, upper: Any) -> None:
    known = np.concatenate([coef, lower, upper])
    low, high = known[np.isfinite(known)].min(), known[np.isfinite(known)].max()
    low, high = low - (high - low) / 20, high + (high - low) / 20
    # An infinite end runs to the edge of the panel.
    lower, upper = np.maximum(lower, low), np.minimum(upper, high)
    if len(quantiles) > 1:
        ax.fill_between(quantiles, lower, upper, alpha=0.25, linewidth=0)
    else:
        ax.vlines(quantiles, lower, upper, alpha=0.5, linewidth=3)
    ax.plot(quantiles, coef, marker="o", markersize=3)
    ax.axhline(0, color="black", linewidth=0.6)
    if low < high:
        ax.set_ylim(low, high)
