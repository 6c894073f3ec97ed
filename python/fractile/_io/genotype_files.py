"""Genotypes in any format: their samples, their variants and their matrix."""

import tempfile
import weakref
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from fractile import _core
from fractile._io import bgen, pgen, plink, vcf
from fractile._io.genotypes import People, require_same_samples
from fractile._io.parts import open_parts
from fractile._io.sources import open_arrays

if TYPE_CHECKING:
    import pandas as pd

_SAMPLE_READERS = {
    ".bed": lambda path: plink.checked_shape(path)[0],
    ".pgen": pgen.read_samples,
    ".bgen": bgen.read_samples,
    ".vcf": vcf.read_samples,
}


class Dosages(NamedTuple):
    matrices: list[_core.Matrix]
    variants: list["pd.DataFrame"]
    notes: list[str]  #: how each file was read


def format_of(path: Path) -> str:
    return ".vcf" if vcf.is_vcf(path) else path.suffix.lower()


def has_dosages(path: Path) -> bool:
    return format_of(path) in (".pgen", ".bgen", ".vcf")


def fileset(path: Path) -> list[Path]:
    """Return the files that hold the values and name the variants."""
    beside = {".bed": [path.with_suffix(".bim")], ".pgen": [pgen.variant_file(path)]}
    return [path, *beside.get(format_of(path), [])]


def read_samples(paths: list[Path]) -> People:
    """Return the samples of files that must be of one format, and share them."""
    for path in paths:
        path.stat()
        if format_of(path) not in _SAMPLE_READERS:
            raise ValueError(f"{path} is not a PLINK .bed or .pgen file, or BGEN, VCF or BCF")
        if format_of(path) != format_of(paths[0]):
            raise ValueError(f"{path} and {paths[0]} must be of one format")
    samples = [_SAMPLE_READERS[format_of(path)](path) for path in paths]
    require_same_samples(paths, samples)
    return samples[0]


def _open_vcfs(paths: list[Path], memory: int, imputed_from: list[bool] | None) -> Dosages:
    folder = tempfile.TemporaryDirectory(prefix="fractile-")
    try:
        stems = [Path(folder.name, str(k)) for k in range(len(paths))]
        read = [vcf.convert(p, stem, imputed_from) for p, stem in zip(paths, stems, strict=True)]
        matrix = open_parts([part for own, _, _ in read for part in own], memory, imputed_from)
    except BaseException:
        folder.cleanup()
        raise
    weakref.finalize(matrix, folder.cleanup)
    return Dosages([matrix], [frame for _, frame, _ in read], [note for _, _, note in read])


def open_dosages(paths: list[Path], memory: int, imputed_from: list[bool] | None = None) -> Dosages:
    """Open PGEN, BGEN or VCF files, all of one format."""
    if format_of(paths[0]) == ".vcf":
        return _open_vcfs(paths, memory, imputed_from)
    is_pgen = format_of(paths[0]) == ".pgen"
    files = [(pgen.PgenFile if is_pgen else bgen.BgenFile)(path, imputed_from) for path in paths]
    counted = "ALT" if is_pgen else "the second allele"
    notes = [f"read {file.path}: {file.shape[1]} variants, counting {counted}" for file in files]
    return Dosages(open_arrays(files, memory), [file.variants for file in files], notes)
