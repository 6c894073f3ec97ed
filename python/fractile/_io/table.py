"""A table of named columns, from a text file, a Parquet file or a data frame."""

import difflib
import os
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from fractile._extras import require
from fractile._io import numbers
from fractile._io.delimited import Grid, read_grid
from fractile._types import FilePath, Floats

#: What R, pandas and readr call a column of row names that had no name.
_ROW_NAMES = ("", "Unnamed: 0", "...1")
#: Amounts, percentages, dates and times: as levels, they would lose their order without a word.
_QUANTITY = re.compile(r"[-+(]?[$€£¥]?\s?[-+]?\d[\d.,'\s/:T-]*[%$€£¥)Z]?")
_SUMMARY_ROWS = ("total", "totals", "grand total", "sum")


def key(name: str) -> str:
    """Return the form in which names and levels are compared."""
    return " ".join(unicodedata.normalize("NFKC", name).split()).casefold()


@dataclass
class Table:
    source: str
    #: Arrays of floats, or of stripped strings.
    columns: dict[str, NDArray[Any]]
    rows: int
    lines: list[int] | None = None
    decimal: str = "."
    row_names: NDArray[Any] | None = None
    declared_text: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self._by_key: dict[str, list[str]] = {}
        for name in self.columns:
            self._by_key.setdefault(key(name), []).append(name)

    @property
    def reading(self) -> str:
        """How the table was read, in a line."""
        return f"read {self.source}: {self.rows} rows of {len(self.columns)} columns"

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
        place = f"line {self.lines[row]}" if self.lines else f"row {row + 1}"
        if not self.lines and self.row_names is not None:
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


def _unique_names(names: list[str], source: object) -> None:
    for name, count in Counter(names).items():
        if not name:
            raise ValueError(f"{source}: column {names.index(name) + 1} has values but no name")
        if count > 1:
            raise ValueError(f"{source} has {count} columns named {name!r}")


def decimal_of(grid: Grid) -> str:
    try:
        return numbers.decimal_mark(grid.cells.ravel(), grid.separator)
    except ValueError as error:
        raise ValueError(f"{grid.path}: {error}") from None


def from_grid(grid: Grid) -> Table:
    skip = int(grid.header[0] in _ROW_NAMES and len(grid.header) > 1)
    _unique_names(["row names"] * skip + grid.header[skip:], grid.path)
    first_cells = grid.cells[:, 0].tolist()
    if key(first_cells[-1]) in _SUMMARY_ROWS and first_cells.count(first_cells[-1]) == 1:
        raise ValueError(f"{grid.path}, line {grid.lines[-1]}: remove this row of totals")
    if (
        skip
        and grid.separator == ","
        and len(grid.header) == 2
        and all(map(str.isdigit, grid.cells.ravel()))
    ):
        raise ValueError(
            f"{grid.path}: {','.join(grid.cells[0])} could be one number with a decimal comma, "
            "or a row name and a number; name both columns, or use decimal points"
        )
    columns = dict(zip(grid.header[skip:], grid.cells.T[skip:], strict=True))
    row_names = grid.cells[:, 0] if skip else None
    return Table(str(grid.path), columns, len(grid.cells), grid.lines, decimal_of(grid), row_names)


def from_frame(frame: Any, source: str = "the data frame") -> Table:
    import pandas as pd

    frame = frame.to_pandas() if hasattr(frame, "to_pandas") else pd.DataFrame(frame)
    names = [str(name).strip() for name in frame.columns]
    _unique_names(names, source)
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


def read_table(path: FilePath) -> Table:
    """Read CSV, TSV or the like, plain or gzip, or Parquet, whatever the file is called."""
    is_parquet = False
    if os.path.isfile(path):  # a pipe can be read only once
        with open(path, "rb") as stream:
            is_parquet = stream.read(4) == b"PAR1"
    if not is_parquet:
        return from_grid(read_grid(path))
    require("cli", "pandas", "pyarrow")
    import pandas as pd

    try:
        frame = pd.read_parquet(os.path.abspath(path))
    except (ValueError, OSError) as error:
        raise ValueError(f"{path} is truncated or damaged: {error}") from None
    return from_frame(frame, str(path))
