"""PLINK 2's .pgen, with its .pvar and .psam, through pgenlib."""

import os
import shutil
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fractile._extras import require
from fractile._io import plink
from fractile._io.dosages import DosageFile
from fractile._io.genotypes import People, with_names
from fractile._types import Floats

if TYPE_CHECKING:
    import pandas as pd

_MISSING = -9


def _beside(path: Path, *suffixes: str) -> Path:
    """Return the first of these files that exists, or else the first."""
    named = [path.with_suffix(suffix) for suffix in suffixes]
    return next((file for file in named if file.exists()), named[0])


def variant_file(path: Path) -> Path:
    return _beside(path, ".pvar", ".pvar.zst", ".bim")


def read_samples(path: Path) -> People:
    return plink.read_samples(_beside(path, ".psam", ".fam"))


def _records(path: Path) -> "pd.DataFrame":
    if path.suffix != ".zst":
        return plink.read_variant_file(path)
    require("cli", "pyarrow")
    import pyarrow as pa

    with open(path, "rb") as packed, tempfile.TemporaryDirectory() as folder:
        with open(copy := Path(folder, "variants"), "wb") as plain:
            try:
                shutil.copyfileobj(pa.CompressedInputStream(packed, "zstd"), plain)
            except OSError as error:
                raise ValueError(f"{path} cannot be unpacked: {error}") from None
        return plink.read_variant_file(copy, path)


class PgenFile(DosageFile):
    """Its values count each ALT allele."""

    def __init__(self, path: Path, imputed_from: list[bool] | None) -> None:
        require("genotypes", "pgenlib")
        import pgenlib

        people, records = read_samples(path), _records(variant_file(path))
        alleles, offsets = np.ones(len(records), np.int64), None
        if (several := records["effect_allele"].str.contains(",").to_numpy(bool)).any():
            alleles[several] += records.loc[several, "effect_allele"].str.count(",").to_numpy(int)
            offsets = np.r_[0, np.cumsum(alleles + 1)].astype(np.uintp)
            names = [a for cell in records.loc[several, "effect_allele"] for a in cell.split(",")]
            records = records.iloc[np.repeat(records.index, alleles)].reset_index(drop=True)
            records.loc[np.repeat(several, alleles), "effect_allele"] = names
        try:
            self._reader = pgenlib.PgenReader(
                os.fsencode(path), len(people.ids), len(alleles), allele_idx_offsets=offsets
            )
        except RuntimeError as error:
            raise ValueError(
                f"{path} is truncated, or is not from the fileset of {people.source.name} "
                f"({len(people.ids):,} samples) and {variant_file(path).name} "
                f"({len(alleles):,} variants): {str(error).strip()}"
            ) from None
        super().__init__(path, len(people.ids), alleles, imputed_from)
        self.variants = with_names(records.assign(copies=2.0))

    def _decode(self, record: int, allele: int, out: Floats) -> None:
        self._reader.read_dosages(record, out, allele)
        np.putmask(out, out == _MISSING, np.nan)
