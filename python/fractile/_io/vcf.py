"""Dosages from a VCF or BCF file, through cyvcf2, a record at a time."""

import gzip
import os
import re
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import count, dropwhile, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from fractile._extras import require
from fractile._io.genotypes import People, VariantList
from fractile._io.parts import FilePart
from fractile._io.spool import Spool
from fractile._io.text import open_bytes, open_text
from fractile._io.vcf_records import FIXED_FIELDS, NO_VALUES, ROUNDING, find_fault, read_record

if TYPE_CHECKING:
    import pandas as pd

SUFFIXES = (".vcf", ".vcf.gz", ".vcf.bgz", ".bcf")
#: The empty block that ends every whole BGZF file, and the bytes that mark that format.
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_BGZF_MARK = slice(12, 14)
_TAIL_BYTES = 2**16
#: What a header's line can hold. Version 4.2 names a contig of the assembly file as <ID>.
_CONTIG = re.compile(r'[^\s,<>"]+|<[^\s,<>"]+>')

_Result = TypeVar("_Result")
Converted = tuple[list[FilePart], "pd.DataFrame", str]


class _UntidyError(ValueError):
    """A refusal that another encoding, or stray white space, may be the cause of."""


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
    except (_UntidyError, UnicodeError) as error:
        if path.suffix.lower() == ".bcf":
            raise ValueError(f"{path} is not a whole BCF file, or names a sample twice") from error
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
        raise _UntidyError(f"{path} has no valid VCF header, or names a sample twice") from error


def _samples(source: Path, path: Path) -> list[str]:
    with closing(_open(source, path)) as reader:
        samples = [sample.strip() for sample in reader.samples]
    if not samples:
        raise ValueError(f"{path} has no samples")
    return samples


def read_samples(path: Path) -> People:
    return People(path, _forgiving(_samples, path), None, [])


def _refusal(line: str, path: Path, record: int, samples: list[str]) -> ValueError:
    """`record` counts from 0. `line` is its text, which a BCF does not have."""
    place = ":".join(field[:40] for field in line.split(None, 2)[:2])
    cause = line and find_fault(line, samples)
    return ValueError(
        f"{path}, record {record + 1}{place and f', at {place}'}: "
        f"{cause or 'it is damaged, or a value is not of its declared type'}"
    )


def _lines(source: Path, path: Path) -> Iterator[bytes]:
    """Yield the records of a text file, and nothing for BCF."""
    with open_bytes(source, path) as stream:
        if not stream.peek(3).startswith(b"BCF"):
            names_and_records = dropwhile(lambda line: line[:2] == b"##" or line.isspace(), stream)
            yield from islice(names_and_records, 1, None)


def _chromosomes(source: Path, path: Path, samples: list[str]) -> set[str]:
    """Return the chromosomes of a text file, and refuse a line with the wrong number of fields.

    htslib ignores samples past those of the header, so one that lacks a name would shift them.
    """
    found = set()
    for number, line in enumerate(_lines(source, path)):
        if line.isspace() or line.strip() != line.removesuffix(b"\n").removesuffix(b"\r"):
            raise _UntidyError(f"{path}, record {number + 1}: it has stray white space")
        fields = line.count(b"\t") + 1
        if fields != FIXED_FIELDS + len(samples) or line.startswith(b"#") or b"\0" in line:
            raise _refusal(line.decode(errors="replace"), path, number, samples)
        found.add(line[: line.index(b"\t")])
    return {name.decode() for name in found}


def _complete_header(reader: Any, chromosomes: set[str], path: Path) -> None:
    """cyvcf2 hands on a half-parsed record, or crashes, if a bad one has an undeclared contig."""
    header = reader.raw_header
    if "##FORMAT=<ID=DS," not in header:  # htslib would read it as text
        reader.add_to_header('##FORMAT=<ID=DS,Number=A,Type=Float,Description="Dosage">')
    for name in sorted(chromosomes - set(re.findall("^##contig=<ID=([^,>]*)", header, re.M))):
        try:
            if not _CONTIG.fullmatch(name):
                raise ValueError(name)
            reader.add_to_header(f"##contig=<ID={name}>")
        except Exception:  # cyvcf2 raises plain Exception
            raise ValueError(f"{path}: {name[:40]!r} cannot be the name of a chromosome") from None


def _records(source: Path, path: Path, samples: list[str]) -> Iterator[Any]:
    with closing(_open(source, path)) as reader:
        _complete_header(reader, _chromosomes(source, path, samples), path)
        for number in count():
            try:
                record = next(reader, None)
            except MemoryError:
                raise
            except Exception:  # cyvcf2 raises plain Exception, and does not say why
                line = next(islice(_lines(source, path), number, None), b"")
                raise _refusal(line.decode(errors="replace"), path, number, samples) from None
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
        except (MemoryError, UnicodeError):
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
