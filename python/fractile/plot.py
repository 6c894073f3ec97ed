"""Pictures of paths and models. Each function takes axes, or makes them, and returns them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fractile._extras import require
from fractile._inference.figure import MOST_PANELS, draw_bands, inches
from fractile._inputs import as_numbers, as_response
from fractile._losses import loss
from fractile._printable import printable
from fractile._types import Floats, MatrixLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import FigureBase

    from fractile._inference.result import Inference

__all__ = [
    "coefficient_bands",
    "coefficient_path",
    "coefficients",
    "cross_validation",
    "losses",
    "residual_qq",
]

#: As many lines as the default colours tell apart get a label; the others are grey.
_LABELLED = 10
_MOST_BARS = 20


def _axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    require("cli", "matplotlib")
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def _label(names: Sequence[str] | None, column: int) -> str:
    """Return a column's name as plain text: no mathematics, and never hidden from a legend."""
    name = f"column {column}" if names is None else printable(str(names[column]))
    name = name if len(name) <= 32 else name[:31] + "…"
    return (" " if name.startswith("_") else "") + name.replace("$", r"\$")


def _largest(coefs: Floats, count: int) -> list[int]:
    sizes = np.abs(coefs).max(axis=0, initial=0)
    return [int(j) for j in np.argsort(-sizes, kind="stable")[:count] if sizes[j] > 0]


def _lines(ax: "Axes", x: ArrayLike, coefs: Floats, labels: list[str], marker: str) -> None:
    order = _largest(coefs, coefs.shape[1])
    ax.axhline(0, color="black", linewidth=0.6)
    for j in order[_LABELLED:]:
        ax.plot(x, coefs[:, j], color="0.8", linewidth=0.7, zorder=1)
    for j in order[:_LABELLED]:
        ax.plot(x, coefs[:, j], marker=marker, markersize=4, label=labels[j])
    if order:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    ax.set_ylabel("coefficient")


def _penalty_axis(ax: "Axes", alphas: Floats) -> None:
    from matplotlib.ticker import LogLocator, NullFormatter

    if alphas.min() > 0:
        ax.set_xscale("log")
        if alphas.max() < 200 * alphas.min():
            ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(NullFormatter())
    ax.xaxis.set_inverted(True)
    ax.set_xlabel("penalty α (models grow to the right)")


def _size_axis(ax: "Axes") -> None:
    ax.locator_params(axis="x", integer=True)
    ax.set_xlabel("columns chosen")


def _quantiles(model: Any) -> list[float]:
    if not hasattr(model, "coef_"):
        raise ValueError("this plot needs a fitted estimator, or the result of load_model")
    return as_numbers(getattr(model, "quantiles", None) or model.quantile, "quantile")


def _quantile_index(model: Any, quantile: float | None) -> tuple[int, float]:
    quantiles = _quantiles(model)
    if quantile is None:
        quantile = min(quantiles, key=lambda tau: abs(tau - 0.5))
    if quantile not in quantiles:
        raise ValueError(f"the model has quantiles {quantiles}, and not {quantile}")
    return quantiles.index(quantile), quantile


def coefficient_path(
    path: Any, *, names: Sequence[str] | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw each coefficient along the result of `lasso_path` or `omp_path`, for one quantile.

    `names` label the columns; by default, a data frame's own names do.
    """
    if isinstance(path, list):
        raise ValueError("coefficient_path draws one quantile; pass one path of the list")
    if not hasattr(path, "coefs"):
        raise ValueError("coefficient_path needs the result of lasso_path or omp_path")
    ax = _axes(ax)
    names = path.feature_names if names is None else names
    used = np.unique(path.coefs.indices)
    coefs, labels = path.coefs[:, used].toarray(), [_label(names, j) for j in used.tolist()]
    if hasattr(path, "alphas"):
        order = np.argsort(path.alphas)
        _lines(ax, path.alphas[order], coefs[order], labels, "")
        _penalty_axis(ax, path.alphas)
    else:
        _lines(ax, np.arange(1, len(coefs) + 1), coefs, labels, "o")
        _size_axis(ax)
    ax.set_title(f"Path at quantile {path.quantile:g}")
    return ax


def cross_validation(
    model: Any, *, quantile: float | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw the held-out loss, with one standard error, of a cross-validated model.

    Of several quantiles it shows `quantile`, by default the one nearest the median. Of several
    values of `l1_ratio` it shows the one chosen.
    """
    if not hasattr(model, "loss_path_"):
        raise ValueError("cross_validation needs a fitted QuantileLassoCV or QuantileOMPCV")
    ax = _axes(ax)
    k, quantile = _quantile_index(model, quantile)

    def of_quantile(name: str) -> Any:
        return getattr(model, name)[k] if np.ndim(model.kappa_) else getattr(model, name)

    def of_ratio(name: str) -> Any:
        if np.ndim(getattr(model, "l1_ratio", 1.0)) == 0:
            return of_quantile(name)
        return of_quantile(name)[list(model.l1_ratio).index(of_quantile("l1_ratio_"))]

    by_penalty = hasattr(model, "alphas_")
    for row, (kappa, table) in enumerate(zip(model.kappas_, of_ratio("loss_path_"), strict=True)):
        x = of_ratio("alphas_")[row] if by_penalty else np.arange(len(table))
        tried = np.isfinite(table).all(axis=1)
        x, table = x[tried], table[tried]
        mean, folds = table.mean(axis=1), table.shape[1]
        (line,) = ax.plot(x, mean, label=f"κ = {kappa:.3g}")
        if folds > 1:
            error = table.std(axis=1, ddof=1) / np.sqrt(folds)
            ax.fill_between(x, mean - error, mean + error, color=line.get_color(), alpha=0.15, lw=0)
    choice = of_quantile("alpha_" if by_penalty else "n_nonzero_coefs_")
    label = f"chosen, with κ = {of_quantile('kappa_'):.3g}"
    ax.axvline(choice, color="black", linestyle="--", linewidth=1, label=label)
    if by_penalty:
        _penalty_axis(ax, of_ratio("alphas_"))
    else:
        _size_axis(ax)
    ax.set(ylabel="held-out check loss", title=f"Cross-validation at quantile {quantile:g}")
    ax.legend(frameon=False)
    return ax


def coefficients(
    model: Any, *, names: Sequence[str] | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw the nonzero coefficients across the model's quantiles, or as bars if it has one."""
    ax = _axes(ax)
    names = getattr(model, "feature_names_in_", None) if names is None else names
    quantiles, coefs = np.array(_quantiles(model)), np.atleast_2d(model.coef_)
    used = np.flatnonzero(coefs.any(axis=0))
    coefs, labels = coefs[:, used], [_label(names, j) for j in used.tolist()]
    if len(quantiles) > 1:
        order = np.argsort(quantiles)
        _lines(ax, quantiles[order], coefs[order], labels, "o")
        ax.set(xlabel="quantile", title="Coefficients across quantiles")
    else:
        shown = _largest(coefs, _MOST_BARS)[::-1]
        ax.barh(range(len(shown)), coefs[0, shown])
        ax.set_yticks(range(len(shown)), [labels[j] for j in shown])
        ax.axvline(0, color="black", linewidth=0.6)
        part = f" ({len(shown)} largest of {len(used)})" if len(shown) < len(used) else ""
        ax.set(xlabel="coefficient", title=f"Coefficients at quantile {quantiles[0]:g}{part}")
    if not len(used):
        ax.text(0.5, 0.7, "no column was chosen", ha="center", transform=ax.transAxes)
    return ax


def coefficient_bands(
    result: "Inference", *, names: Sequence[str] | None = None, figure: "FigureBase | None" = None
) -> "list[Axes]":
    """Draw each coefficient of `infer` or `quantreg` against the quantile, with its interval.

    There is a panel for each of `names`, by default for all, in `figure` or in a new one.
    """
    if not hasattr(result, "lower"):
        raise ValueError("coefficient_bands needs the result of infer or quantreg")
    shown = result.names if names is None else [names] if isinstance(names, str) else list(names)
    if unknown := [name for name in shown if name not in result.names]:
        raise ValueError(f"the result has no coefficient named {unknown[0]!r}")
    if not 0 < len(shown) <= MOST_PANELS:
        raise ValueError(f"choose from 1 to {MOST_PANELS} coefficients with names=[...]")
    if figure is None:
        require("cli", "matplotlib")
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=inches(len(shown)), layout="constrained")
    places = map(result.names.index, shown)
    return draw_bands(figure, result, {j: _label(result.names, j) for j in places})


def _normal_qq(ax: "Axes", residuals: Floats, quantile: float) -> None:
    from scipy.special import ndtri

    ordered = np.sort(residuals)
    normal = ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
    ax.plot(normal, ordered, ".", markersize=4, rasterized=len(ordered) > 5000)
    low, high = np.quantile(ordered, [0.25, 0.75])
    line = (low + high) / 2 + (high - low) / (2 * ndtri(0.75)) * normal[[0, -1]]
    ax.plot(normal[[0, -1]], line, "k--", linewidth=1, label="normal, by the quartiles")
    ax.set(xlabel="normal quantile", ylabel="residual", title=f"Residuals at quantile {quantile:g}")
    ax.legend(frameon=False, fontsize="small")


def residual_qq(
    model: Any,
    X: MatrixLike,
    y: ArrayLike,
    *,
    quantile: float | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the residuals against normal quantiles; by default at the quantile nearest 0.5."""
    ax = _axes(ax)
    k, quantile = _quantile_index(model, quantile)
    _normal_qq(ax, as_response(y) - np.atleast_2d(model.predict(X).T)[k], quantile)
    return ax


def losses(
    quantile: float = 0.25, *, kappas: Sequence[float] = (0.0, 1.0, 3.0), ax: "Axes | None" = None
) -> "Axes":
    """Draw the check loss and the quantile Huber losses. Dots mark the quadratic zone's ends."""
    widths = as_numbers(kappas, "kappas")
    if not (0 < quantile < 1 and min(widths) >= 0):
        raise ValueError("quantile must lie strictly between 0 and 1, and no kappa be below 0")
    ax = _axes(ax)
    residuals = np.linspace(-1.2, 1.2, 481) * (max(widths) or 1.0)
    for kappa in widths:
        label = f"κ = {kappa:g}" + (" (check loss)" if kappa == 0 else "")
        (line,) = ax.plot(residuals, loss(residuals, quantile, kappa), label=label)
        ends = kappa * np.array([quantile - 1, quantile])
        ax.plot(ends, loss(ends, quantile, kappa), "o", color=line.get_color(), markersize=4)
    ax.set(xlabel="residual", ylabel="loss", title=f"Losses at quantile {quantile:g}")
    ax.legend(frameon=False)
    return ax
