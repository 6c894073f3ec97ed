"""Reads cells as numbers, with either decimal mark, and never guesses where it matters."""

import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from fractile._types import Floats

MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", "."})
_GROUPING = "'’ \u00a0\u202f"
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,]\d{3})+", re.A)


def _pattern(decimal: str, other: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{other}{_GROUPING}]\d{{3}})+)"
    return re.compile(
        rf"[-+−]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.A
    )


PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_CLEANERS = {
    ".": str.maketrans("−", "-", "," + _GROUPING),
    ",": str.maketrans("−,", "-.", "." + _GROUPING),
}


def decimal_mark(cells: Iterable[str], separator: str) -> str:
    """Return the decimal mark that the cells show. Raise if they could be read both ways."""
    proof: dict[str, str] = {}
    doubtful = None
    marked = [cell for cell in cells if "," in cell or "." in cell]
    if not any("," in cell for cell in marked):
        return "."
    for cell in marked:
        marks = [mark for mark, pattern in PATTERNS.items() if pattern.fullmatch(cell)]
        if len(marks) == 1:
            proof.setdefault(marks[0], cell)
        elif marks and "," in cell:
            doubtful = doubtful or cell
    if len(proof) == 2:
        raise ValueError(
            f"numbers have both decimal points ({proof['.']}) and decimal commas ({proof[',']})"
        )
    if not proof and doubtful and separator != ";":
        raise ValueError(
            f"the comma in {doubtful} could be a decimal mark or part thousands; "
            "save the numbers with decimal points and no grouping"
        )
    return next(iter(proof), "," if doubtful else ".")


def parse(cells: NDArray[np.object_], decimal: str) -> tuple[Floats, NDArray[np.bool_]]:
    """Return the numbers, NaN where there is none, and which cells are words."""
    words = np.zeros(len(cells), dtype=bool)
    if decimal == "." and not any("_" in cell for cell in cells):
        try:
            return np.where(cells == "", "nan", cells).astype(np.float64), words
        except ValueError:
            pass
    values = np.full(len(cells), np.nan)
    pattern, cleaner = PATTERNS[decimal], _CLEANERS[decimal]
    for k, cell in enumerate(cells):
        if pattern.fullmatch(cell):
            values[k] = float(cell.translate(cleaner))
        elif cell.casefold().lstrip("+-") in ("inf", "infinity"):
            values[k] = np.inf
        else:
            words[k] = cell.casefold() not in MISSING
    return values, words


def positions(cells: list[str], source: object) -> tuple[Floats, NDArray[np.bool_]]:
    """Parse whole numbers, in which a mark is a decimal one only if zeros follow it."""
    grouped = [cell for cell in cells if _GROUPED.fullmatch(cell)]
    if not grouped or not all(re.fullmatch(r"\d+\.000", cell) for cell in grouped):
        cells = [re.sub("[.,]", "", cell) if _GROUPED.fullmatch(cell) else cell for cell in cells]
    elif not any(re.fullmatch(r"(0|\d{4,})\.0+", cell) for cell in cells):
        raise ValueError(
            f"{source}: the point in the position {grouped[0]} could be a decimal mark or part "
            "thousands; save the positions as plain whole numbers"
        )
    values, words = parse(np.array([cell.replace(",", ".") for cell in cells], object), ".")
    return np.where(values == np.floor(values), values, np.nan), words
