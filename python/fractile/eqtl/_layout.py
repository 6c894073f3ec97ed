"""Decides where a table has its sample IDs. Where two readings fit, it refuses and names both."""

import re
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from fractile._io import numbers
from fractile._io.grid import Grid
from fractile._io.table import ROW_NAMES, key
from fractile.eqtl._samples import Samples

#: What the user may give in place of a column's name.
HEADER, UNNAMED = "header", "row-names"
_ID_NAME = re.compile(
    r"[ie]?id|id.?2|(sample|subj(ect)?|indiv(idual)?|participant|donor|patient|person)s?"
    r"(.?(id|name))?"
)
_FRACTION = re.compile(r"[-+]?\d*[.,]\d+(e[-+]?\d+)?|-\d+", re.I)
#: A number as other programs respell it: 007, 7.0, X7.
_RESPELT = re.compile(r"[A-Za-z_]*0*([0-9]+)(\.0*)?")
#: The search for columns of IDs looks at this many cells, in rows spread over the table.
_SEARCHED_CELLS = 500_000
_RESPELT_COLUMNS = 20


@dataclass(frozen=True)
class Layout:
    id_column: int | None  #: None if the header has the IDs
    headless: bool = False  #: a PLINK table whose first line is a sample


@dataclass
class _Reading:
    """One place where the IDs might be."""

    column: int | None
    name: str
    ids: list[str]
    samples: Samples

    def __post_init__(self) -> None:
        self.rows = self.samples.find(self.ids)
        matched = [name for name, row in zip(self.ids, self.rows, strict=True) if row >= 0]
        self.matches = len(set(matched))
        self.named = self.column is not None and is_id_name(self.name)
        self.distinct = len(set(self.ids)) == len(self.ids)
        #: Whole numbers match by chance: counts, ages and row numbers do.
        self.numeric = all(map(str.isdigit, matched))
        measured = bool(self.column) and any(map(_FRACTION.fullmatch, self.ids))
        by_chance = self.numeric and (measured or 2 * self.matches < len(matched))
        self.plausible = self.matches > 0 and (self.named or not by_chance)

    def rivals(self, best: "_Reading") -> bool:
        """Return whether this could be meant, though `best` matches as many samples or more."""
        if self.column is not None and best.column is not None:
            if np.array_equal(self.rows, best.rows):
                return False
            if best.numeric and not best.named and self.named:
                return True
            if best.name in ROW_NAMES and counts_rows(best.ids):
                return self.plausible and (self.distinct or 4 * self.matches > 3 * best.matches)
        close = 2 * self.matches >= best.matches
        return self.plausible and close and (self.distinct or self.named)

    @property
    def choice(self) -> str:
        return HEADER if self.column is None else self.name or UNNAMED

    def __str__(self) -> str:
        place = "the header" if self.column is None else column_label(self.name)
        return f"{place} ({self.matches} match)"


def head(name: str) -> str:
    """Return the form in which a header's names are recognised."""
    return key(name).lstrip("# ")


def is_id_name(name: str) -> bool:
    return bool(_ID_NAME.fullmatch(head(name)))


def column_label(name: str) -> str:
    return f"column {name!r}" if name else "the row names"


def counts_rows(cells: list[str]) -> bool:
    """Return whether these are row numbers, perhaps of a table that was filtered or sorted."""
    return all(map(str.isdigit, cells)) and len(set(cells)) == len(cells)


def _candidates(grid: Grid, samples: Samples) -> list[int]:
    height, width = grid.cells.shape
    found = {k for k, name in enumerate(grid.header) if k < 2 or is_id_name(name)}
    searched = min(height, max(2, _SEARCHED_CELLS // width))
    rows = np.linspace(0, height - 1, searched).astype(np.int64)
    if searched > width:
        found |= {k for k in range(width) if samples.count(list(grid.cells.text(rows, k)))}
    else:
        for row in rows.tolist():
            cells = list(grid.cells.text(row, np.arange(width)))
            found.update(np.flatnonzero(samples.find(cells) >= 0).tolist())
    return sorted(found)


def _respelt_rival(grid: Grid, best: _Reading) -> _Reading | None:
    """Return a column that may hold the IDs in another spelling, where row numbers match."""
    if best.column != 0 or best.named or not counts_rows(best.ids):
        return None
    for k in range(1, min(len(grid.header), _RESPELT_COLUMNS)):
        cells = list(grid.column(k))
        found = [match[1] for cell in cells if (match := _RESPELT.fullmatch(cell))]
        if len(found) == len(cells) and found != cells:
            plain = _Reading(k, grid.header[k], found, best.samples)
            if plain.distinct and plain.rivals(best):
                return _Reading(k, grid.header[k], cells, best.samples)
    return None


def _is_headless(grid: Grid, samples: Samples) -> bool:
    """Return whether the first line is a sample like the others: FID, IID and values."""
    header = grid.header
    if grid.lines is None or len(header) < 3 or not header[0] or is_id_name(header[1]):
        return False
    people = zip(samples.families or (), samples.ids, strict=False)
    if grid.path.lower().endswith(".fam") or (header[0], header[1]) in people:
        return True
    first, second = (_Reading(k, "", [header[k], *grid.column(k)], samples) for k in (0, 1))
    if second.matches < max(first.matches, samples.count(header[1:]) + 1) or not second.plausible:
        return False
    values = np.array(header[2:], object)
    has_words = all(numbers.parse(values, mark)[1].any() for mark in ".,")
    return bool(second.rows[0] >= 0) or not has_words


def _chosen(grid: Grid, choice: str, option: str) -> Layout:
    for same in str, head:
        places = [k for k, name in enumerate(grid.header) if same(name) == same(choice)]
        if len(places) == 1:
            return Layout(places[0])
    if choice == HEADER or (choice == UNNAMED and grid.header[0] in ROW_NAMES):
        return Layout(None if choice == HEADER else 0)
    raise ValueError(
        f"{grid.path} has no column {choice!r}; {option} takes a column's name, {HEADER}, or "
        f"{UNNAMED} for a first column that has no name"
    )


def _refuse(grid: Grid, best: _Reading, rival: _Reading, option: str) -> NoReturn:
    raise ValueError(
        f"{grid.path}: the sample IDs could be in {best} or in {rival}; say which, with "
        f"{option} {best.choice} or {option} {rival.choice}"
    )


def find_layout(grid: Grid, samples: Samples, choice: str | None, option: str) -> Layout:
    """`choice` is the user's word on where the IDs are, given by the flag `option`."""
    if choice is not None:
        return _chosen(grid, choice, option)
    heads = list(map(head, grid.header))
    if "iid" in heads:
        column = heads.index("iid")
        if samples.count(list(grid.column(column))) >= samples.count(grid.header):
            return Layout(column)
    if _is_headless(grid, samples):
        return Layout(1, headless=True)
    readings = [_Reading(None, "", grid.header[1:], samples)]
    for k in _candidates(grid, samples):
        reading = _Reading(k, grid.header[k], list(grid.column(k)), samples)
        if k == 0 or reading.plausible or reading.named:
            readings.append(reading)
    best = max(readings, key=lambda r: (r.plausible, r.matches, r.named, r.column is not None))
    for other in readings:
        if other is not best and best.matches and other.rivals(best):
            _refuse(grid, best, other, option)
    if best.matches and (respelt := _respelt_rival(grid, best)):
        raise ValueError(
            f"{grid.path}: the sample IDs could be in {best}, or in {column_label(respelt.name)}, "
            f"which spells them as {respelt.ids[0]}; spell those as {samples.source} does, or give "
            f"{option} {best.choice}"
        )
    if best.column is not None and samples.count([best.name]):
        raise ValueError(f"{grid.path} begins with a sample; it needs a header line")
    return Layout(best.column)
