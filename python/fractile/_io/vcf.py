"""Dosages from a VCF or BCF file, through cyvcf2. They are held in memory, as float32."""

import gzip
import os
import tempfile
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from fractile._extras import require
from fractile._io.text import open_text

if TYPE_CHECKING:
    import pandas as pd

SUFFIXES = (".vcf", ".vcf.gz", ".vcf.bgz", ".bcf")
#: The empty block that ends every whole BGZF file, and the bytes that mark that format.
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_BGZF_MARK = slice(12, 14)

_Result = TypeVar("_Result")
_Variant = tuple[str, str, int, str, str]


def is_vcf(path: Path) -> bool:
    return path.name.lower().endswith(SUFFIXES)


def _forgiving(read: Callable[[Path, Path], _Result], path: Path) -> _Result:
    """Return read(source, path). htslib takes only tidy UTF-8, so a text file that it refuses, as
    one saved from an editor may be, gets a second try as a tidied copy."""
    require("cli", "cyvcf2", "pandas")
    with open(path, "rb") as stream:
        blocked = stream.read(16)[_BGZF_MARK] == _BGZF_END[_BGZF_MARK]
        if blocked:
            stream.seek(max(0, path.stat().st_size - len(_BGZF_END)))
            if stream.read() != _BGZF_END:
                raise ValueError(f"{path} is truncated: it lacks the block that ends a BGZF file")
    try:
        return read(path, path)
    except ValueError:
        if path.suffix.lower() == ".bcf":
            raise
    with tempfile.TemporaryDirectory() as folder, open_text(path) as lines:
        copy = Path(folder, "tidy.vcf.gz")
        with gzip.open(copy, "wt", compresslevel=1, encoding="utf-8", newline="\n") as tidy:
            tidy.writelines(line.strip() + "\n" for line in lines if not line.isspace())
        return read(copy, path)


def _open(source: Path, path: Path) -> Any:
    import cyvcf2

    cyvcf2.cyvcf2.set_htslib_log_level(0)
    try:
        return cyvcf2.VCF(os.path.abspath(source))
    except Exception as error:  # cyvcf2 raises plain Exception
        raise ValueError(f"{path} has no valid VCF header, or names a sample twice") from error


def _samples(source: Path, path: Path) -> list[str]:
    with closing(_open(source, path)) as reader:
        samples = [sample.strip() for sample in reader.samples]
    if not samples:
        raise ValueError(f"{path} has no samples")
    return samples


def read_samples(path: Path) -> list[str]:
    return _forgiving(_samples, path)


def _dosages(record: Any) -> NDArray[np.float32]:
    """Return a row for each ALT allele: DS where it is given, else the count in GT, else NaN."""
    alleles = np.arange(1, max(1, len(record.ALT)) + 1)[:, None, None]
    values = None
    if "DS" in record.FORMAT:
        given = record.format("DS")
        if given.dtype.kind not in "fi" or given.shape[1] != len(alleles):
            raise ValueError("DS must be declared as a number, with one value for each ALT allele")
        values = np.where(given < -1e9, np.nan, given).T  # how htslib marks a missing integer
    if "GT" in record.FORMAT and (values is None or np.isnan(values).any()):
        calls = record.genotype.array()[:, :-1]  # −1 is missing, and −2 pads a haploid call
        counts = np.where((calls == -1).any(axis=1), np.nan, (calls == alleles).sum(axis=2))
        values = counts if values is None else np.where(np.isnan(values), counts, values)
    if values is None:
        raise ValueError("it has neither DS nor GT")
    return values.astype(np.float32)


def _records(source: Path, path: Path) -> tuple[list[NDArray[np.float32]], list[_Variant]]:
    reader = _open(source, path)
    blocks, variants = [], []
    try:
        for record in reader:
            blocks.append(_dosages(record))
            for allele in record.ALT or ["."]:
                name = record.ID or f"{record.CHROM}:{record.POS}:{record.REF}:{allele}"
                variants.append((record.CHROM, name, record.POS, allele, record.REF))
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(f"{path}: record {len(blocks) + 1} cannot be read: {error}") from None
    finally:
        reader.close()
    if not blocks:
        raise ValueError(f"{path} has no variants")
    return blocks, variants


def read_dosages(
    path: Path, imputed_from: list[bool] | None = None
) -> tuple[NDArray[np.float32], "pd.DataFrame"]:
    """Return samples by variants, with means for missing values, and the variants."""
    blocks, variants = _forgiving(_records, path)
    import pandas as pd

    values = np.concatenate(blocks)
    for row in values:
        if (missing := np.isnan(row)).any():
            seen = row[~missing & (imputed_from or True)]
            row[missing] = seen.mean(dtype=np.float64) if seen.size else 0
    names = ["chrom", "variant", "pos", "effect_allele", "other_allele"]
    return values.T, pd.DataFrame(variants, columns=names)
