"""What the readers of all genotype formats give."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas as pd

#: A table of variants also has `copies`: the value of a sample with only the effect allele.
VARIANT_COLUMNS = ["chrom", "variant", "pos", "effect_allele", "other_allele"]


class People(NamedTuple):
    source: Path
    ids: list[str]
    families: list[str] | None
    notes: list[str]


def with_names(variants: "pd.DataFrame") -> "pd.DataFrame":
    """Name the variants that have no ID as chrom:pos:ref:alt."""
    unnamed = variants["variant"].isin([".", ""])
    parts = variants.loc[unnamed, ["chrom", "pos", "other_allele", "effect_allele"]]
    if unnamed.any():
        rows = parts.itertuples(index=False)
        variants.loc[unnamed, "variant"] = [":".join(map(str, row)) for row in rows]
    return variants


def impute(values: NDArray[np.floating[Any]], imputed_from: NDArray[np.bool_] | None) -> None:
    """Fill the NaNs of each row, a variant, with its mean over these samples."""
    for k in np.flatnonzero(np.isnan(values.sum(axis=1))):
        missing = np.isnan(values[k])
        seen = values[k, ~missing if imputed_from is None else ~missing & imputed_from]
        values[k, missing] = seen.mean(dtype=np.float64) if seen.size else 0
