"""Matches the samples of a table with those of the genotypes, by ID, as text."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from fractile._types import Indices


def _repeated(ids: Sequence[str]) -> tuple[str, int] | None:
    name, count = Counter(ids).most_common(1)[0]
    return (name, count) if count > 1 else None


def _refuse_duplicates(ids: Sequence[str], source: object, hint: str = "") -> None:
    if twice := _repeated(ids):
        name = twice[0].rpartition("\t")[2]
        raise ValueError(f"{source} has the sample ID {name!r} {twice[1]} times{hint}")


def _paired(families: Sequence[str], ids: Sequence[str]) -> list[str]:
    return [f"{family}\t{name}" for family, name in zip(families, ids, strict=True)]


class Samples:
    """The genotyped samples, in the order of the rows of X."""

    def __init__(self, ids: list[str], source: object, families: list[str] | None = None) -> None:
        _refuse_duplicates(_paired(families, ids) if families else ids, source)
        self.ids, self.source, self.families = ids, source, families
        # Letter case is ignored, unless it tells two samples apart.
        self._fold = len({name.casefold() for name in ids}) == len(set(ids))
        self._rows = {self._key(name): row for row, name in enumerate(ids)}

    def _key(self, name: str) -> str:
        return name.casefold() if self._fold else name

    def find(self, ids: Sequence[str]) -> Indices:
        """Return, for each ID, a row of X that has it, or −1."""
        return np.array([self._rows.get(self._key(name), -1) for name in ids], dtype=np.int64)

    def count(self, ids: Sequence[str]) -> int:
        """Return how many genotyped samples are among these IDs."""
        return len(self._rows.keys() & map(self._key, ids))

    def rows(
        self, ids: Sequence[str], source: object, families: Sequence[str] | None = None
    ) -> Indices:
        """Return the row of X for each ID, or −1. Family IDs count where the others repeat."""
        if not self.count(ids):
            raise ValueError(
                f"{source} shares no sample ID with {self.source}: it has "
                f"{', '.join(ids[:3])}, and the genotypes have {', '.join(self.ids[:3])}"
            )
        keys = [self._key(name) for name in ids]
        if families and self.families and (_repeated(self.ids) or _repeated(keys)):
            pairs = Samples(_paired(self.families, self.ids), self.source)
            return pairs.rows(_paired(families, ids), source)
        _refuse_duplicates(self.ids, self.source, f", and {source} has no FID to tell them apart")
        spelling = dict(zip(keys, ids, strict=True))
        _refuse_duplicates([spelling[key] for key in keys], source)
        return self.find(ids)

    def in_other_families(self, rows: Indices, families: Sequence[str]) -> int:
        """Return how many matched samples have another family ID in the genotypes."""
        own = self.families
        pairs = zip(rows.tolist(), families, strict=True)
        return sum(k >= 0 and own[k].casefold() != f.casefold() for k, f in pairs) if own else 0
