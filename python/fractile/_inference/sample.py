"""The rows: their responses, what their weights mean, and their clusters."""

from dataclasses import dataclass
from typing import Any, Literal, Self, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from fractile import _core
from fractile._inputs import as_response, as_weights
from fractile._types import Floats, Indices

Weighting: TypeAlias = Literal["frequency", "sampling", "relative"]


@dataclass(frozen=True)
class Sample:
    """The rows of positive weight."""

    #: Their places in X.
    rows: Indices
    y: Floats
    #: In the loss. They sum to the number of observations.
    weights: Floats
    #: How many independent observations each row stands for.
    counts: Floats
    weighting: Weighting | None
    #: Numbered from 0, without gaps.
    clusters: Indices | None

    @property
    def size(self) -> float:
        return float(self.counts.sum())

    @property
    def n_clusters(self) -> int | None:
        return None if self.clusters is None else int(self.clusters.max()) + 1

    def part(self, shares: Floats) -> Self:
        """Return the sample that holds this share of each row's observations."""
        kept = np.flatnonzero(shares)
        weights, counts = (self.weights * shares)[kept], (self.counts * shares)[kept]
        return type(self)(
            self.rows[kept],
            self.y[kept],
            weights * (counts.sum() / weights.sum()),
            counts,
            self.weighting,
            None if self.clusters is None else _numbered(self.clusters[kept]),
        )

    def spread(self, values: Floats, rows: int) -> Floats:
        """Return a value for each of X's `rows`: these, and 0 outside the sample."""
        whole = np.zeros(rows)
        whole[self.rows] = values
        return whole


def read_sample(
    rows: int, y: ArrayLike, sample_weight: ArrayLike | None, weighting: Any, clusters: Any
) -> Sample:
    response, weights = as_response(y), as_weights(sample_weight, rows)
    _core.check_rows(rows, response, weights)
    if weighting is not None and weighting not in get_args(Weighting):
        known = ", ".join(map(repr, get_args(Weighting)))
        raise ValueError(f"weighting must be one of {known}, not {weighting!r}")
    if weights is None:
        weights, weighting = np.ones(rows), None
    elif weighting is None:
        weighting = "frequency" if (weights == np.round(weights)).all() else "sampling"
    kept = np.flatnonzero(weights).astype(np.int64)
    weights = weights[kept]
    counts = weights if weighting == "frequency" else np.ones(len(kept))
    return Sample(
        kept,
        response[kept],
        weights if weighting == "frequency" else weights / weights.mean(),
        counts,
        weighting,
        None if clusters is None else _read_clusters(clusters, rows, kept),
    )


def _read_clusters(clusters: Any, rows: int, kept: Indices) -> Indices:
    is_list = isinstance(clusters, list | tuple)  # NumPy would turn a NaN among text into text
    labels = np.asarray(clusters, dtype=object if is_list else None)
    if labels.shape != (rows,):
        raise ValueError(
            f"clusters must have one label for each of the {rows} rows, but has shape "
            f"{labels.shape}"
        )
    labels = labels[kept]
    missing = list(map(_is_missing, labels)) if labels.dtype == object else labels != labels
    if np.any(missing):
        raise ValueError(f"clusters has a missing label at row {kept[np.argmax(missing)]}")
    return _numbered(labels)


def _is_missing(label: Any) -> bool:
    try:
        return label is None or bool(label != label)
    except TypeError:  # pandas.NA has no truth value
        return True


def _numbered(labels: Any) -> Indices:
    """Number the labels as they first appear, so that their spelling changes no result."""
    numbers: dict[Any, int] = {}
    return np.array([numbers.setdefault(x, len(numbers)) for x in labels.tolist()], dtype=np.int64)
