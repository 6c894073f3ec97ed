"""What the readers of all genotype formats give."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fractile._extras import require

if TYPE_CHECKING:
    import pandas as pd

#: A table of variants also has `copies`: the value of a sample with only the effect allele.
VARIANT_COLUMNS = ["chrom", "variant", "pos", "effect_allele", "other_allele"]
_LOOSE_VARIANTS = 50_000


class People(NamedTuple):
    source: Path
    ids: list[str]
    families: list[str] | None
    notes: list[str]


def require_same_samples(paths: Sequence[Path], samples: Sequence[People]) -> None:
    for path, own in zip(paths, samples, strict=True):
        first, repeats = samples[0], len(set(own.ids)) < len(own.ids)
        if own.ids != first.ids or (repeats and own.families != first.families):
            raise ValueError(f"{path} and {paths[0]} must have the same samples, in the same order")


def with_names(variants: "pd.DataFrame") -> "pd.DataFrame":
    """Name the variants that have no ID as chrom:pos:ref:alt."""
    unnamed = variants["variant"].isin([".", ""])
    parts = variants.loc[unnamed, ["chrom", "pos", "other_allele", "effect_allele"]]
    if unnamed.any():
        rows = parts.itertuples(index=False)
        variants.loc[unnamed, "variant"] = [":".join(map(str, row)) for row in rows]
    return variants


class VariantList:
    """Gathers a table of variants, of which only the latest are held as Python objects."""

    def __init__(self) -> None:
        require("cli", "pandas")
        self._rows: list[tuple[Any, ...]] = []
        self._frames: list[pd.DataFrame] = []

    def add(self, chrom: str, name: str, pos: int, effect: str, other: str, copies: float) -> None:
        if len(self._rows) == _LOOSE_VARIANTS:
            self._pack()
        self._rows.append((chrom, name, pos, effect, other, copies))

    def _pack(self) -> None:
        import pandas as pd

        self._frames.append(
            with_names(pd.DataFrame(self._rows, columns=[*VARIANT_COLUMNS, "copies"]))
        )
        self._rows = []

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        self._pack()
        return pd.concat(self._frames, ignore_index=True)


def impute(values: NDArray[np.floating[Any]], imputed_from: NDArray[np.bool_] | None) -> None:
    """Fill the NaNs of each row, a variant, with its mean over these samples."""
    for k in np.flatnonzero(np.isnan(values.sum(axis=1))):
        missing = np.isnan(values[k])
        seen = values[k, ~missing if imputed_from is None else ~missing & imputed_from]
        values[k, missing] = seen.mean(dtype=np.float64) if seen.size else 0
