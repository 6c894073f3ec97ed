"""Genotype files that a library decodes one variant at a time, as an array of columns."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fractile._io.genotypes import impute
from fractile._io.sources import Stamp
from fractile._types import Floats, Indices

if TYPE_CHECKING:
    import pandas as pd


class DosageFile(ABC):
    """Has a column for each allele of each record but the first, with means for missing values."""

    chunks = (None, 1)

    def __init__(
        self, path: Path, samples: int, alleles: Indices, imputed_from: list[bool] | None
    ) -> None:
        """`alleles` is the number of columns of each record."""
        self.path, self._stamp = path, Stamp(path)
        self._ends = np.cumsum(alleles)
        self._imputed_from = None if imputed_from is None else np.array(imputed_from)
        self.shape = samples, int(self._ends[-1])
        self.variants: pd.DataFrame
        # A file that is cut short is refused now, and not at the end of the first pass.
        self[:, self.shape[1] - 1 : self.shape[1]]

    @abstractmethod
    def _decode(self, record: int, allele: int, out: Floats) -> None:
        """Write the copies of an allele, from 0 to 2, and NaN where they are missing."""

    def __getitem__(self, where: tuple[slice, slice]) -> Floats:
        columns = np.arange(*where[1].indices(self.shape[1]))
        records = self._ends.searchsorted(columns, "right")
        alleles = 1 + columns - np.where(records > 0, self._ends[records - 1], 0)
        values = np.empty((len(columns), self.shape[0]))
        for record, allele, out in zip(records.tolist(), alleles.tolist(), values, strict=True):
            try:
                self._decode(record, allele, out)
            except (RuntimeError, ValueError, IndexError) as error:
                self._stamp.require_unchanged()
                raise ValueError(
                    f"{self.path}: variant {record + 1} cannot be read; is the file truncated or "
                    f"damaged? ({str(error).strip()})"
                ) from None
        self._stamp.require_unchanged()
        impute(values, self._imputed_from)
        return values.T[where[0]]
