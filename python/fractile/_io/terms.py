"""Turns a table's columns into those of X: numbers as they are, text as dummies."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fractile._io.table import Table, key
from fractile._types import Floats

MAX_LEVELS = 200
#: 4 GB as doubles.
MAX_ENTRIES = 500_000_000


@dataclass(frozen=True)
class Term:
    """One column of a table. Text has a dummy for each level but the first."""

    name: str
    levels: tuple[str, ...] | None = None

    @property
    def features(self) -> list[str]:
        if self.levels is None:
            return [self.name]
        return [f"{self.name}={level}" for level in self.levels[1:]]


def _levels(table: Table, name: str, cells: list[str | None], hint: str) -> tuple[str, ...]:
    """Return the levels in order, each in its commonest spelling."""
    spellings: dict[str, str] = {}
    counts = Counter(cell for cell in cells if cell is not None)
    for cell, _ in counts.most_common():
        spellings.setdefault(key(cell), " ".join(cell.split()))
    if len(spellings) > MAX_LEVELS:
        why = f"has {len(spellings)} levels, and the limit is {MAX_LEVELS}"
    elif len(spellings) == counts.total() > 5:
        why = "is different in every row, as an ID is"
    else:
        return tuple(spellings[level] for level in sorted(spellings))
    raise ValueError(f"{table.source}: the text column {name!r} {why}{hint}")


def choose_terms(
    table: Table,
    names: Sequence[str],
    wanted: NDArray[np.bool_],
    categorical: Collection[str] = (),
    hints: tuple[str, str] = ("", ""),
) -> tuple[list[Term], NDArray[np.bool_]]:
    """Return the terms, and which of the wanted rows have them all.

    `hints` end the messages for a column of mixed kind, and for one that cannot be used.
    """
    complete, texts = wanted.copy(), {}
    for name in names:
        declared = name in categorical or name in table.declared_text
        values = None if declared else table.numbers_or_none(name, hints[0])
        if values is None:
            texts[name] = table.text(name)
            present = np.array([cell is not None for cell in texts[name]])
        else:
            present = ~np.isnan(values)
        if not present.any():
            raise ValueError(f"{table.source}: column {name!r} is empty{hints[1]}")
        complete &= present
    if not complete.any():
        raise ValueError(f"{table.source}: every row has a missing value")
    rows = np.flatnonzero(complete)
    levels = {
        n: _levels(table, n, [cells[i] for i in rows], hints[1]) for n, cells in texts.items()
    }
    return [Term(name, levels.get(name)) for name in names], complete


def encode(table: Table, terms: Sequence[Term], rows: NDArray[np.bool_] | None = None) -> Floats:
    """Return X for these rows, with NaN where a value is missing."""
    chosen = np.arange(table.rows) if rows is None else np.flatnonzero(rows)
    width = sum(len(term.features) for term in terms)
    if width * len(chosen) > MAX_ENTRIES:
        raise ValueError(
            f"{table.source} makes {len(chosen):,} rows of {width:,} columns with its dummies, "
            f"and the limit is {MAX_ENTRIES:,} values"
        )
    X, first = np.empty((len(chosen), width), order="F"), 0
    for term in terms:
        name = table.find(term.name)
        if term.levels is None:
            X[:, first] = table.numbers(name)[chosen]
        else:
            codes = _codes(table, name, term.levels, chosen)[:, None]
            dummies = codes == np.arange(1, len(term.levels))
            X[:, first : first + dummies.shape[1]] = np.where(codes < 0, np.nan, dummies)
        first += len(term.features)
    return X


def _codes(
    table: Table, name: str, levels: tuple[str, ...], rows: NDArray[np.intp]
) -> NDArray[np.intp]:
    places = {key(level): k for k, level in enumerate(levels)}
    cells = table.text(name)
    codes = {cell: -1 if cell is None else places.get(key(cell), -2) for cell in set(cells)}
    found = np.array([codes[cells[i]] for i in rows], dtype=np.intp)
    if (found == -2).any():
        known = ", ".join(levels[:8]) + (", ..." if len(levels) > 8 else "")
        table.refuse(name, int(rows[np.argmax(found == -2)]), f"a level not in the model ({known})")
    return found
