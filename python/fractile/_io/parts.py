"""Runs of columns in binary files, as the core reads them."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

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
