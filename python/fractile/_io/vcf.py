"""Dosages from a VCF or BCF file, through cyvcf2, a record at a time."""

import gzip
import os
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import count, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from fractile._extras import require
from fractile._io.genotypes import People, VariantList
from fractile._io.parts import FilePart
from fractile._io.spool import Spool
from fractile._io.text import open_text
from fractile._io.vcf_records import FIXED_FIELDS, NO_VALUES, ROUNDING, find_fault, read_record

if TYPE_CHECKING:
    import pandas as pd

SUFFIXES = (".vcf", ".vcf.gz", ".vcf.bgz", ".bcf")
#: The empty block that ends every whole BGZF file, and the bytes that mark that format.
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_BGZF_MARK = slice(12, 14)
_TAIL_BYTES = 2**16

_Result = TypeVar("_Result")
Converted = tuple[list[FilePart], "pd.DataFrame", str]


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


def read_samples(path: Path) -> People:
    return People(path, _forgiving(_samples, path), None, [])


def _fault(source: Path, path: Path, record: int, samples: list[str]) -> tuple[str, str | None]:
    """Return where a record is, counted from 0, and what its text shows to be wrong with it."""
    if path.suffix.lower() != ".bcf":
        with open_text(source, path) as lines:
            body = (line for line in lines if not line.startswith("#"))
            for line in islice(body, record, record + 1):
                place = ":".join(field[:40] for field in line.split(None, 2)[:2])
                return f"record {record + 1}, at {place}", find_fault(line, samples)
    return f"record {record + 1}", None


def _records(source: Path, path: Path, samples: list[str]) -> Iterator[Any]:
    # htslib ignores samples past those of the header, so one that lacks a name would shift them.
    place, cause = _fault(source, path, 0, samples)
    if cause and "the header has" in cause:
        raise ValueError(f"{path}, {place}: {cause}")
    with closing(_open(source, path)) as reader:
        if "##FORMAT=<ID=DS," not in reader.raw_header:  # htslib would read it as text
            reader.add_to_header('##FORMAT=<ID=DS,Number=A,Type=Float,Description="Dosage">')
        for number in count():
            try:
                record = next(reader, None)
                if record is not None and not record.FORMAT:
                    raise ValueError  # the line stops early, and its alleles may not be read
            except MemoryError:
                raise
            except Exception:  # cyvcf2 raises plain Exception, and does not say why
                place, cause = _fault(source, path, number, samples)
                cause = (
                    cause
                    or "it has no FORMAT, is cut short, or a value is not of its declared type"
                )
                raise ValueError(f"{path}, {place}: {cause}") from None
            if record is None:
                return
            yield record


def _require_whole_last_line(path: Path) -> None:
    """Editors leave a last line without its ending, so only a stunted last cell shows a cut."""
    with open(path, "rb") as stream:
        if stream.read(2) != b"##":  # a packed file has its own checks
            return
        stream.seek(max(0, path.stat().st_size - _TAIL_BYTES))
        *others, last = stream.read().rpartition(b"\n")[2].split(b"\t")[FIXED_FIELDS:] or [b"."]
    sizes = [len(cell) for cell in others if not cell.startswith(b".")]
    if len(sizes) > 1 and len(last) < min(sizes) and not last.startswith(b"."):
        raise ValueError(f"{path} is truncated: it ends in the middle of its last sample's value")


def _position(record: Any) -> int:
    return int(record.start) + 1  # cyvcf2's POS has only 32 bits


def _convert(source: Path, path: Path, stem: Path, imputed_from: list[bool] | None) -> Converted:
    samples = _samples(source, path)
    spool, events = Spool(stem, len(samples), imputed_from), Counter[str]()
    variants, records, highest = VariantList(), 0, 2.0
    for record in _records(source, path, samples):
        chrom, position, records = record.CHROM, _position(record), records + 1
        try:
            values, copies = read_record(record, len(samples), events)
        except MemoryError:
            raise
        except Exception as error:
            raise ValueError(f"{path}, record {records}, at {chrom}:{position}: {error}") from None
        if np.isnan(copies):
            highest = np.fmax(highest, np.ceil(np.fmax.reduce(values, axis=None) - ROUNDING))
        for allele, row in zip(record.ALT or ["."], values, strict=True):
            spool.add(row)
            variants.add(chrom, record.ID or ".", position, allele, record.REF, copies)
    if events[NO_VALUES] == records:
        why = "no record with GT, or with DS declared as a number" if records else "no variants"
        raise ValueError(f"{path} has {why}")
    frame = variants.frame()
    notes = [f"read {path}: {len(frame)} variants in {records} records"]
    notes += [f"{times} of them {what}" for what, times in events.items()]
    if highest > 2:
        notes.append(f"dosages without GT run to {highest:g}, which is taken for the ploidy")
    return spool.finish(), frame.fillna({"copies": highest}), "; ".join(notes)


def convert(path: Path, stem: Path, imputed_from: list[bool] | None) -> Converted:
    """Write the values to files named after `stem`. Return those, the variants, and a note."""
    _require_whole_last_line(path)
    return _forgiving(lambda source, _: _convert(source, path, stem, imputed_from), path)
