"""Phenotypes and covariates, in any of the layouts that people have."""

import os
import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fractile._io import numbers
from fractile._io.delimited import Grid, read_grid
from fractile._io.table import Table, decimal_of, from_frame, key
from fractile._io.terms import choose_terms, encode
from fractile._types import Floats, Indices
from fractile.eqtl._samples import Samples

_CHROMOSOME_NAMES = ("chr", "chrom", "chromosome")
#: QTLtools puts a group and a strand after the four columns of a BED.
_BED_EXTRAS = ("gid", "strand")
_PLINK_MISSING = -9


@dataclass
class Traits:
    """A table with a row for each sample, and a column for each gene or covariate."""

    table: Table
    rows: Indices  #: of X, for each of its samples; −1 for one without genotypes
    is_plink: bool = False
    #: The chromosome, and the first and last base counted from 1, of genes that have them.
    places: dict[str, tuple[str, int, int]] = field(default_factory=dict)

    def values(self, name: str, count: int) -> Floats:
        """Return a column in the order of X's `count` rows, with NaN where it has no value."""
        own, matched = self.table.numbers(name), self.rows >= 0
        if self.is_plink:
            own = np.where(own == _PLINK_MISSING, np.nan, own)
        values = np.full(count, np.nan)
        values[self.rows[matched]] = own[matched]
        return values


def _grid(source: Any, what: str) -> Grid:
    """Read a file, or lay a data frame out as a file of it would be."""
    if isinstance(source, str | os.PathLike):
        return read_grid(source)
    import pandas as pd

    frame = source.to_pandas() if hasattr(source, "to_pandas") else pd.DataFrame(source)
    if not isinstance(frame.index, pd.RangeIndex) and frame.index.dtype.kind not in "iu":
        frame = frame.reset_index()
    table = from_frame(frame.astype("string"), what)
    cells = np.array(list(table.columns.values()), dtype=object).T
    return Grid(what, list(table.columns), cells, list(range(2, len(cells) + 2)), 1, "\t")


def _table(grid: Grid, names: list[str], cells: Any, lines: list[int] | None, kind: str) -> Table:
    """`cells` has a row for each name."""
    if not names:
        raise ValueError(f"{grid.path} has sample IDs, but no {kind}")
    seen = set()
    for name in names:
        if name in seen or not name:
            why = f"the {kind} {name!r} twice" if name else f"a {kind} without a name"
            raise ValueError(f"{grid.path} has {why}")
        seen.add(name)
    columns = dict(zip(names, cells, strict=True))
    decimal = decimal_of(replace(grid, cells=cells))
    return Table(str(grid.path), columns, cells.shape[1], lines, decimal)


def _with_plink_header(grid: Grid) -> Grid:
    """Give a PLINK file without a header, or a .fam, the names that PLINK would."""
    cells = np.vstack([np.array(grid.header, dtype=object), grid.cells])
    if str(grid.path).lower().endswith(".fam"):
        cells = np.delete(cells, [2, 3, 4], axis=1)
    header = ["FID", "IID", *(f"PHENO{k}" for k in range(1, cells.shape[1] - 1))]
    return replace(grid, header=header, cells=cells, lines=[grid.header_line, *grid.lines])


def _positions(cells: Any) -> Floats:
    """Positions are whole numbers, so a mark before three digits parts thousands."""
    plain = [re.sub(r"[.,](?=\d{3}(?:[.,]|$))", "", cell) for cell in cells]
    return numbers.parse(np.array(plain, dtype=object), ".")[0]


def _places(grid: Grid, names: list[str]) -> dict[str, tuple[str, int, int]]:
    starts, ends = _positions(grid.cells[:, 1]), _positions(grid.cells[:, 2])
    return {
        name: (chrom, int(min(start + 1, end)), int(max(start + 1, end)))
        for name, chrom, start, end in zip(names, grid.cells[:, 0], starts, ends, strict=True)
        if start >= 0 and 0 < end < 2**62
    }


def read_traits(source: Any, samples: Samples, kind: str) -> Traits:
    """Read a FastQTL BED, a PLINK table, or a plain one with its samples in rows or columns."""
    grid = _grid(source, f"the {kind} table")
    heads = [key(name).lstrip("# ") for name in grid.header]

    def samples_in_rows(grid: Grid, id_column: int, is_plink: bool) -> Traits:
        first = id_column + 1
        table = _table(grid, grid.header[first:], grid.cells.T[first:], grid.lines, kind)
        return Traits(table, samples.rows(list(grid.cells[:, id_column]), grid.path), is_plink)

    def samples_in_columns(name_column: int, first: int) -> Traits:
        names = list(grid.cells[:, name_column])
        table = _table(grid, names, grid.cells[:, first:], None, kind)
        table.row_names = np.array(grid.header[first:], dtype=object)
        return Traits(table, samples.rows(grid.header[first:], grid.path))

    if heads[0] in _CHROMOSOME_NAMES and len(heads) > 4:
        traits = samples_in_columns(3, 6 if tuple(heads[4:6]) == _BED_EXTRAS else 4)
        traits.places = _places(grid, list(traits.table.columns))
        return traits
    if "iid" in heads[:3]:
        return samples_in_rows(grid, heads.index("iid"), True)
    across = samples.count(grid.header[1:])
    first, second = (
        samples.count(list(column)) for column in grid.cells.T[[0, min(1, len(heads) - 1)]]
    )
    # With no header, the first line is a sample like the others: FID, IID and numbers.
    if (
        len(heads) > 2
        and second > across
        and (
            samples.count(grid.header[1:2])
            or not numbers.parse(np.array(grid.header[-1:], object), ".")[1][0]
        )
    ):
        return samples_in_rows(_with_plink_header(grid), 1, True)
    if across > max(first, second):
        return samples_in_columns(0, 1)
    if samples.count(grid.header[:1]):
        raise ValueError(f"{grid.path} begins with a sample; it needs a header line")
    return samples_in_rows(grid, int(second > first), False)


def covariate_matrix(traits: Traits, count: int) -> tuple[list[str], Floats]:
    """Return the names, and a row for each covariate or dummy, with NaN for samples left out."""
    table = traits.table
    if traits.is_plink:
        for name, cells in table.columns.items():
            table.columns[name] = np.where(
                numbers.parse(cells, table.decimal)[0] == _PLINK_MISSING, "", cells
            )
    terms, complete = choose_terms(table, list(table.columns), traits.rows >= 0)
    encoded = encode(table, terms, complete)
    values = np.full((encoded.shape[1], count), np.nan)
    values[:, traits.rows[complete]] = encoded.T
    return [name for term in terms for name in term.features], values
