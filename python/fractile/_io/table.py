"""A table of named columns, from a text file, a Parquet file or a data frame."""

import difflib
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from fractile._extras import require
from fractile._io import numbers
from fractile._io.delimited import MAX_BYTES, read_delimited
from fractile._io.grid import Cells, Grid, Strings
from fractile._io.parquet import is_parquet, read_parquet
from fractile._io.text import rereadable
from fractile._types import FilePath, Floats, Indices

#: What R, pandas and readr call a column of row names that had no name.
ROW_NAMES = ("", "Unnamed: 0", "...1")
#: Amounts, percentages, dates and times: as levels, they would lose their order without a word.
_QUANTITY = re.compile(r"[-+(]?[$€£¥]?\s?[-+]?\d[\d.,'\s/:T-]*[%$€£¥)Z]?")
_SUMMARY_ROWS = ("total", "totals", "grand total", "sum")


def key(name: str) -> str:
    """Return the form in which names and levels are compared."""
    return " ".join(unicodedata.normalize("NFKC", name).split()).casefold()


class Columns(Mapping[str, Strings]):
    """Named columns of some cells, or their rows, each made when it is asked for."""

    def __init__(
        self,
        cells: Cells,
        places: dict[str, int],
        entries: Indices | None = None,
        transposed: bool = False,
    ) -> None:
        """`entries` are the places along each that count; None is every row."""
        self._cells, self._places = cells, places
        self._entries, self._transposed = entries, transposed

    def _where(self, name: str) -> Any:
        place = self._places[name]
        return (place, self._entries) if self._transposed else (self._entries, place)

    def __getitem__(self, name: str) -> Strings:
        return self._cells.text(*self._where(name))

    def plain_numbers(self, name: str) -> Floats | None:
        return self._cells.plain_numbers(*self._where(name))

    def __contains__(self, name: object) -> bool:
        return name in self._places

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)


@dataclass
class Table:
    source: str
    #: Arrays of floats, or of stripped strings.
    columns: Mapping[str, NDArray[Any]]
    rows: int
    lines: NDArray[np.int32] | None = None
    decimal: str = "."
    row_names: NDArray[Any] | None = None
    declared_text: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._by_key: dict[str, list[str]] = {}
        for name in self.columns:
            self._by_key.setdefault(key(name), []).append(name)

    @property
    def reading(self) -> str:
        """How the table was read, in a line."""
        size = f"read {self.source}: {self.rows} rows of {len(self.columns)} columns"
        return "; ".join([size, *self.notes])

    def find(self, name: str, kind: str = "column") -> str:
        """Return the table's own spelling of a column's name."""
        matches = [name] if name in self.columns else self._by_key.get(key(name), [])
        if len(matches) == 1:
            return matches[0]
        near = matches or difflib.get_close_matches(name, list(self.columns)[:5000])
        listed = ", ".join(map(repr, near or list(self.columns)[:8]))
        hint = f"did you mean {listed}?" if near else f"its {kind}s begin {listed}"
        raise ValueError(f"{self.source} has no {kind} {name!r}; {hint}")

    def refuse(self, name: str, row: int, why: str) -> NoReturn:
        place = f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"
        if self.lines is None and self.row_names is not None:
            place = f"at {self.row_names[row]}"
        value = str(self.columns[name][row])[:40]
        raise ValueError(f"{self.source}, {place}: {name!r} has {value!r}, {why}")

    def numbers(self, name: str) -> Floats:
        """Return a column that must hold numbers, with NaN where they are missing."""
        values = self.numbers_or_none(name, hint="")
        if values is None:
            words = numbers.parse(self.columns[name], self.decimal)[1]
            self.refuse(name, int(np.argmax(words)), "which is not a number")
        return values

    def numbers_or_none(self, name: str, hint: str) -> Floats | None:
        """Return a column's numbers, or None if it is clearly text. Refuse one that is neither."""
        values: NDArray[Any] | None = None
        if isinstance(self.columns, Columns) and self.decimal == ".":
            values = self.columns.plain_numbers(name)
        if values is None:
            values = self.columns[name]
        if values.dtype == object:
            cells = values
            values, words = numbers.parse(cells, self.decimal)
            if words.any():
                found, first = values[~np.isnan(values)], int(np.argmax(words))
                if len(found) >= words.sum() or len(np.unique(found)) > 2:
                    self.refuse(name, first, f"but its other values are numbers{hint}")
                if all(_QUANTITY.fullmatch(cell) for cell in cells[words][:100]):
                    self.refuse(name, first, f"which is not a plain number{hint}")
                return None
        if np.isinf(values).any():
            self.refuse(name, int(np.argmax(np.isinf(values))), "which is not finite")
        return values

    def text(self, name: str) -> list[str | None]:
        """Return a column as text, with None where it is missing."""
        cells = self.columns[name]
        if cells.dtype != object:
            return [None if np.isnan(value) else f"{value:.15g}" for value in cells]
        return [None if cell.casefold() in numbers.MISSING else cell for cell in cells]


def unique_names(names: list[str], source: object) -> None:
    for name, count in Counter(names).items():
        if not name:
            raise ValueError(f"{source}: column {names.index(name) + 1} has values but no name")
        if count > 1:
            raise ValueError(f"{source} has {count} columns named {name!r}")


def from_grid(grid: Grid) -> Table:
    skip = int(grid.header[0] in ROW_NAMES and len(grid.header) > 1)
    unique_names(["row names"] * skip + grid.header[skip:], grid.path)
    rows = grid.cells.shape[0]
    last = grid.cells.text(np.array([rows - 1]), 0)[0]
    if (
        key(last) in _SUMMARY_ROWS
        and grid.lines is not None
        and (grid.column(0) == last).sum() == 1
    ):
        raise ValueError(f"{grid.path}, line {grid.lines[-1]}: remove this row of totals")
    if (
        skip
        and grid.separator == ","
        and len(grid.header) == 2
        and all(cell.isdigit() for k in (0, 1) for cell in grid.column(k))
    ):
        raise ValueError(
            f"{grid.path}: {','.join(grid.cells.text(0, np.arange(2)))} could be one number with "
            "a decimal comma, or a row name and a number; name both columns, or use decimal points"
        )
    places = {name: k for k, name in enumerate(grid.header) if k >= skip}
    decimal = grid.decimal_mark(np.arange(skip, len(grid.header)))
    notes = grid.notes + ["decimal commas"] * (decimal == ",")
    notes += ["skipped column 1, which holds row names"] * skip
    return Table(grid.path, Columns(grid.cells, places), rows, grid.lines, decimal, notes=notes)


def as_pandas(frame: Any) -> Any:
    import pandas as pd

    return frame.to_pandas() if hasattr(frame, "to_pandas") else pd.DataFrame(frame)


def from_frame(frame: Any, source: str = "the data frame") -> Table:
    import pandas as pd

    frame = as_pandas(frame)
    names = [str(name).strip() for name in frame.columns]
    unique_names(names, source)
    columns, declared = {}, set()
    for name, (_, series) in zip(names, frame.items(), strict=True):
        if series.dtype.kind in "fiu":
            columns[name] = series.to_numpy(np.float64, na_value=np.nan)
            continue
        pairs = zip(series, series.isna(), strict=True)
        columns[name] = np.array(["" if gone else str(v).strip() for v, gone in pairs], object)
        if isinstance(series.dtype, pd.CategoricalDtype):
            declared.add(name)
    texts = (cell for cells in columns.values() if cells.dtype == object for cell in cells)
    return Table(source, columns, len(frame), None, numbers.decimal_mark(texts, ""), None, declared)


def read_file(path: FilePath) -> Any:
    """Return a Grid of a text file, or a data frame of a Parquet file, whatever it is called."""
    require("cli", "pyarrow")
    with rereadable(path, MAX_BYTES) as source:
        read = read_parquet if is_parquet(source) else read_delimited
        return read(source, os.fspath(path))


def read_table(path: FilePath) -> Table:
    """Read CSV, TSV or the like, plain or gzip, or Parquet."""
    found = read_file(path)
    if isinstance(found, Grid):
        return from_grid(found)
    table = from_frame(found, os.fspath(path))
    table.notes += [f"skipped the index {name!r}" for name in found.index.names if name]
    return table
