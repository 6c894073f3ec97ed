"""A table's header and cells, before anything is known of what they mean."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from fractile._io import numbers
from fractile._types import Floats, Indices

Strings = NDArray[np.object_]

#: Cells are searched this many at a time, which bounds the copies made of them.
_PIECE = 1_000_000


class Cells(Protocol):
    """Stripped strings, made on demand. Of `rows` and `columns`, one is a single number."""

    @property
    def shape(self) -> tuple[int, int]: ...

    def text(self, rows: int | Indices | None, columns: int | Indices) -> Strings:
        """Return part of a row or of a column. None stands for every row."""

    def plain_numbers(self, rows: int | Indices | None, columns: int | Indices) -> Floats | None:
        """Return the same cells as numbers with decimal points, or None if that is not quick."""

    def marked(self, columns: Indices) -> list[str]:
        """Return enough of these columns' cells to tell their decimal mark."""


@dataclass
class Grid:
    """A first column without a name holds row names."""

    path: str
    header: list[str]
    cells: Cells
    #: The line of the file on which each row begins, if it came from text.
    lines: NDArray[np.int32] | None = None
    header_line: int = 1
    separator: str = ""
    #: How the file was read, and what was skipped, for the user.
    notes: list[str] = field(default_factory=list)

    def column(self, place: int) -> Strings:
        return self.cells.text(None, place)

    def decimal_mark(self, columns: Indices) -> str:
        try:
            return numbers.decimal_mark(self.cells.marked(columns), self.separator)
        except ValueError as error:
            raise ValueError(f"{self.path}: {error}") from None


class TextCells:
    """Cells in one Arrow array, row after row: their own bytes and four more for each."""

    def __init__(self, flat: Any, width: int, kept: Indices) -> None:
        self._flat, self._width, self._kept = flat, width, kept
        self.shape = len(flat) // width, len(kept)

    def _pieces(self, rows: int | Indices | None, columns: int | Indices) -> Iterator[Any]:
        places = self._kept[columns]
        if rows is not None:
            yield self._flat.take(rows * self._width + places)
            return
        for first in range(0, self.shape[0], _PIECE):
            piece = np.arange(first, min(first + _PIECE, self.shape[0]))
            yield self._flat.take(piece * self._width + places)

    def _joined(
        self,
        rows: int | Indices | None,
        columns: int | Indices,
        convert: Callable[[Any], NDArray[Any]],
        kind: type,
    ) -> NDArray[Any]:
        size = self.shape[0] if rows is None else np.broadcast(rows, columns).size
        whole: NDArray[Any] = np.empty(size, kind)
        first = 0
        for piece in self._pieces(rows, columns):
            whole[first : first + len(piece)] = convert(piece)
            first += len(piece)
        return whole

    def text(self, rows: int | Indices | None, columns: int | Indices) -> Strings:
        def shared_strings(piece: Any) -> Any:
            coded = piece.dictionary_encode()
            return np.array(coded.dictionary.to_pylist(), object)[coded.indices.to_numpy()]

        return self._joined(rows, columns, shared_strings, object)

    def plain_numbers(self, rows: int | Indices | None, columns: int | Indices) -> Floats | None:
        import pyarrow as pa
        import pyarrow.compute as pc

        def floats(piece: Any) -> Any:
            try:
                return piece.cast(pa.float64()).to_numpy()
            except pa.ArrowInvalid:
                missing = pc.is_in(pc.ascii_lower(piece), pa.array(numbers.MISSING))
                return pc.if_else(missing, "nan", piece).cast(pa.float64()).to_numpy()

        try:
            return self._joined(rows, columns, floats, np.float64)
        except pa.ArrowInvalid:
            return None

    def marked(self, columns: Indices) -> list[str]:
        data = self._flat.buffers()[2]
        text = np.frombuffer(data or b"", np.uint8)
        if not any((text[k : k + _PIECE] == ord(",")).any() for k in range(0, len(text), _PIECE)):
            return []
        wanted = np.isin(np.arange(self._width), self._kept[columns])
        commas = self._examples(wanted, ",")
        return commas and commas + self._examples(wanted, ".")

    def _examples(self, wanted: NDArray[np.bool_], mark: str) -> list[str]:
        """Return, of the numbers with this mark, the first that fits each set of readings."""
        import pyarrow as pa
        import pyarrow.compute as pc

        found: dict[int, str] = {}
        step = self._width * max(1, _PIECE // self._width)
        for first in range(0, len(self._flat), step):
            piece = self._flat.slice(first, step)
            piece = piece.filter(pa.array(np.tile(wanted, len(piece) // self._width)))
            piece = piece.filter(pc.match_substring(piece, mark))
            point, comma = (
                np.asarray(pc.match_substring_regex(piece, f"^(?:{pattern.pattern})$"), bool)
                for pattern in numbers.PATTERNS.values()
            )
            for kind, fits in enumerate((point & ~comma, comma & ~point, point & comma)):
                if kind not in found and fits.any():
                    found[kind] = piece[int(fits.argmax())].as_py()
        return list(found.values())


class FrameCells:
    """The cells of a data frame, spelt as in a file of it. Numbers are kept as numbers."""

    def __init__(self, frame: Any) -> None:
        self.shape: tuple[int, int] = frame.shape
        kinds = [
            kind if isinstance(kind, np.dtype) and kind.kind in "fiu" else np.dtype(object)
            for kind in frame.dtypes
        ]
        #: An array for each type, and for each column its array and its place there.
        self._blocks: list[NDArray[Any]] = []
        self._block_of, self._place = np.zeros((2, frame.shape[1]), np.int64)
        for kind in dict.fromkeys(kinds):
            own = np.flatnonzero([other == kind for other in kinds])
            self._block_of[own], self._place[own] = len(self._blocks), np.arange(len(own))
            part = frame.iloc[:, own]
            if kind.kind == "O":
                cells = part.astype("string").to_numpy(object, na_value="")
                self._blocks.append(np.frompyfunc(str.strip, 1, 1)(cells))
            else:
                self._blocks.append(part.to_numpy())

    def text(self, rows: int | Indices | None, columns: int | Indices) -> Strings:
        down, across = np.broadcast_arrays(
            np.arange(self.shape[0]) if rows is None else rows, columns
        )
        cells = np.empty(len(down), object)
        for number, block in enumerate(self._blocks):
            own = self._block_of[across] == number
            values = block[down[own], self._place[across[own]]]
            if block.dtype != object:
                values = np.where(np.isnan(values), "", values.astype(str))
            cells[own] = values
        return cells

    def plain_numbers(self, rows: int | Indices | None, columns: int | Indices) -> Floats | None:
        first, *others = np.unique(self._block_of[columns]).tolist()
        if others or self._blocks[first].dtype != np.float64:
            return None
        block: Floats = self._blocks[first]
        return block[slice(None) if rows is None else rows, self._place[columns]]

    def marked(self, columns: Indices) -> list[str]:
        return [
            cell
            for column in columns.tolist()
            if self._blocks[self._block_of[column]].dtype == object
            for cell in self.text(None, column)
            if "," in cell or "." in cell
        ]


class WithFirstRow:
    """The cells of a table whose first line was taken for a header, and is none."""

    def __init__(self, row: list[str], rest: Cells) -> None:
        self._row, self._rest = np.array(row, object), rest
        self.shape = rest.shape[0] + 1, rest.shape[1]

    def text(self, rows: int | Indices | None, columns: int | Indices) -> Strings:
        down = np.arange(self.shape[0]) if rows is None else rows
        below = self._rest.text(np.maximum(np.subtract(down, 1), 0), columns)
        return np.where(np.equal(down, 0), self._row[columns], below)

    def plain_numbers(self, rows: int | Indices | None, columns: int | Indices) -> Floats | None:
        return None

    def marked(self, columns: Indices) -> list[str]:
        return [*self._row[columns], *self._rest.marked(columns)]
