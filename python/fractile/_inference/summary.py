"""A result as a table, for a terminal or a notebook."""

from collections.abc import Iterator
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from fractile._printable import printable
from fractile._types import Floats

if TYPE_CHECKING:
    from fractile._inference.result import Inference

_FIELDS = ("coef", "std_error", "lower", "upper", "p_value")


def fields(result: "Inference") -> dict[str, Floats]:
    """Return the columns of the table that the method gives, with a row for each quantile."""
    found = {name: getattr(result, name) for name in _FIELDS}
    return {name: np.atleast_2d(values) for name, values in found.items() if values is not None}


def _cell(field: str, value: float) -> str:
    if field == "p_value":
        return "<1e-16" if value < 1e-16 else f"{value:.1e}" if value < 1e-3 else f"{value:.4f}"
    return f"{value:.6g}"


def _tables(result: "Inference") -> Iterator[tuple[str, list[list[str]]]]:
    """Yield each quantile's caption and its rows, the header first."""
    columns, level = fields(result), f"{100 * result.level:g}%"
    heads = {"std_error": "std error", "p_value": "p-value"}
    heads |= {end: f"{end} {level}" for end in ("lower", "upper")}
    for k, quantile in enumerate(result.quantiles):
        rows = [["", *(heads.get(name, name) for name in columns)]]
        for j, name in enumerate(result.names):
            rows.append([printable(name), *(_cell(f, v[k, j]) for f, v in columns.items())])
        yield f"quantile {quantile:g}, pseudo-R² {np.atleast_1d(result.pseudo_r2)[k]:.4f}", rows


def as_text(result: "Inference") -> str:
    tables = list(_tables(result))
    widths = np.max([[len(cell) for cell in row] for _, rows in tables for row in rows], axis=0)
    lines = [printable(note) for note in result.notes]
    for caption, rows in tables:
        lines += ["", caption]
        for name, *cells in rows:
            numbers = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
            lines.append("  ".join([name.ljust(widths[0]), *numbers]))
    return "\n".join(lines)


def as_html(result: "Inference") -> str:
    parts = ["<p>" + "<br>".join(escape(printable(note)) for note in result.notes) + "</p>"]
    for caption, (header, *rows) in _tables(result):
        parts.append(f"<table><caption>{caption}</caption><thead><tr>")
        parts += [*(f"<th>{cell}</th>" for cell in header), "</tr></thead><tbody>"]
        for name, *cells in rows:
            parts.append(f'<tr><th style="text-align: left">{escape(name)}</th>')
            parts += [*(f"<td>{escape(cell)}</td>" for cell in cells), "</tr>"]
        parts.append("</tbody></table>")
    return "<div>" + "".join(parts) + "</div>"
