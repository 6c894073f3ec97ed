"""The output folder: checkpoints from which a run resumes, and the result tables."""

import gzip
import json
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from fractile._io.output import table_bytes, whole_file, write_bytes
from fractile.eqtl._plan import ALLELES, Batch

_RESULTS = ("effects.tsv", "top.tsv", "genes.tsv", "credible_sets.tsv", "pvalues.tsv.gz")
#: What two runs must share for one to resume the other.
_IDENTITY = ("format", "settings", "fingerprint")


def _add_alleles(part: Path, width: int, variants: pd.DataFrame) -> None:
    """Complete p-values that version 0.1 saved, in `width` columns. Those in doubt get NA."""
    with gzip.open(part, "rb") as lines:
        if lines.readline().count(b"\t") + 1 != width:
            return
    names = ["variant", "chrom", "pos"]
    single = table_bytes(variants.drop_duplicates(names, keep=False)[names + ALLELES], header=False)
    rows = (line.rsplit(b"\t", 2) for line in single.splitlines())
    alleles = {key: b"\t".join(pair) for key, *pair in rows}
    with whole_file(part) as stream, gzip.open(part) as old, gzip.open(stream, "wb", 1) as new:
        for line in old:
            found = alleles.get(b"\t".join(line.split(b"\t")[1:4]), b"NA\tNA")
            new.write(b"%s\t%s\n" % (line.rstrip(b"\n"), found))


class Folder:
    """Chunks and ranks may open it at the same time, and each write checkpoints of their own."""

    def __init__(self, path: Path, record: dict[str, Any]) -> None:
        self.path, self._checkpoints = path, path / "checkpoints"
        # The record is written first, so it is looked for last.
        others = [name for name in (*_RESULTS, "checkpoints") if (path / name).exists()]
        if not (path / "run.json").exists():
            if others:
                raise ValueError(
                    f"{path} has {others[0]}, from something else; name another folder"
                )
            path.mkdir(parents=True, exist_ok=True)
            self.write_record(record)
        self._require_same_run(record)
        self._checkpoints.mkdir(exist_ok=True)

    def remove_leftovers(self) -> None:
        """Remove what killed runs left half written. No other may be running."""
        for leftover in (*self.path.glob(".*.partial"), *self._checkpoints.glob(".*.partial")):
            leftover.unlink(missing_ok=True)

    def _require_same_run(self, record: dict[str, Any]) -> None:
        try:
            old = json.loads((self.path / "run.json").read_bytes())
            settings = old["settings"], record["settings"]
            changed = [
                k for k in settings[1] | settings[0] if settings[0].get(k) != settings[1].get(k)
            ]
        except (ValueError, KeyError, TypeError, AttributeError):
            raise ValueError(
                f"{self.path / 'run.json'} is not the record of a run; name another folder"
            ) from None
        if any(old.get(key) != record[key] for key in _IDENTITY):
            what = f"settings ({', '.join(changed)})" if changed else "data or genes"
            raise ValueError(
                f"{self.path} holds a run with other {what}; name another folder, or remove it"
            )

    def write_record(self, record: dict[str, Any]) -> None:
        write_bytes(self.path / "run.json", (json.dumps(record, indent=1) + "\n").encode())

    def _file(self, number: int, suffix: str) -> Path:
        return self._checkpoints / f"{number:05}{suffix}"

    def load(self, number: int) -> Batch | None:
        try:
            return Batch(**json.loads(self._file(number, ".json").read_bytes()))
        except (FileNotFoundError, ValueError, TypeError):
            return None

    def has_pvalues(self, number: int) -> bool:
        return (self.path / "pvalues.tsv.gz").exists() or self._file(number, ".gz").exists()

    def save(self, number: int, batch: Batch, pvalues: Iterable[pd.DataFrame] | None) -> None:
        if pvalues is not None:
            with whole_file(self._file(number, ".gz")) as stream:
                for frame in pvalues:
                    rounded = table_bytes(frame, header=False, digits=6)
                    stream.write(gzip.compress(rounded, compresslevel=1))
        write_bytes(self._file(number, ".json"), json.dumps(vars(batch)).encode())

    def write_tables(self, tables: dict[str, pd.DataFrame]) -> None:
        for name, frame in tables.items():
            write_bytes(self.path / f"{name}.tsv", table_bytes(frame))

    def join_pvalues(self, batches: int, columns: list[str], variants: pd.DataFrame) -> None:
        """Gzip members end to end are one gzip file."""
        parts = [self._file(number, ".gz") for number in range(batches)]
        if not (self.path / "pvalues.tsv.gz").exists():
            with whole_file(self.path / "pvalues.tsv.gz") as stream:
                stream.write(gzip.compress(("\t".join(columns) + "\n").encode()))
                for part in parts:
                    _add_alleles(part, columns.index(ALLELES[0]), variants)
                    with open(part, "rb") as source:
                        shutil.copyfileobj(source, stream)
        for part in parts:
            part.unlink(missing_ok=True)
