"""Temporary files for genotypes that are too costly to parse in every pass."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fractile._core import FileFormat
from fractile._io import plink
from fractile._io.genotypes import impute
from fractile._io.parts import FilePart

_BLOCK_VALUES = 2**20
_CALLS, _FLOATS = FileFormat.genotypes, FileFormat.float32


class Spool:
    """Takes variants in order: in 2 bits while all values are 0, 1 or 2, and then as float32."""

    def __init__(self, stem: Path, rows: int, imputed_from: list[bool] | None) -> None:
        self._paths = {_CALLS: stem.with_suffix(".calls"), _FLOATS: stem.with_suffix(".floats")}
        self._written = dict.fromkeys(self._paths, 0)
        self._imputed_from = None if imputed_from is None else np.array(imputed_from)
        self._block = np.empty((max(1, _BLOCK_VALUES // rows), rows), np.float32)
        self._held = 0

    def add(self, values: NDArray[np.float32]) -> None:
        """Add a variant, with NaN where it is missing."""
        self._block[self._held] = values
        self._held += 1
        if self._held == len(self._block):
            self._flush()

    def _flush(self) -> None:
        block, self._held = self._block[: self._held], 0
        missing = np.isnan(block)
        calls = np.where(missing, -1, block).astype(np.int8)
        if not self._written[_FLOATS] and ((calls == block) & (calls <= 2) | missing).all():
            kind, content = _CALLS, plink.pack(calls)
        else:
            impute(block, self._imputed_from)
            kind, content = _FLOATS, block.tobytes()
        try:
            with open(self._paths[kind], "ab" if self._written[kind] else "wb") as stream:
                stream.write(content)
        except OSError as error:
            cause = f"{error.strerror}; set TMPDIR to a folder with room for the genotypes"
            raise OSError(error.errno, cause, str(self._paths[kind])) from None
        self._written[kind] += len(block)

    def finish(self) -> list[FilePart]:
        self._flush()
        return [
            FilePart(self._paths[kind], kind, self._block.shape[1], count, False, 0, 0, count)
            for kind, count in self._written.items()
            if count
        ]
