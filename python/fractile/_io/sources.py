"""Matrices that Python reads for the core, a range of columns at a time."""

import operator
import os
import threading
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fractile import _core

#: Wide enough to repay a read of every row, where the rows are stored one after another.
_BLOCK_BYTES = 16 * 2**20
#: A block is held as the source gives it, as doubles, and by the core.
_COPIES = 3


def is_array(source: object) -> bool:
    return hasattr(source, "shape") and hasattr(source, "__getitem__")


def _chunk_width(array: Any) -> int | None:
    """Return how many columns are stored together, if the array says, as Zarr's and HDF5's do."""
    try:
        return max(1, int(np.max(array.chunks[1])))  # Dask lists every chunk
    except (AttributeError, TypeError, LookupError, ValueError):
        return None


class ColumnSource:
    """An object with `shape`, of which ``array[:, first:last]`` reads some columns."""

    def __init__(self, array: Any, memory: int) -> None:
        self._array, self._name = array, type(array).__name__
        self._lock = threading.Lock()  # few readers of files are safe in several threads
        if len(array.shape) != 2 or min(map(operator.index, array.shape)) < 1:
            raise ValueError(f"the {self._name} has shape {array.shape}, and is not a matrix")
        self.rows, self.cols = map(int, array.shape)
        most = max(1, memory // (_COPIES * 8 * self.rows))
        usual = max(1, min(most // 2, _BLOCK_BYTES // (8 * self.rows)))
        #: Columns that cost as much to read as one of them does.
        self.chunk = min(_chunk_width(array) or usual, most)
        #: Columns to a block, and how many blocks may be held at once.
        self.width = max(1, usual // self.chunk) * self.chunk
        self.readers = max(1, most // self.width)

    def read(self, first: int, last: int) -> NDArray[Any]:
        with self._lock:
            block = self._array[:, first:last]
            block = block.toarray() if hasattr(block, "toarray") else block
            values = np.asarray(block)
        if values.dtype.kind not in "fiub":
            raise ValueError(f"the {self._name} holds {values.dtype}, and not real numbers")
        if values.shape != (self.rows, last - first):
            raise ValueError(
                f"the {self._name} gave shape {values.shape} for [:, {first}:{last}], and not "
                f"{self.rows, last - first}; has it changed since it was opened?"
            )
        if np.ma.is_masked(block):
            return np.where(block.mask, np.nan, values)
        return values


def open_arrays(arrays: list[Any], memory: int) -> list[_core.Matrix]:
    """Hold the arrays in memory if all fit the budget together; otherwise stream them all."""
    for array in arrays:
        if hasattr(array, "iloc"):
            raise ValueError("a data frame needs no opening; pass it as X")
    sources = [ColumnSource(array, memory) for array in arrays]
    kinds = [np.result_type(source.read(0, 1), np.float32) for source in sources]
    kinds = [kind if kind == np.float32 else np.dtype(np.float64) for kind in kinds]
    if sum(s.rows * s.cols * k.itemsize for s, k in zip(sources, kinds, strict=True)) > memory:
        return [_core.source_matrix(source) for source in sources]
    held = []
    for source, kind in zip(sources, kinds, strict=True):
        values = np.empty((source.rows, source.cols), kind, order="F")
        for first in range(0, source.cols, source.width):
            last = min(source.cols, first + source.width)
            values[:, first:last] = source.read(first, last)
        held.append(_core.dense_matrix(values))
    return held


class Stamp:
    """Notices that a streamed file has been written to since it was opened."""

    def __init__(self, path: Path) -> None:
        self._path = os.path.abspath(path)
        self._opened = self._now()

    def _now(self) -> tuple[int, int]:
        status = os.stat(self._path)
        return status.st_size, status.st_mtime_ns

    def require_unchanged(self) -> None:
        if self._now() != self._opened:
            raise OSError(f"{self._path}: it has changed since it was opened; open it again")
