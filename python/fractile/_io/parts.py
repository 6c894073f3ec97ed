"""Runs of columns in binary files, as the core reads them."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from fractile import _core
from fractile._core import FileFormat


class FilePart(NamedTuple):
    """Columns [first, last) of a file."""

    path: Path
    format: FileFormat
    rows: int
    cols: int
    by_rows: bool
    offset: int
    first: int
    last: int

    @property
    def size(self) -> int:
        if self.format is FileFormat.genotypes:
            column = (self.rows + 3) // 4
        else:
            column = self.rows * np.dtype(self.format.name).itemsize
        return column * (self.last - self.first)


def open_parts(
    parts: list[FilePart], memory: int, imputed_from: list[bool] | None = None
) -> _core.Matrix:
    """Hold the parts in memory if all fit the budget together; otherwise stream them all."""
    fits = sum(part.size for part in parts) <= memory
    budgets = [memory if fits else min(memory, part.size - 1) for part in parts]
    return _core.side_by_side(
        [_core.file_matrix(p, b, imputed_from or []) for p, b in zip(parts, budgets, strict=True)]
    )
