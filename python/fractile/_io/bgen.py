"""BGEN files, and the .sample beside one, through the bgen package."""

import os
import sqlite3
from pathlib import Path
from typing import Any

import numpy as np

from fractile._extras import require
from fractile._io.dosages import DosageFile
from fractile._io.genotypes import People, VariantList
from fractile._io.text import open_text
from fractile._types import Floats

_FAILURES = (ValueError, RuntimeError, IndexError, OverflowError, sqlite3.Error)


def _open(path: Path) -> Any:
    require("genotypes", "bgen")
    from bgen import BgenReader

    path.stat()
    try:
        return BgenReader(os.path.abspath(path), delay_parsing=True)
    except _FAILURES as error:
        raise ValueError(f"{path} is not a whole BGEN file: {error}") from None


def _sample_file(path: Path) -> People:
    """Read a line of names, a line of types, and the samples: ID_1, and perhaps ID_2."""
    with open_text(path) as lines:
        rows = [fields for line in lines if (fields := line.split())]
    if len(rows) < 3 or rows[1][0] != "0":
        raise ValueError(f"{path} must have a header, a line of types that begins with 0, and IDs")
    if any(len(fields) != len(rows[0]) for fields in rows):
        raise ValueError(f"{path} has lines of different lengths")
    first = [fields[0] for fields in rows[2:]]
    if rows[1][1:2] != ["0"] or rows[0][1].casefold() == "missing":
        return People(path, first, None, [])
    return People(path, [fields[1] for fields in rows[2:]], first, [])


def _require_same_order(own: list[str], people: People, path: Path) -> None:
    """The file's own IDs may be other spellings of those of the .sample, or other names."""
    pairs = zip(people.families or people.ids, people.ids, strict=True)
    spellings = [(name, f"{family}_{name}", family) for family, name in pairs]
    known = {spelling for each in spellings for spelling in each}
    for k, (name, each) in enumerate(zip(own, spellings, strict=True)):
        if name in known and name not in each:
            raise ValueError(
                f"{people.source} is not the sample file of {path}: its sample {k + 1} is "
                f"{each[0]!r}, and not {name!r}"
            )


def read_samples(path: Path) -> People:
    """Return the IDs of the .sample, or else the file's own. They are empty if it has none."""
    with _open(path) as reader:
        count = reader.header.nsamples
        try:
            own = reader.samples if reader.header.has_sample_ids else None
        except _FAILURES as error:
            raise ValueError(f"{path} is not a whole BGEN file: {error}") from None
    if not (beside := path.with_suffix(".sample")).exists():
        return People(path, own or [""] * count, None, [])
    people = _sample_file(beside)
    if len(people.ids) != count:
        raise ValueError(f"{beside} has {len(people.ids):,} samples, but {path} has {count:,}")
    if own:
        _require_same_order(own, people, path)
    return people


def _copies(variant: Any, allele: int) -> Any:
    """Return the expected copies of one of several alleles, in haploid and diploid samples."""
    count, chances = len(variant.alleles), variant.probabilities
    if variant.is_phased:
        weights = np.arange(chances.shape[1]) % count == allele
    else:
        pairs = [(a == allele) + (b == allele) for b in range(count) for a in range(b + 1)]
        weights = np.array(pairs[: chances.shape[1]])
    return np.where(variant.ploidy == 1, chances[:, allele], chances @ weights)


class BgenFile(DosageFile):
    """Its values count each allele but the first. Haploid samples count 0 or 2, as in PLINK."""

    def __init__(self, path: Path, imputed_from: list[bool] | None) -> None:
        self._reader, variants = _open(path), VariantList()
        count = self._reader.header.nvariants
        if not (count and self._reader.header.nsamples):
            raise ValueError(f"{path} has no variants, or no samples")
        offsets, alleles, end = [], [], 0
        try:
            for variant in self._reader:
                name = variant.rsid if variant.rsid not in ("", ".") else variant.varid
                first, *others = variant.alleles
                for other in others:
                    variants.add(variant.chrom, name, variant.pos, other, first, 2.0)
                offsets.append(variant.fileoffset)
                alleles.append(len(others))
                end = variant.next_variant_offset
        except _FAILURES as error:
            raise ValueError(f"{path} is truncated or damaged: {error}") from None
        if len(offsets) != count or end > path.stat().st_size or not any(alleles):
            raise ValueError(f"{path} is truncated or damaged: it should have {count:,} variants")
        self._reader.close()  # one that has reached the end cannot seek
        self._reader, self._offsets = _open(path), np.array(offsets)
        super().__init__(path, self._reader.header.nsamples, np.array(alleles), imputed_from)
        self.variants = variants.frame()

    def _decode(self, record: int, allele: int, out: Floats) -> None:
        try:
            variant = self._reader[record]
            if variant.fileoffset != self._offsets[record]:
                raise IndexError("the variant is elsewhere")
        except _FAILURES as error:
            if not os.path.exists(f"{self.path}.bgi"):
                raise
            raise ValueError(f"{self.path}.bgi is the index of another file: {error}") from None
        ploidy = variant.ploidy
        if ploidy.max() > 2:
            raise ValueError(f"it has ploidy {ploidy.max()}; give polyploid genotypes as a VCF")
        out[:] = variant.alt_dosage if len(variant.alleles) == 2 else _copies(variant, allele)
        if ploidy.min() < 2:
            out *= np.array([np.nan, 2, 1])[ploidy]
