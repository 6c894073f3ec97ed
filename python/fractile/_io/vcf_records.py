"""The values of one VCF record, and what is wrong with one that htslib refuses."""

import re
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: How far rounding may put a dosage outside its range.
ROUNDING = 0.011
#: Without GT the ploidy is unknown, and a dosage past this is taken for a code, as 9 is.
_HIGHEST_PLOIDY = 8
_MISSING_DOSAGE = -1
_MISSING_ALLELE, _PADDING = -1, -2  # as cyvcf2 gives them
FIXED_FIELDS = 9
_GT = re.compile(r"[/|]?(\d+|\.)([/|](\d+|\.))*")
_NUMBER = re.compile(r"\.|[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[-+]?(nan|inf|infinity)", re.I)

Values = NDArray[np.float32]

NO_VALUES = "have neither GT nor a usable DS, and are missing"


def _calls(record: Any, alleles: int) -> tuple[Values, NDArray[Any]]:
    """Return the copies of each ALT allele, and each sample's ploidy, 0 if it has no call."""
    calls = np.ascontiguousarray(record.genotype.array()[:, :-1].T)
    if calls.max() > alleles:
        raise ValueError(f"GT has allele {calls.max()}, but ALT lists {len(record.ALT)}")
    ploidy = (calls != _PADDING).sum(axis=0, dtype=np.int16)
    ploidy[(calls == _MISSING_ALLELE).any(axis=0)] = 0
    counts = (calls == np.arange(1, alleles + 1)[:, None, None]).sum(axis=1, dtype=np.float32)
    counts[:, ploidy == 0] = np.nan
    return counts, ploidy


def _dosages(record: Any, alleles: int, most: int, events: Counter[str]) -> Values | None:
    """Return DS, or None if it is not a number for each ALT allele."""
    given = record.format("DS")
    if given is None or given.dtype.kind not in "fi":
        return None
    if given.dtype.kind == "i":
        given = np.where(given < -(2**31) + 8, np.nan, given)  # htslib's marks for no value
    if given.shape[1] != alleles:
        return None
    values: Values = given.T.astype(np.float32)
    if (coded := values == _MISSING_DOSAGE).any():
        values[coded] = np.nan
        events["have a DS of -1, read as missing"] += 1
    if (bad := (values < -ROUNDING) | (values > most + ROUNDING)).any():
        raise ValueError(f"DS has {values[bad][0]:g}, which is not between 0 and {most}")
    return np.maximum(values, 0)


def read_record(record: Any, samples: int, events: Counter[str]) -> tuple[Values, float]:
    """Return a row for each ALT allele: DS where it is given, else the count in GT, else NaN.

    Also return the ploidy, or NaN if no call shows it. What the user should know goes in `events`.
    """
    alleles, fields = max(1, len(record.ALT)), record.FORMAT
    values, ploidy = _calls(record, alleles) if "GT" in fields else (None, np.zeros(1, np.int16))
    highest = int(ploidy.max())
    if "DS" in fields:
        given = _dosages(record, alleles, max(2, highest) if highest else _HIGHEST_PLOIDY, events)
        if given is not None:
            values = given if values is None else np.where(np.isnan(given), values, given)
        elif values is not None:
            events["have a DS that is not a number for each ALT allele, so GT was used"] += 1
    if values is None:
        events[NO_VALUES] += 1
        return np.full((alleles, samples), np.nan, np.float32), np.nan
    if not highest:
        return values, np.nan
    haploid = ploidy == 1
    if highest <= 2 and haploid.any():
        if (values[:, haploid] > 1 + ROUNDING).any():  # the dosages are doubled already
            return values, 2
        if highest == 2:
            values[:, haploid] *= 2
            events["mix haploid and diploid calls, so haploid ones count 0 or 2"] += 1
    return values, highest if highest <= 2 else float(ploidy[ploidy > 0].mean())


def find_fault(line: str, samples: list[str]) -> str | None:
    """Return what is wrong with the text of a record, if it is one of the usual things."""
    fields = line.strip().split("\t")
    if line.startswith("#"):
        return "it is a line of a header; join files with bcftools concat"
    if len(fields) <= FIXED_FIELDS:
        return f"it has only {len(fields)} fields between tabs"
    if not (fields[1].isascii() and fields[1].isdigit()):
        return f"its position is {fields[1][:40]!r}"
    if len(fields) != FIXED_FIELDS + len(samples):
        return f"it has {len(fields) - FIXED_FIELDS} samples, and the header has {len(samples)}"
    keys = fields[FIXED_FIELDS - 1].split(":")
    for sample, cell in zip(samples, fields[FIXED_FIELDS:], strict=True):
        if cell.count(":") >= len(keys):
            return f"sample {sample} has {cell[:40]!r}, with more values than FORMAT names"
        for key, value in zip(keys, cell.split(":"), strict=False):
            if (key == "GT" and not _GT.fullmatch(value)) or (
                key == "DS" and not all(map(_NUMBER.fullmatch, value.split(",")))
            ):
                return f"sample {sample} has {value[:40]!r} for {key}; a missing value is '.'"
    return None
