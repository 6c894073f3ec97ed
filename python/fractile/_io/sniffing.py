"""Finds the table in the first lines of a text file: its separator and its header."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import NamedTuple

#: In order of preference. A space stands for any run of white space.
_SEPARATORS = ("\t", ";", ",", "|", " ")
_SAMPLE_ROWS = 50
_PLINK_HEADS = ("FID", "#FID")
_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?")

#: The number of a row's first line, and its cells.
Row = tuple[int, list[str]]


class Dialect(NamedTuple):
    separator: str
    header: list[str]
    header_line: int
    titles: int  #: lines above the header that are not blank
    body_line: int
    width: int  #: the commonest number of cells in a row


def split_rows(lines: Iterable[str], separator: str, first_line: int = 1) -> Iterator[Row]:
    """Yield every row, blank ones too, reading no line before it is needed."""
    ended: list[bool] = []
    if separator == " ":
        lines = (line.replace("\t", " ").strip(" \n") + "\n" for line in lines)
    # The reader asks for a line past the last only when it has no row, or is inside a quote.
    watched = chain(lines, iter(lambda: ended.append(True), None))
    reader = csv.reader(watched, delimiter=separator, skipinitialspace=True)
    start = first_line
    try:
        for cells in reader:
            if ended:
                raise csv.Error("the file ends inside it")
            yield start, cells
            start = first_line + reader.line_num
    except csv.Error as error:
        raise ValueError(f"line {start} cannot be read; is a quote left open? ({error})") from None


def _filled_rows(lines: list[str], separator: str) -> Iterator[Row]:
    for line, cells in split_rows(lines, separator):
        stripped = [cell.strip() for cell in cells]
        if any(stripped):
            yield line, stripped


def _sample(lines: list[str], separator: str) -> list[Row]:
    rows: list[Row] = []
    with suppress(ValueError):  # the separator is a wrong one, or the lines end inside a cell
        rows.extend(islice(_filled_rows(lines, separator), _SAMPLE_ROWS))
    return rows


def _width(rows: list[Row]) -> tuple[int, int]:
    """Return the most common number of cells, and how many rows have it. Later rows win ties."""
    return Counter(len(cells) for _, cells in reversed(rows)).most_common(1)[0] if rows else (0, 0)


def _separator(lines: list[str]) -> str:
    if declared := re.fullmatch(r'"?sep=([\t -!#-~])"?\s*', lines[0]):
        lines[0] = ""
        return declared[1]
    shares = {}
    for separator in _SEPARATORS:
        rows = _sample(lines, separator)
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


def _header_index(sample: list[Row]) -> int:
    """Return the place of the header: the first row that is no title."""
    width, _ = _width(sample)
    used = max(sum(map(bool, cells)) for _, cells in sample[-10:])
    for k, (_, cells) in enumerate(sample[:-1]):
        filled = sum(map(bool, cells))
        if len(cells) >= width and filled >= used and (used > 1 or _has_number(sample[k + 1][1])):
            return k
        # One name short may be R's header over row names, unless a fuller header follows.
        following = sample[k + 1][1]
        header_follows = sum(map(bool, following)) > filled and not _has_number(following)
        # So may one that is shorter still, which is then refused, and not skipped as a title.
        plausible = filled >= used - 1 or 2 * filled > used
        if plausible and not header_follows and (used > 1 or _has_number(following)):
            return k
    return 0


def sniff(lines: list[str]) -> Dialect:
    """`lines` are the first of the file. Those at its top that begin with ## are comments."""
    if lines and lines[0].startswith("##fileformat=VCF"):
        raise ValueError("it is a VCF file of genotypes, and not a table")
    comments = next((k for k, line in enumerate(lines) if not line.startswith("##")), len(lines))
    lines = [""] * comments + lines[comments:] + [""]
    separator = _separator(lines)
    rows = _sample(lines, separator)
    if len(rows) < 2:
        list(_filled_rows(lines, separator))  # raises if a quote is the cause
        raise ValueError("it needs a header and at least one row")
    first = _header_index(rows)
    (line, header), body = rows[first], rows[first + 1 :]
    while not header[-1]:
        header.pop()
    return Dialect(separator, header, line, comments + first, body[0][0], _width(body)[0])
