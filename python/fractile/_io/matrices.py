"""Matrices in files."""

import os
import re
import warnings
from collections.abc import Callable, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from fractile import _core
from fractile._core import FileFormat
from fractile._extras import require
from fractile._io import genotype_files, plink
from fractile._io.genotypes import require_same_samples
from fractile._io.parts import FilePart, open_parts
from fractile._io.sources import is_array, open_arrays
from fractile._types import FilePath, Progress

__all__ = ["FilePart", "open_matrix", "open_parts"]

DEFAULT_MEMORY = 256 * 2**20
UNLIMITED = 2**62
#: Version 3 differs from 2 only in the encoding of field names, which a matrix does not have.
_NPY_VERSIONS = ((1, 0), (2, 0), (3, 0))
_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}


def as_paths(path_or_paths: FilePath | Sequence[FilePath]) -> list[Path]:
    """Return the files. A PLINK fileset may be named by its prefix."""
    given = [path_or_paths] if isinstance(path_or_paths, str | os.PathLike) else path_or_paths
    paths = [
        Path(next(filter(os.path.isfile, (f"{path}.bed", f"{path}.pgen")), path)) for path in given
    ]
    if not paths:
        raise ValueError("no files were given")
    return paths


def _npy_part(path: Path) -> FilePart:
    form = np.lib.format
    with open(path, "rb") as stream:
        try:
            version = form.read_magic(stream)
            if version not in _NPY_VERSIONS:
                raise ValueError(f"it has version {version[0]}.{version[1]}, and not 1, 2 or 3")
            read = form.read_array_header_1_0 if version == (1, 0) else form.read_array_header_2_0
            with warnings.catch_warnings(action="ignore"):  # of headers written by Python 2
                shape, by_columns, dtype = read(stream)
        except OSError:
            raise
        except Exception as error:  # a header is Python text, and its parser fails in many ways
            raise ValueError(f"{path} is not a whole .npy file: {error}") from None
        offset, size = stream.tell(), os.fstat(stream.fileno()).st_size
    if dtype not in (np.float64, np.float32) or len(shape) != 2 or min(shape) < 1:
        raise ValueError(
            f"{path} holds {dtype} of shape {shape}, and not a matrix of float32 or float64"
        )
    kind = FileFormat[dtype.name]
    part = FilePart(path, kind, shape[0], shape[1], not by_columns, offset, 0, shape[1])
    if size < offset + part.size:
        raise ValueError(
            f"{path} is truncated: it has {size:,} bytes, and {shape} needs {offset + part.size:,}"
        )
    return part


def describe(paths: list[Path]) -> list[FilePart]:
    """Check the files, without reading their values."""
    parts, samples = [], {}
    for path in paths:
        if path.suffix.lower() == ".npy":
            parts.append(_npy_part(path))
        elif path.suffix.lower() == ".bed":
            samples[path], count = plink.checked_shape(path)
            rows, offset = len(samples[path].ids), len(plink.MAGIC)
            parts.append(FilePart(path, FileFormat.genotypes, rows, count, False, offset, 0, count))
        else:
            path.stat()
            known = "only they can be mixed, or shared by MPI"
            if not genotype_files.has_dosages(path):
                known = "nor is it PGEN, BGEN, VCF or BCF"
            raise ValueError(f"{path} is neither a .npy file nor a PLINK .bed file; {known}")
        if parts[-1].rows != parts[0].rows:
            raise ValueError(
                f"{path} has {parts[-1].rows} rows, but {paths[0]} has {parts[0].rows}"
            )
    require_same_samples(list(samples), list(samples.values()))
    return parts


def as_bytes(memory: int | float | str | None) -> int:
    if memory is None:
        return DEFAULT_MEMORY
    found = re.fullmatch(r"(\d+\.?\d*(?:e\+?\d+)?)\s*(?:([kmgt])(i?))?b?", str(memory).lower())
    if not found or float(found[1]) <= 0:
        raise ValueError(f"memory must be a number of bytes, or like '500MB', not {memory!r}")
    unit = 1024 ** list(_UNITS).index(found[2]) if found[3] else _UNITS[found[2] or ""]
    return int(min(float(found[1]) * unit, UNLIMITED))


def _reporter(progress: bool | Callable[[int, float], None], columns: int) -> Progress:
    if callable(progress):
        return lambda passes, done, _: progress(passes, min(1.0, done / columns))
    require("cli", "tqdm")
    from fractile._io.progress import PassBar

    return PassBar(columns)


def _is_matrix(source: Any) -> bool:
    """Paths may come in an array too."""
    return is_array(source) and not (len(source.shape) == 1 and source.dtype.kind in "OU")


def _open_run(run: list[Any], memory: int) -> list[_core.Matrix]:
    if run and _is_matrix(run[0]):
        return open_arrays(run, memory)
    paths = as_paths(run)
    if all(map(genotype_files.has_dosages, paths)):
        genotype_files.read_samples(paths)
        return genotype_files.open_dosages(paths, memory).matrices
    return [open_parts(describe(paths), memory)]


def open_matrix(
    path_or_paths: FilePath | Sequence[FilePath] | Any,
    *,
    memory: int | float | str | None = None,
    progress: bool | Callable[[int, float], None] | None = None,
) -> _core.Matrix:
    """Open files, or arrays on disk, as a matrix that stands wherever X does.

    Parameters
    ----------
    path_or_paths : path or array, or a list of them to set side by side
        A .npy file of float32 or float64. Or genotypes: a PLINK .bed, whose values count allele A1;
        a .pgen, VCF or BCF, whose values count ALT; or a BGEN, whose values count the second
        allele. Missing genotypes take their variant's mean. Or any object with a `shape` that
        reads columns as ``array[:, first:last]``, such as an array of Zarr or HDF5.
    memory : int or str, optional
        The bytes of X to hold at once, such as "2GB"; by default 256 MiB. Files that fit are read
        once, and others are streamed in every pass.
        A VCF is parsed once, into a temporary file.
    progress : bool or callable, optional
        True shows a bar during long passes. A callable gets the number of the pass and the share
        of it that is done, about twenty times a second.

    Returns
    -------
    Matrix
        With `shape`, and `gather(columns)`, which returns those columns as an array.

    Examples
    --------
    >>> import numpy as np, tempfile, fractile
    >>> X, y = fractile.datasets.make_simulation(random_state=0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.save(f"{folder}/X.npy", X)
    ...     model = fractile.QuantileOMP().fit(fractile.open_matrix(f"{folder}/X.npy"), y)
    >>> model.support_.tolist()
    [5, 11, 14, 19]
    """
    given: Any = path_or_paths
    if isinstance(given, str | os.PathLike) or _is_matrix(given):
        given = [given]
    runs = [list(run) for _, run in groupby(given, _is_matrix)] or [[]]
    budget = max(1, as_bytes(memory) // len(runs))
    parts = [part for run in runs for part in _open_run(run, budget)]
    if len(heights := sorted({part.shape[0] for part in parts})) > 1:
        raise ValueError(f"matrices side by side have {heights[0]} and {heights[-1]} rows")
    matrix = _core.side_by_side(parts)
    if progress:
        matrix.progress = _reporter(progress, matrix.shape[1])
    return matrix
