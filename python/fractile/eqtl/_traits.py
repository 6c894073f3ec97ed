"""Phenotypes and covariates, in any of the layouts that people have."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fractile._io import numbers
from fractile._io.grid import FrameCells, Grid, WithFirstRow
from fractile._io.table import ROW_NAMES, Columns, Table, as_pandas, read_file
from fractile._io.terms import choose_terms, encode
from fractile._types import Floats, Indices
from fractile.eqtl._layout import column_label, counts_rows, find_layout, head, is_id_name
from fractile.eqtl._places import Place, chromosome_column, read_places
from fractile.eqtl._samples import Samples

#: Columns of a PLINK table that name people, and are no values.
_PEDIGREE = ("fid", "sid", "pat", "mat")
#: What QTLtools and Bioconductor put beside a gene's name.
_BED_EXTRAS = ("gid", "strand", "width", "length", "score")
_GENE_HEADS = re.compile("gene|id|name|pheno|trait|feature|probe|symbol|entrez")
#: Among the samples, only a name that no sample would have marks the genes.
_GENE_COLUMN = re.compile("(gene|phenotype|covariate)([ ._]?(id|name|symbol))?")
_PLINK_MISSING, _PLINK_NO_LEVEL = -9, "NONE"
_HINTS = ("; mend it, or name the covariate in --categorical", "")


@dataclass
class Traits:
    """A table with a row for each genotyped sample, and a column for each gene or covariate."""

    table: Table
    rows: Indices  #: of X, for each sample of the file; −1 for one without genotypes
    cells: Columns  #: of every sample of the file
    is_plink: bool = False
    places: dict[str, Place] = field(default_factory=dict)

    def values(self, name: str, count: int) -> Floats:
        """Return a column in the order of X's `count` rows, with NaN where it has no value."""
        own = self.table.numbers(name)
        if self.is_plink:
            own = np.where(own == _PLINK_MISSING, np.nan, own)
        values = np.full(count, np.nan)
        values[self.rows[self.rows >= 0]] = own
        return values


def listed(names: Sequence[str], most: int = 5) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def _index_counts(index: Any, header: list[str], samples: Samples) -> bool:
    """Return whether a frame's index is more than row numbers."""
    if index.name is not None or index.dtype.kind not in "iu":
        return True
    default = np.array_equal(index, np.arange(len(index)))
    all_samples = samples.count(list(map(str, index))) == len(index)
    return all_samples and not (default or samples.count(header) or any(map(is_id_name, header)))


def _grid(source: Any, what: str, samples: Samples) -> tuple[Grid, set[str]]:
    """Return a file, or a data frame laid out as a file of it, and its categorical columns."""
    if isinstance(source, str | os.PathLike):
        source, what = read_file(source), os.fspath(source)
        if isinstance(source, Grid):
            return source, set()
    frame = as_pandas(source)
    header = [str(name).strip() for name in frame.columns]
    declared = {name for name, kind in zip(header, frame.dtypes, strict=True) if kind == "category"}
    if _index_counts(frame.index, header, samples):
        header = ["" if name is None else str(name) for name in frame.index.names] + header
        frame = frame.reset_index(allow_duplicates=True)
    if not frame.size:
        raise ValueError(f"{what} is empty")
    return Grid(what, header, FrameCells(frame)), declared


def _by_name(grid: Grid, names: Sequence[str], places: Sequence[int], kind: str) -> dict[str, int]:
    if not names:
        raise ValueError(f"{grid.path} has sample IDs, but no {kind}")
    found: dict[str, int] = {}
    for name, place in zip(names, places, strict=True):
        if name in found or not name:
            why = f"the {kind} {name!r} twice" if name else f"a {kind} without a name"
            raise ValueError(f"{grid.path} has {why}")
        found[name] = place
    return found


def _with_plink_header(grid: Grid) -> Grid:
    """Give a PLINK file without a header, or a .fam, the names that PLINK would."""
    assert grid.lines is not None
    header = ["FID", "IID"] + ["PAT", "MAT", "SEX"] * grid.path.lower().endswith(".fam")
    header += [f"PHENO{k + 1}" for k in range(len(grid.header) - len(header))]
    return replace(
        grid,
        header=header[: len(grid.header)],
        cells=WithFirstRow(grid.header, grid.cells),
        lines=np.r_[grid.header_line, grid.lines],
        notes=[*grid.notes, "no header, so named as by PLINK"],
    )


def _in_rows(grid: Grid, id_column: int, samples: Samples, kind: str) -> Traits:
    heads, ids = list(map(head, grid.header)), list(grid.column(id_column))
    is_plink = heads[id_column] == "iid"
    families = list(grid.column(heads.index("fid"))) if "fid" in heads else None
    rows = samples.rows(ids, grid.path, families)
    people: tuple[str, ...] = _PEDIGREE if is_plink else _PEDIGREE[:1]
    people += ("sex",) * grid.path.lower().endswith(".fam")
    skipped = {
        k
        for k, name in enumerate(grid.header)
        if heads[k] in people
        or (k == 0 and name in ROW_NAMES)
        or (is_id_name(name) and list(grid.column(k)) == ids)
    } - {id_column}
    kept = [k for k in range(len(heads)) if k != id_column and k not in skipped]
    places = _by_name(grid, [grid.header[k] for k in kept], kept, kind)

    notes = [f"samples in rows, their IDs in {column_label(grid.header[id_column])}"]
    if skipped:
        notes.append(f"skipped {listed([column_label(grid.header[k]) for k in sorted(skipped)])}")
    if others := [name for name, row in zip(ids, rows, strict=True) if row < 0]:
        notes.append(f"skipped the rows that are no genotyped sample: {listed(others)}")
    if families and (moved := samples.in_other_families(rows, families)):
        notes.append(f"matched by IID alone, though {moved} have another FID in {samples.source}")
    matched = np.flatnonzero(rows >= 0)
    table = Table(
        grid.path,
        Columns(grid.cells, places, matched),
        len(matched),
        None if grid.lines is None else grid.lines[matched],
        grid.decimal_mark(np.array(kept)),
        np.array(ids, object)[matched],
        notes=notes + grid.notes,
    )
    return Traits(table, rows, Columns(grid.cells, places), is_plink)


def _name_column(grid: Grid, samples: Samples, taken: set[int], kind: str) -> int:
    """Return the first column that can hold the names, where the samples are in the header."""
    free = [k for k, name in enumerate(grid.header) if k not in taken]
    named = [k for k in free if head(grid.header[k]) not in _BED_EXTRAS]
    if named and samples.count([grid.header[named[0]]]):
        named = [k for k in named if _GENE_COLUMN.fullmatch(head(grid.header[k]))]
    first, *rest = named if named and not samples.count([grid.header[named[0]]]) else free
    numbered = grid.header[first] in ROW_NAMES and counts_rows(list(grid.column(first)))
    if numbered and rest and (taken or _GENE_HEADS.search(head(grid.header[rest[0]]))):
        first = first if not taken and samples.count([grid.header[rest[0]]]) else rest[0]
    name = grid.header[first]
    values, words = numbers.parse(grid.column(first), ".")
    measured = not words.any() and (bool(taken) or bool((values != np.floor(values)).any()))
    if samples.count([name]) or (measured and name and not _GENE_HEADS.search(head(name))):
        raise ValueError(
            f"{grid.path}: column {first + 1}, {name!r}, is a sample, but must hold the names of "
            f"the {kind}s; add a column of them, headed {kind}"
        )
    return first


def _in_columns(grid: Grid, chromosome: int | None, samples: Samples, kind: str) -> Traits:
    taken = set() if chromosome is None else set(range(chromosome, chromosome + 3))
    name_column = _name_column(grid, samples, taken, kind)
    left = [k for k in range(len(grid.header)) if k != name_column and k not in taken]
    extras = [k for k in left if not grid.header[k] or head(grid.header[k]) in _BED_EXTRAS]
    extras = [k for k in extras if not samples.count([grid.header[k]])]
    columns = np.setdiff1d(np.array(left, np.int64), extras)
    ids = np.array(grid.header, object)[columns]
    rows = samples.rows(list(ids), grid.path)
    names = list(grid.column(name_column))
    places = _by_name(grid, names, range(len(names)), kind)

    notes = [f"samples in the header, {kind}s in {column_label(grid.header[name_column])}"]
    if chromosome is not None:
        notes.append(f"positions in {', '.join(grid.header[chromosome : chromosome + 3])}")
    if others := [grid.header[k] or "the row names" for k in extras] + list(ids[rows < 0]):
        notes.append(f"skipped the columns that are no genotyped sample: {listed(others)}")
    matched = columns[rows >= 0]
    table = Table(
        grid.path,
        Columns(grid.cells, places, matched, transposed=True),
        len(matched),
        None,
        grid.decimal_mark(matched),
        ids[rows >= 0],
        notes=notes + grid.notes,
    )
    located = {} if chromosome is None else read_places(grid, chromosome, names)
    return Traits(table, rows, Columns(grid.cells, places, columns, True), places=located)


def read_traits(source: Any, samples: Samples, kind: str, ids: str | None = None) -> Traits:
    """Read a FastQTL BED, a PLINK table, or a plain one with its samples in rows or columns.

    `ids` is the user's word on where the sample IDs are.
    """
    grid, declared = _grid(source, f"the {kind} table", samples)
    option = "--phenotype-ids" if kind == "gene" else f"--{kind}-ids"
    heads = list(map(head, grid.header))
    chromosome = chromosome_column(heads)
    is_bed = chromosome is not None and "iid" not in heads
    if ids is None and is_bed and (heads[0].startswith("chr") or samples.count(grid.header)):
        return _in_columns(grid, chromosome, samples, kind)
    layout = find_layout(grid, samples, ids, option)
    if layout.id_column is None:
        return _in_columns(grid, chromosome, samples, kind)
    grid = _with_plink_header(grid) if layout.headless else grid
    traits = _in_rows(grid, layout.id_column, samples, kind)
    traits.table.declared_text = declared
    return traits


def covariate_matrix(
    traits: Traits, count: int, categorical: Sequence[str] = ()
) -> tuple[list[str], Floats]:
    """Return the names, and a row for each covariate or dummy, with NaN for samples left out."""
    table = traits.table
    if traits.is_plink:
        columns = {}
        for name, cells in table.columns.items():
            coded = numbers.parse(cells, table.decimal)[0] == _PLINK_MISSING
            columns[name] = np.where(coded | (cells == _PLINK_NO_LEVEL), "", cells)
        table = replace(table, columns=columns)
    declared = {table.find(name, "covariate") for name in categorical}
    everyone = np.ones(table.rows, bool)
    terms, complete = choose_terms(table, list(table.columns), everyone, declared, _HINTS)
    encoded = encode(table, terms, complete)
    values = np.full((encoded.shape[1], count), np.nan)
    values[:, traits.rows[traits.rows >= 0][complete]] = encoded.T
    if constant := [term.name for term in terms if not term.features]:
        table.notes.append(f"skipped, for having one level: {listed(constant)}")
    return [name for term in terms for name in term.features], values
