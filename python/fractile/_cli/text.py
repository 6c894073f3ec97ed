"""Plain-text tables."""

import sys
from collections.abc import Sequence

from fractile._printable import printable


def table(rows: Sequence[Sequence[str]], align: str) -> str:
    """Lay out rows, the header first, with each column aligned by its "<" or ">"."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(len(row[k]) for row in rows) for k in range(len(align))]
    return "\n".join(
        "  ".join(
            f"{cell:{side}{width}}" for cell, side, width in zip(row, align, widths, strict=True)
        ).rstrip()
        for row in rows
    )


def note(text: str) -> None:
    print(f"fractile: {printable(text)}", file=sys.stderr)
