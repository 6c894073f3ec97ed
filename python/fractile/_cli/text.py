"""Plain-text tables."""

from collections.abc import Sequence


def table(rows: Sequence[Sequence[str]], align: str) -> str:
    """Lay out rows, the header first, with each column aligned by its "<" or ">"."""
    widths = [max(len(row[k]) for row in rows) for k in range(len(align))]
    return "\n".join(
        "  ".join(
            f"{cell:{side}{width}}" for cell, side, width in zip(row, align, widths, strict=True)
        ).rstrip()
        for row in rows
    )
