"""Matrices in files."""

import os
import re
import tempfile
import warnings
import weakref
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fractile import _core
from fractile._core import FileFormat
from fractile._extras import require
from fractile._io import plink, vcf
from fractile._io.genotypes import People
from fractile._io.parts import FilePart
from fractile._types import FilePath, Progress

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["FilePart", "open_matrix"]

DEFAULT_MEMORY = 256 * 2**20
UNLIMITED = 2**62
#: Version 3 differs from 2 only in the encoding of field names, which a matrix does not have.
_NPY_VERSIONS = ((1, 0), (2, 0), (3, 0))
_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}


def as_paths(path_or_paths: FilePath | Sequence[FilePath]) -> list[Path]:
    """Return the files. A PLINK fileset may be named by its prefix."""
    given = [path_or_paths] if isinstance(path_or_paths, str | os.PathLike) else path_or_paths
    paths = [Path(f"{path}.bed" if os.path.isfile(f"{path}.bed") else path) for path in given]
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


def _require_same_samples(paths: Sequence[Path], samples: Sequence[People]) -> None:
    for path, own in zip(paths, samples, strict=True):
        first, repeats = samples[0], len(set(own.ids)) < len(own.ids)
        if own.ids != first.ids or (repeats and own.families != first.families):
            raise ValueError(f"{path} and {paths[0]} must have the same samples, in the same order")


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
            raise ValueError(f"{path} is neither a .npy file nor a PLINK .bed file")
        if parts[-1].rows != parts[0].rows:
            raise ValueError(
                f"{path} has {parts[-1].rows} rows, but {paths[0]} has {parts[0].rows}"
            )
    _require_same_samples(list(samples), list(samples.values()))
    return parts


def open_parts(
    parts: list[FilePart], memory: int, imputed_from: list[bool] | None = None
) -> _core.Matrix:
    """Hold the parts in memory if all fit the budget together; otherwise stream them all."""
    fits = sum(part.size for part in parts) <= memory
    budgets = [memory if fits else min(memory, part.size - 1) for part in parts]
    return _core.side_by_side(
        [_core.file_matrix(p, b, imputed_from or []) for p, b in zip(parts, budgets, strict=True)]
    )


def genotyped_samples(paths: list[Path]) -> People:
    """Return the samples of genotype files, which must be of one format and share them."""
    for path in paths:
        path.stat()
    if all(map(vcf.is_vcf, paths)):
        samples = [vcf.read_samples(path) for path in paths]
    elif all(path.suffix.lower() == ".bed" for path in paths):
        samples = [plink.checked_shape(path)[0] for path in paths]
    else:
        raise ValueError("genotypes must be all PLINK .bed files, or all VCF files")
    _require_same_samples(paths, samples)
    return samples[0]


def open_dosages(
    paths: list[Path], memory: int, imputed_from: list[bool] | None = None
) -> tuple[_core.Matrix, list["pd.DataFrame"], list[str]]:
    """Return genotypes that are not in .bed files, their variants, and how they were read."""
    folder = tempfile.TemporaryDirectory(prefix="fractile-")
    try:
        read = [
            vcf.convert(path, Path(folder.name, str(k)), imputed_from)
            for k, path in enumerate(paths)
        ]
        matrix = open_parts([part for own, _, _ in read for part in own], memory, imputed_from)
    except BaseException:
        folder.cleanup()
        raise
    weakref.finalize(matrix, folder.cleanup)
    return matrix, [frame for _, frame, _ in read], [note for _, _, note in read]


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


def open_matrix(
    path_or_paths: FilePath | Sequence[FilePath],
    *,
    memory: int | float | str | None = None,
    progress: bool | Callable[[int, float], None] | None = None,
) -> _core.Matrix:
    """Open files as a matrix that stands wherever X does.

    Parameters
    ----------
    path_or_paths : path, or list of paths to set side by side
        A .npy file of float32 or float64; a PLINK .bed, with its .bim and .fam, whose values count
        allele A1; or a VCF, whose values count ALT. Missing genotypes take their variant's mean.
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
    paths, budget = as_paths(path_or_paths), as_bytes(memory)
    if all(map(vcf.is_vcf, paths)):
        genotyped_samples(paths)
        matrix = open_dosages(paths, budget)[0]
    else:
        matrix = open_parts(describe(paths), budget)
    if progress:
        matrix.progress = _reporter(progress, matrix.shape[1])
    return matrix
