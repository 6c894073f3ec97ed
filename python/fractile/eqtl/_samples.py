"""Matches the samples of a table with those of the genotypes, by ID, as text."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from fractile._types import Indices


def _refuse_duplicates(ids: Sequence[str], source: object) -> None:
    name, count = Counter(ids).most_common(1)[0]
    if count > 1:
        raise ValueError(f"{source} has the sample ID {name!r} {count} times")


class Samples:
    """The genotyped samples, in the order of the rows of X."""

    def __init__(self, ids: list[str], source: object) -> None:
        _refuse_duplicates(ids, source)
        self.ids, self.source = ids, source
        # Letter case is ignored, unless it tells two samples apart.
        self._fold = len({name.casefold() for name in ids}) == len(ids)
        self._rows = {self._key(name): row for row, name in enumerate(ids)}

    def _key(self, name: str) -> str:
        return name.casefold() if self._fold else name

    def count(self, ids: Sequence[str]) -> int:
        """Return how many genotyped samples are among these IDs."""
        return len(self._rows.keys() & map(self._key, ids))

    def rows(self, ids: Sequence[str], source: object) -> Indices:
        """Return the row of X for each ID, or −1."""
        if not self.count(ids):
            raise ValueError(
                f"{source} shares no sample ID with {self.source}: it has "
                f"{', '.join(ids[:3])}, and the genotypes have {', '.join(self.ids[:3])}"
            )
        keys = [self._key(name) for name in ids]
        spelling = dict(zip(keys, ids, strict=True))
        _refuse_duplicates([spelling[key] for key in keys], source)
        return np.array([self._rows.get(key, -1) for key in keys], dtype=np.int64)
