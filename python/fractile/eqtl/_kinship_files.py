"""Kinship matrices as PLINK and GCTA write them, each beside a file of sample IDs."""

from pathlib import Path

import numpy as np
import pandas as pd

from fractile._io.text import open_text
from fractile._types import FilePath, Floats, Indices
from fractile.eqtl._samples import Samples
from fractile.eqtl._traits import listed

_ENDINGS = [
    kind + form
    for kind in (".grm", ".rel", ".king")
    for form in (".bin", "", ".gz", *[".sp"] * (kind == ".grm"))
]
#: Text has about six digits, so the halves of a square matrix agree this closely.
_SYMMETRY = 1e-4


def kinship_files(name: FilePath) -> tuple[Path, Path]:
    """Return the matrix and its IDs. The two may be named by their prefix."""
    given = str(name).removesuffix(".id")
    found = [Path(given + ending) for ending in ("", ".bin", ".gz", ".sp", *_ENDINGS)]
    path = next((path for path in found if path.is_file()), Path(name))
    path.stat()
    if not path.name.endswith(tuple(_ENDINGS)):
        raise ValueError(f"{path} is not a kinship file: those end in {', '.join(_ENDINGS)}")
    stem = path.with_suffix("") if path.suffix in (".bin", ".gz", ".sp") else path
    return path, Path(f"{stem}.id")


def _read_ids(path: Path, samples: Samples) -> Indices:
    """Return the row of X for each line, or −1."""
    with open_text(path) as stream:
        lines = [line.split() for line in stream if not line.isspace()]
    header = lines.pop(0) if lines and lines[0][0] in ("#FID", "#IID") else []
    if not lines or len(set(map(len, lines))) > 1:
        raise ValueError(f"{path} must have a family ID and an individual ID on each line")
    if header[:1] == ["#IID"] or len(lines[0]) == 1:
        return samples.rows([line[0] for line in lines], path)
    return samples.rows([line[1] for line in lines], path, [line[0] for line in lines])


def _mismatch(path: Path, count: int, cause: str) -> ValueError:
    return ValueError(
        f"{path} is no kinship matrix of the {count:,} samples in its .id file: {cause}. It may be "
        "truncated, or from another run"
    )


def _from_binary(path: Path, count: int, wanted: Indices) -> Floats:
    """The size tells the layout: square, or the lower triangle by rows, in either precision."""
    lines, size = np.arange(count + 1), path.stat().st_size
    # KING's triangle has no diagonal.
    triangle = lines * (lines - 1 if ".king" in path.suffixes else lines + 1) // 2
    layouts = [(triangle, "<f4"), (triangle, "<f8"), (lines * count, "<f4"), (lines * count, "<f8")]
    for starts, kind in layouts[:1] if ".grm" in path.suffixes else layouts:
        if size and size == starts[-1] * np.dtype(kind).itemsize:
            values, lower = np.memmap(path, kind, "r"), np.eye(len(wanted)) / 2
            for k, i in enumerate(wanted):
                own = wanted[: k + 1][wanted[: k + 1] < starts[i + 1] - starts[i]]
                lower[k, : len(own)] = values[starts[i] + own]
            return lower
    raise _mismatch(path, count, f"it has {size:,} bytes")


def _from_rows(path: Path, count: int, wanted: Indices) -> Floats:
    """A square, a square with zeros above the diagonal, or a triangle."""
    found, places = np.eye(len(wanted)) / 2, {int(i): k for k, i in enumerate(wanted)}
    skipped, i = 0, -1
    with open_text(path) as stream:
        for number, line in enumerate(line for line in stream if not line.isspace()):
            cells = line.split()
            if number == 0:
                square = len(cells) == count
                skipped = int(".king" in path.suffixes and not square)
            i = number + skipped
            if len(cells) != (count if square else number + 1):
                raise _mismatch(path, count, f"line {number + 1} has {len(cells):,} values")
            if i in places:
                own = wanted[wanted < len(cells)]
                try:
                    found[places[i], : len(own)] = np.array(cells, np.float64)[own]
                except ValueError as error:
                    raise ValueError(f"{path}, line {number + 1}: {error}") from None
    if i + 1 != count:
        raise _mismatch(path, count, f"it has {i + 1 - skipped:,} lines")
    if not np.isfinite(found).all():
        raise ValueError(f"{path} has a value that is not finite")
    upper = np.triu(found, 1)
    if upper.any() and np.abs(upper - np.tril(found, -1).T).max() > _SYMMETRY * found.max():
        raise ValueError(f"{path} is not symmetric")
    return np.tril(found)


def _from_pairs(path: Path, count: int, wanted: Indices) -> Floats:
    """GCTA's text: all pairs, counted from 1; or if sparse, some pairs, counted from 0."""
    sparse, places = path.suffix == ".sp", np.full(count, -1)
    places[wanted] = np.arange(len(wanted))
    lower, pairs, diagonal = np.zeros((len(wanted),) * 2), 0, 0
    with open_text(path) as stream:
        try:
            for block in pd.read_csv(stream, sep=r"\s+", header=None, dtype=float, chunksize=2**20):
                values = block.to_numpy()
                ends = values[:, :2] - (not sparse)
                if values.shape[1] != 4 - sparse or not ((ends >= 0) & (ends < count)).all():
                    raise ValueError("a line does not name two of them and a value")
                i, j = np.sort(places[ends.astype(np.int64)], axis=1).T
                lower[j[i >= 0], i[i >= 0]] = values[i >= 0, -1]
                pairs, diagonal = pairs + len(ends), diagonal + np.sum(ends[:, 0] == ends[:, 1])
        except ValueError as error:
            raise _mismatch(path, count, str(error).strip()) from None
    if diagonal != count or not (sparse or pairs == count * (count + 1) // 2):
        raise _mismatch(path, count, f"it has {pairs:,} pairs, {diagonal:,} on the diagonal")
    return lower


def read_kinship(name: FilePath, samples: Samples, rows: Indices) -> Floats:
    """Return the kinship of these rows of X."""
    path, id_path = kinship_files(name)
    own = _read_ids(id_path, samples)
    if len(absent := np.setdiff1d(rows, own)):
        names = listed([samples.ids[row] for row in absent])
        raise ValueError(f"{id_path} lacks {len(absent)} of the study's samples: {names}")
    wanted = np.flatnonzero(np.isin(own, rows))
    read = (
        _from_binary
        if path.suffix == ".bin"
        else _from_pairs
        if ".grm" in path.suffixes
        else _from_rows
    )
    lower = read(path, len(own), wanted)
    if not np.isfinite(lower).all() or not np.trace(lower) > 0:
        raise ValueError(f"{path} has values that are not finite, or no positive diagonal")
    order = np.argsort(own[wanted])
    kinship: Floats = (lower + np.tril(lower, -1).T)[np.ix_(order, order)]
    return kinship
