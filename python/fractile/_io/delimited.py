"""Reads the cells of a text table, a block of lines at a time."""

from collections.abc import Iterator
from itertools import chain
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from fractile._io.grid import Grid, TextCells
from fractile._io.sniffing import Dialect, sniff, split_rows
from fractile._io.text import open_text
from fractile._types import FilePath

#: With 32-bit offsets, these keep a table within 1.2 GB. Larger ones belong in Parquet.
MAX_CELLS = 50_000_000
MAX_BYTES = 1_000_000_000
#: A row is handled as Python strings, at about 60 bytes each.
MAX_COLUMNS = 2_000_000
MAX_LINE = 50_000_000

_BLOCK = 2**19
#: The sniffer gets this many lines that are not blank, or just a few if they are long.
_HEAD_LINES, _HEAD_CHARACTERS, _FEWEST_LONG_LINES = 1000, 2**20, 3
#: pyarrow's reader pays for each column of each block, and past this width is the slower.
_WIDEST_FOR_ARROW = 1000
_SEPARATOR_NAMES = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}


def _over_the_limit(what: str) -> ValueError:
    return ValueError(f"it is over the limit for a text table, {what}; split it, or use Parquet")


def _line(stream: TextIO) -> str:
    line = stream.readline(MAX_LINE)
    if len(line) == MAX_LINE:
        raise _over_the_limit(f"{MAX_LINE:,} characters to a line")
    return line if line.endswith("\n") else line.rstrip("\x1a")  # DOS's end of file


def _blocks(stream: TextIO) -> Iterator[str]:
    """Yield whole lines, each with its ending."""
    while block := stream.read(_BLOCK):
        block = (block + _line(stream)).rstrip("\x1a")
        yield block if block.endswith("\n") else block + "\n"


def _head(stream: TextIO) -> list[str]:
    lines: list[str] = []
    filled = characters = late = 0
    while filled < _HEAD_LINES and late < _FEWEST_LONG_LINES and (line := _line(stream)):
        if max(map(line.count, _SEPARATOR_NAMES)) > MAX_COLUMNS:
            raise _over_the_limit(f"{MAX_COLUMNS:,} columns")
        lines.append(line)
        filled, characters = filled + (not line.isspace()), characters + len(line)
        late += characters > _HEAD_CHARACTERS
    return lines


def _check_size(stream: TextIO, separator: str) -> None:
    """Count the cells and the bytes, holding none, and stop as soon as there are too many."""
    cells = size = 0
    for block in _blocks(stream):
        codes = np.frombuffer(block.encode(), np.uint8)
        if separator == " ":
            blank = codes <= ord(" ")
            found = max(int(np.count_nonzero(blank[1:] > blank[:-1])), block.count("\n"))
        else:
            found = block.count(separator) + block.count("\n")
        cells, size = cells + found, size + len(codes)
        if cells > MAX_CELLS or size > MAX_BYTES:
            raise _over_the_limit(f"{MAX_CELLS:,} cells or {MAX_BYTES:,} bytes")
        if found > MAX_COLUMNS + _BLOCK:
            raise _over_the_limit(f"{MAX_COLUMNS:,} columns")


class _Body:
    """Gathers the rows under the header.

    If they are longer than it, one further cell of each is kept, for R writes no name over its row
    names. All cells past those must be empty.
    """

    def __init__(self, dialect: Dialect) -> None:
        self._dialect, self._names = dialect, len(dialect.header)
        self.width = self._names + (dialect.width > self._names)
        self.filled = np.zeros(self.width, bool)  #: which columns have a value
        self.all_long = True
        self._next_line = dialect.body_line
        # These grow in place, so that the table is never held twice.
        self._data, self._offsets, self._lines = bytearray(), bytearray(4), bytearray()

    def misfit(self, line: int, fields: int) -> ValueError:
        cause = "is a separator or a decimal comma unquoted, or the line cut short?"
        if self._names < fields == self._dialect.width:
            short = fields - self._names
            cause = (
                f"the header is {short} name{'s' * (short > 1)} short, "
                "or a separator or a decimal comma is unquoted"
            )
        return ValueError(
            f"line {line} has {fields} fields, but the header has {self._names}; {cause}"
        )

    def read(self, stream: TextIO) -> None:
        for _ in range(self._dialect.body_line - 1):
            stream.readline()
        for block in _blocks(stream):
            if not self._add_regular(block):
                self._add_any(block, stream)

    def _add_regular(self, block: str) -> bool:
        """Add a block by pyarrow's reader, if each of its lines is a row of the full width."""
        import pyarrow as pa
        from pyarrow import csv

        separator, count = self._dialect.separator, block.count("\n")
        if separator == " ":
            block = block.replace("\t", " ")
        # pyarrow takes no run of spaces for one, and no quote that follows a space for a quote.
        odd = ("  ", " \n", "\n ") if separator == " " else (' "',)
        if self.width > _WIDEST_FOR_ARROW or block[0] in " \ufeff" or any(s in block for s in odd):
            return False
        # A quote that is still open at the end of the block swallows this last row.
        text = (block + separator.join("0" * self.width) + "\n").encode()
        names = [str(k) for k in range(self.width)]
        try:
            table = csv.read_csv(
                pa.BufferReader(text),
                csv.ReadOptions(use_threads=False, block_size=len(text) + 1, column_names=names),
                csv.ParseOptions(delimiter=separator, newlines_in_values=True),
                csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            )
        except pa.ArrowInvalid:
            return False
        if table.num_rows != count + 1:
            return False
        by_columns = pa.concat_arrays(
            [chunk for column in table.columns for chunk in column.chunks]
        )
        order = np.arange(count)[:, None] + (count + 1) * np.arange(self.width)
        self._add(by_columns.take(order.ravel()), self._next_line + np.arange(count))
        self._next_line += count
        return True

    def _add_any(self, block: str, stream: TextIO) -> None:
        """Add a block row by row. A quoted cell may run on into the stream."""
        import pyarrow as pa

        own = [line + "\n" for line in block.split("\n")[:-1]]
        first, end = self._next_line, self._next_line + len(own)

        def counted() -> Iterator[str]:
            for text in chain(own, stream):
                self._next_line += 1
                yield text

        flat: list[str] = []
        lines = []
        for line, cells in split_rows(counted(), self._dialect.separator, first):
            if any(map(str.strip, cells)):
                if len(cells) < self._names or any(map(str.strip, cells[self.width :])):
                    raise self.misfit(line, len(cells))
                self.all_long &= len(cells) >= self.width
                flat += cells[: self.width] + [""] * (self.width - len(cells))
                lines.append(line)
            if self._next_line >= end:
                break
        if lines:
            self._add(pa.array(flat, pa.string()), np.array(lines))

    def _add(self, flat: Any, lines: NDArray[Any]) -> None:
        import pyarrow.compute as pc

        flat = pc.utf8_trim_whitespace(flat)
        sizes = pc.binary_length(flat).to_numpy().reshape(-1, self.width)
        rows = sizes.any(axis=1)  # the others are blank, and have no bytes
        self.filled |= sizes.any(axis=0)
        ends = len(self._data) + np.cumsum(sizes[rows], dtype=np.int32)
        self._data += memoryview(flat.buffers()[2] or b"")[: sizes.sum()]
        self._offsets += ends.tobytes()
        self._lines += lines[rows].astype(np.int32).tobytes()

    def result(self) -> tuple[Any, NDArray[np.int32]]:
        """Return the cells, row after row, and the line of each row."""
        import pyarrow as pa

        lines = np.frombuffer(self._lines, np.int32)
        buffers = pa.py_buffer(self._offsets), pa.py_buffer(self._data)
        return pa.StringArray.from_buffers(len(lines) * self.width, *buffers), lines


def _grid(body: _Body, dialect: Dialect, name: str) -> Grid:
    (flat, lines), header = body.result(), dialect.header
    if not len(lines):
        raise ValueError("it needs a header and at least one row")
    if body.width > len(header) and body.filled[-1]:
        whole = TextCells(flat, body.width, np.arange(body.width))
        if not (body.all_long and header[0] and len(set(whole.text(None, 0))) == len(lines)):
            row = np.argmax(whole.text(None, body.width - 1) != "")
            raise body.misfit(int(lines[row]), body.width)
        header = ["", *header]
    kept = [k for k, head in enumerate(header) if head or body.filled[k]]
    notes = []
    if len(header) > 1:
        notes.append(f"parted by {_SEPARATOR_NAMES.get(dialect.separator, dialect.separator)}")
    if dialect.titles:
        notes.append(f"skipped the text above the header, which is on line {dialect.header_line}")
    cells = TextCells(flat, body.width, np.array(kept))
    header = [" ".join(header[k].split()) for k in kept]
    return Grid(name, header, cells, lines, dialect.header_line, dialect.separator, notes)


def read_delimited(path: FilePath, name: str) -> Grid:
    """Read a file that can be opened more than once. `name` stands for it in messages."""
    with open_text(path, name) as stream:
        try:
            dialect = sniff(_head(stream))
            stream.seek(0)
            _check_size(stream, dialect.separator)
            stream.seek(0)
            body = _Body(dialect)
            body.read(stream)
            return _grid(body, dialect, name)
        except UnicodeError:
            raise
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
