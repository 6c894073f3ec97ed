"""Finds the table in a text file: its separator, its header and its cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from fractile._io.text import open_text
from fractile._types import FilePath

#: Cells are held as strings, at about 60 bytes each. Larger tables belong in Parquet.
MAX_CELLS = 50_000_000
MAX_CHARACTERS = 1_000_000_000
#: In order of preference. A space stands for any run of white space.
_SEPARATORS = ("\t", ";", ",", "|", " ")
_SAMPLE_ROWS = 50
_PLINK_HEADS = ("FID", "#FID")
_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?")

Row = tuple[int, list[str]]


@dataclass
class Grid:
    """A table of stripped strings. A first column without a name holds row names."""

    path: FilePath
    header: list[str]
    cells: NDArray[np.object_]
    lines: list[int]
    header_line: int
    separator: str


def _rows(lines: Iterable[str], separator: str, *, strict: bool) -> Iterator[Row]:
    """Yield the rows that are not blank, with their line numbers."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            stripped = [cell.strip() for cell in cells]
            if any(stripped):
                yield start, stripped
            start = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise ValueError(
                f"line {start} cannot be read; is a quote left open? ({error})"
            ) from None


def _width(rows: list[Row]) -> tuple[int, int]:
    """Return the most common number of cells, and how many rows have it. Later rows win ties."""
    return Counter(len(cells) for _, cells in reversed(rows)).most_common(1)[0] if rows else (0, 0)


def _separator(lines: list[str]) -> str:
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]):
        lines[0] = ""
        return declared[1]
    shares = {}
    for separator in _SEPARATORS:
        rows = list(islice(_rows(lines, separator, strict=False), _SAMPLE_ROWS))
        width, count = _width(rows)
        if width > 1:
            shares[separator] = count / len(rows)
        # PLINK lets tabs and spaces mix.
        if separator == " " and width > 2 and count == len(rows) and rows[0][1][0] in _PLINK_HEADS:
            return separator
    if " " in shares:
        shares[" "] -= 0.4  # spaces are common inside cells, so any other fair reading wins
    return max(shares, key=shares.__getitem__, default=",")


def _has_number(cells: list[str]) -> bool:
    return any(_NUMBER.fullmatch(cell) for cell in cells)


def _header_index(rows: list[Row]) -> int:
    """Return the place of the header: the first row that is no title."""
    sample = rows[:_SAMPLE_ROWS]
    width, _ = _width(sample)
    used = max(sum(map(bool, cells)) for _, cells in sample[-10:])
    for k, (_, cells) in enumerate(sample[:-1]):
        filled = sum(map(bool, cells))
        if len(cells) >= width and filled >= used and (used > 1 or _has_number(sample[k + 1][1])):
            return k
        # One name short may be R's header over row names, unless a fuller header follows.
        following = sample[k + 1][1]
        header_follows = sum(map(bool, following)) > filled and not _has_number(following)
        plausible = filled >= used - 1 or (len(cells) >= width and 2 * filled > used)
        if plausible and not header_follows and (used > 1 or _has_number(following)):
            return k
    return 0


def _aligned(header: list[str], body: list[Row]) -> list[str]:
    """Return the header at the width of the rows, which must all have that width."""
    while len(header) > 1 and not header[-1]:
        header.pop()
    width, _ = _width(body[:_SAMPLE_ROWS])
    if width > len(header) and any(
        cells[len(header)] for _, cells in body if len(cells) > len(header)
    ):
        regular = all(len(cells) > len(header) for _, cells in body)
        names = {cells[0] for _, cells in body}
        if regular and len(names) == len(body) and header[0]:
            header = ["", *header]
    for line, cells in body:
        if len(cells) < len(header) or any(cells[len(header) :]):
            raise ValueError(
                f"line {line} has {len(cells)} fields, but the header has {len(header)}; "
                "is a separator or a decimal comma unquoted, or the line cut short?"
            )
        del cells[len(header) :]
    return header


def read_grid(path: FilePath) -> Grid:
    with open_text(path) as stream:
        text = stream.read(MAX_CHARACTERS + 1)
    lines = [line + "\n" for line in text.rstrip("\x1a").split("\n")]
    separator = _separator(lines)
    cells = len(lines) + (text.count(separator) if separator != " " else len(text) // 8)
    if len(text) > MAX_CHARACTERS or cells > MAX_CELLS:
        raise ValueError(
            f"{path} is over the limit for a text table, {MAX_CELLS:,} cells or "
            f"{MAX_CHARACTERS:,} characters; split it, or use Parquet"
        )
    try:
        rows = list(_rows(lines, separator, strict=True))
        if len(rows) < 2:
            raise ValueError("it needs a header and at least one row")
        first = _header_index(rows)
        body = rows[first + 1 :]
        header = _aligned(rows[first][1], body)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    grid = np.array([cells for _, cells in body], dtype=object)
    kept = [k for k, name in enumerate(header) if name or grid[:, k].any()]
    header = [" ".join(header[k].split()) for k in kept]
    return Grid(path, header, grid[:, kept], [line for line, _ in body], rows[first][0], separator)
