"""The three files of a PLINK 1 fileset."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from fractile._io.text import open_text

if TYPE_CHECKING:
    import pandas as pd

MAGIC = b"\x6c\x1b\x01"


def pack(genotypes: NDArray[np.int8]) -> bytes:
    """Return the body of a .bed for variants by samples: copies of A1, or −1 for missing."""
    codes = np.array([3, 2, 0, 1], dtype=np.uint8)[genotypes]
    codes = np.pad(codes, ((0, 0), (0, -codes.shape[1] % 4)))
    return (
        codes[:, ::4] | codes[:, 1::4] << 2 | codes[:, 2::4] << 4 | codes[:, 3::4] << 6
    ).tobytes()


def read_samples(bed: Path) -> list[str]:
    """Return the individual IDs of the .fam, as text."""
    path, samples = bed.with_suffix(".fam"), []
    with open_text(path) as lines:
        for number, line in enumerate(lines, 1):
            fields = line.split()
            if len(fields) == 1:
                raise ValueError(
                    f"{path}, line {number}: expected a family ID and an individual ID"
                )
            samples += fields[1:2]
    return samples


def checked_shape(bed: Path) -> tuple[list[str], int]:
    """Return the samples and the number of variants, if the three files agree."""
    with open(bed, "rb") as stream:
        magic, size = stream.read(3), os.fstat(stream.fileno()).st_size
    if magic == MAGIC[:2] + b"\0":
        raise ValueError(
            f"{bed} ({size:,} bytes) is in sample-major order; rewrite it with plink --make-bed"
        )
    if magic != MAGIC:
        raise ValueError(f"{bed} ({size:,} bytes) does not begin as a PLINK .bed file does")
    samples = read_samples(bed)
    with open_text(bed.with_suffix(".bim")) as lines:
        variants = sum(not line.isspace() for line in lines)
    expected = len(MAGIC) + variants * ((len(samples) + 3) // 4)
    if size != expected or not (samples and variants):
        raise ValueError(
            f"{bed} has {size:,} bytes, but the {len(samples):,} samples of {bed.stem}.fam and the "
            f"{variants:,} variants of {bed.stem}.bim need {expected:,}: one of the three is "
            "truncated, or from another fileset"
        )
    return samples, variants


def read_variants(bed: Path) -> "pd.DataFrame":
    """Return the .bim. A1, the allele that is counted, is the effect allele."""
    import pandas as pd

    path = bed.with_suffix(".bim")
    names = ["chrom", "variant", "cm", "pos", "effect_allele", "other_allele"]
    kinds = dict.fromkeys(names, "str") | {"pos": "int64"}
    try:
        with open_text(path) as stream:
            frame = pd.read_csv(
                stream,
                sep=r"\s+",
                names=names,
                usecols=[name for name in names if name != "cm"],
                dtype=kinds,
                na_filter=False,
                quoting=3,
            )
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{path} must have six columns, the fourth a position: {error}") from None
    if (short := frame["other_allele"] == "").any():
        raise ValueError(f"{path}: variant {short.argmax() + 1} has fewer than six columns")
    return frame
