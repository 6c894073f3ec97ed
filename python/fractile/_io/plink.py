"""PLINK's .bed, and the text files that name its samples and variants."""

import csv
import os
import re
import warnings
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np
from numpy.typing import NDArray

from fractile._extras import require
from fractile._io import numbers
from fractile._io.genotypes import VARIANT_COLUMNS, People, with_names
from fractile._io.text import open_text

if TYPE_CHECKING:
    import pandas as pd

MAGIC = b"\x6c\x1b\x01"
_BIM = ("CHROM", "ID", "CM", "POS", "ALT", "REF")
_COLUMNS = dict(zip(("CHROM", "ID", "POS", "ALT", "REF"), VARIANT_COLUMNS, strict=True))
_FIELD = re.compile(r"[^ \t\n]+")
#: The variants whose last byte is looked at.
_PADDING_SAMPLE = 200
#: Random bits would make a quarter of a sample's calls missing.
_MOST_MISSING = 0.1
_SEXES = ("0", "1", "2", "-9", "NA", "M", "F", "U", "MALE", "FEMALE", ".")


def pack(genotypes: NDArray[np.int8]) -> bytes:
    """Return the body of a .bed for variants by samples: copies of A1, or −1 for missing."""
    codes = np.array([3, 2, 0, 1], dtype=np.uint8)[genotypes]
    codes = np.pad(codes, ((0, 0), (0, -codes.shape[1] % 4)))
    return (
        codes[:, ::4] | codes[:, 1::4] << 2 | codes[:, 2::4] << 4 | codes[:, 3::4] << 6
    ).tobytes()


def _is_header(rows: list[tuple[int, list[str]]]) -> bool:
    """Return whether the first line of a .fam names the columns, though it has no #."""
    first, second = rows[0][1], rows[min(1, len(rows) - 1)][1]
    numbered = first[:6] == [*"012345"]  # as pandas names columns
    if numbered or [name.upper() for name in first[:2]] == ["FID", "IID"]:
        return True
    sexes = [fields[4].upper() in _SEXES for fields in (first, second) if len(fields) > 4]
    return sexes == [False, True] and not first[2].isdigit()


def read_samples(path: Path) -> People:
    """Read a .fam or a .psam."""
    with open_text(path) as lines:
        rows = [(k, fields) for k, line in enumerate(lines, 1) if (fields := line.split(None, 6))]
    top = next((k for k, (_, fields) in enumerate(rows) if fields[0][0] != "#"), len(rows))
    named = [fields for _, fields in rows[:top] if fields[0].upper() in ("#FID", "#IID")]
    top += top < len(rows) and not named and _is_header(rows[top : top + 2])
    unusual = top > 0 and not (named and ".psam" in path.suffixes)
    notes = [f"skipped the header, to line {rows[top - 1][0]}"] if unusual else []
    rows = rows[top:]
    if not rows:
        raise ValueError(f"{path} has no samples")
    place = 0 if named and named[-1][0].upper() == "#IID" else 1
    usual = Counter(len(fields) for _, fields in reversed(rows)).most_common(1)[0][0]
    for number, fields in rows:
        if len(fields) <= place:
            raise ValueError(f"{path}, line {number}: expected a family ID and an individual ID")
        if len(fields) < min(usual, 5):
            raise ValueError(
                f"{path}, line {number} has {len(fields)} fields, and other lines have {usual}; "
                "is it a title, or cut short?"
            )
    families = [fields[0] for _, fields in rows] if place else None
    return People(path, [fields[place] for _, fields in rows], families, notes)


def _top(stream: TextIO) -> tuple[int, list[str] | None, list[str]]:
    """Return the lines above the first variant, the names on the last of them, and its fields."""
    count, names = 0, None
    for line in stream:
        if (fields := _FIELD.findall(line)) and fields[0][0] != "#":
            return count, names, fields
        count += 1
        if fields and fields[0].upper() == "#CHROM":
            names = [name.lstrip("#").upper() for name in fields]
    return count, names, []


def count_variants(path: Path) -> int:
    with open_text(path) as lines:
        return bool(_top(lines)[2]) + sum(not line.isspace() for line in lines)


def _holds_another_sample(bed: Path, samples: int, variants: int) -> bool:
    """Return whether the bits after the last sample look like the genotypes of one more.

    Four samples share a byte, so the size of the file seldom shows that its .fam has lost a line.
    """
    if samples % 4 == 0:
        return False
    codes, width = Counter[int](), (samples + 3) // 4
    with open(bed, "rb", buffering=0) as stream:
        for variant in range(0, variants, max(1, variants // _PADDING_SAMPLE)):
            stream.seek(len(MAGIC) + (variant + 1) * width - 1)
            codes[stream.read(1)[0] >> 2 * (samples % 4) & 3] += 1
    return len(codes) > 1 and codes[1] < _MOST_MISSING * codes.total()


def checked_shape(bed: Path) -> tuple[People, int]:
    """Return the samples and the number of variants, if the three files agree."""
    with open(bed, "rb") as stream:
        magic, size = stream.read(3), os.fstat(stream.fileno()).st_size
    if magic == MAGIC[:2] + b"\0":
        raise ValueError(
            f"{bed} ({size:,} bytes) is in sample-major order; rewrite it with plink --make-bed"
        )
    if magic != MAGIC:
        raise ValueError(f"{bed} ({size:,} bytes) does not begin as a PLINK .bed file does")
    people = read_samples(bed.with_suffix(".fam"))
    samples = people.ids
    variants = count_variants(bed.with_suffix(".bim"))
    expected = len(MAGIC) + variants * ((len(samples) + 3) // 4)
    if size != expected or not (samples and variants):
        raise ValueError(
            f"{bed} has {size:,} bytes, but the {len(samples):,} samples of {bed.stem}.fam and the "
            f"{variants:,} variants of {bed.stem}.bim need {expected:,}: one of the three is "
            "truncated, or from another fileset"
        )
    if _holds_another_sample(bed, len(samples), variants):
        warnings.warn(
            f"{bed} seems to hold more than the {len(samples):,} samples of {bed.stem}.fam. If "
            "that has lost a line, the later samples get the genotypes of others; restore it, and "
            "drop samples with plink --remove",
            stacklevel=2,
        )
    return people, variants


def _positions(cells: "pd.Series[Any]", path: Path) -> NDArray[np.int64]:
    if cells.str.fullmatch("-?[0-9]{1,18}").all():
        return np.asarray(cells.astype("int64[pyarrow]"), np.int64)
    values = numbers.positions(cells.tolist(), path)[0]
    if (bad := ~(np.abs(values) < 2**53)).any():
        place = int(bad.argmax())
        raise ValueError(f"{path}: variant {place + 1} has {cells.iloc[place]!r} for its position")
    return values.astype(np.int64)


def read_variant_file(path: Path, name: Path | None = None) -> "pd.DataFrame":
    """Read a .bim or a .pvar. The effect allele is A1, which a .pvar calls ALT."""
    require("cli", "pandas", "pyarrow")
    import pandas as pd

    name = name or path
    with open_text(path, name) as stream:
        top, header, first = _top(stream)
        stream.seek(0)
        for _ in range(top):
            stream.readline()
        heads = header or [head for head in _BIM if head != "CM" or len(first) > 5]
        if not _COLUMNS.keys() <= set(heads) or len(first) < 5:
            raise ValueError(f"{name} must have a chromosome, an ID, a position and two alleles")
        places = {heads.index(head): ours for head, ours in _COLUMNS.items()}
        try:
            frame = pd.read_csv(
                stream,
                sep=r"\s+",
                header=None,
                # With no header, a line that is longer than the others may have shifted columns.
                usecols=list(places) if header else None,
                dtype="str",
                na_filter=False,
                quoting=csv.QUOTE_NONE,
            )
        except UnicodeError:
            raise
        except ValueError as error:
            raise ValueError(f"{name} has lines of different lengths: {error}") from None
    if (short := frame.iloc[:, -1] == "").any():
        raise ValueError(f"{name}: variant {short.argmax() + 1} has too few columns")
    frame = frame.rename(columns=places)[VARIANT_COLUMNS]
    if frame["effect_allele"].str.fullmatch("[0-9][0-9]+").all():
        raise ValueError(
            f"{name} has positions where alleles should be; has it too few columns, or too many?"
        )
    return frame.assign(pos=_positions(frame["pos"], name))


def read_variants(bed: Path) -> "pd.DataFrame":
    return with_names(read_variant_file(bed.with_suffix(".bim")).assign(copies=2.0))
