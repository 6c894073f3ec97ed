"""How the samples are related: kinship from the genotypes, and a quick look for relatives."""

import numpy as np
import pandas as pd

from fractile import _core, _engine
from fractile._types import Floats, Indices
from fractile.eqtl._study import Study, Variants

#: At this size a kinship matrix takes 800 MB, and its eigenvectors several times that to find.
MOST_SAMPLES = 10_000
#: Kinship comes from evenly spaced variants, at most this many, that are at least this common.
_MOST_VARIANTS, _KINSHIP_MAF = 100_000, 0.01
#: Genotypes are held in runs of this many values.
_RUN_VALUES = 2**22
#: The look for relatives compares two groups of about this many variants.
_GROUP, _SMALLEST_GROUP, _GROUP_MAF = 256, 8, 0.05
#: Variants that are this many bases apart are not linked.
_UNLINKED = 10_000_000
#: A fully heritable trait's statistics would be inflated by this much, and worth a warning.
_NOTABLE_INFLATION = 0.15


def by_chromosome(variants: Variants) -> dict[str, Indices]:
    """Return the columns of each chromosome, those without a position included."""
    codes, names = pd.factorize(variants.frame["chrom"])
    merged, keys = pd.factorize(np.array([variants.chromosome(name) for name in names], object))
    order = np.argsort(merged[codes], kind="stable")
    ends = np.cumsum(np.bincount(merged[codes]))
    return dict(zip(keys, np.split(order, ends[:-1]), strict=True))


def require_few_samples(count: int) -> None:
    if count > MOST_SAMPLES:
        raise ValueError(
            f"a kinship matrix serves at most {MOST_SAMPLES:,} samples, and the study has "
            f"{count:,}; give regenie's predictions with --loco instead"
        )


def _common(values: Floats, copies: Floats, maf: float) -> Floats:
    """Return the columns that are common enough, centred."""
    means = values.mean(axis=0)
    common = (np.minimum(means, copies - means) >= maf * copies) & (np.ptp(values, axis=0) > 0)
    centred: Floats = values[:, common] - means[common]
    return centred


class GenomicKinship:
    """The products of the samples' standardised genotypes, on all chromosomes but one."""

    def __init__(self, X: _core.Matrix, variants: Variants, rows: Indices, threads: int) -> None:
        self._X, self._copies, self._rows, self._threads = X, variants.copies, rows, threads
        self._spacing = -(-X.shape[1] // _MOST_VARIANTS)
        self._total, self._count = self._products(np.arange(X.shape[1]))
        if not self._count:
            raise ValueError(f"kinship='auto' needs variants with a MAF of {_KINSHIP_MAF} or more")

    def _products(self, columns: Indices) -> tuple[Floats, int]:
        columns = columns[columns % self._spacing == 0]
        total, count = np.zeros((len(self._rows),) * 2), 0
        step = max(1, _RUN_VALUES // self._X.shape[0])
        for first in range(0, len(columns), step):
            run = columns[first : first + step]
            values = self._X.gather(run, self._threads)[self._rows]
            values = _common(values, self._copies[run], _KINSHIP_MAF)
            values /= values.std(axis=0)
            total += values @ values.T
            count += values.shape[1]
        return total, count

    def without(self, columns: Indices) -> Floats:
        own, count = self._products(columns)
        if count < self._count:
            return np.subtract(self._total, own, out=own)
        _engine.warn(
            "The genotypes have one chromosome, so the kinship holds the variants under test, "
            "which costs power. Give all chromosomes, or a kinship file made from the others."
        )
        return own


def _excess(a: Floats, b: Floats, freedom: int) -> float:
    """Return by how much squared correlations pass those of unrelated samples, as a share."""
    return float(freedom * np.mean((a.T @ b) ** 2) - 1)


def warn_of_relatives(X: _core.Matrix, study: Study, variants: Variants, threads: int) -> None:
    """Unlinked variants correlate only through relatives, or through structure that the covariates
    leave. The mean of n·r² between them is the inflation of a fully heritable trait's tests."""
    rows = np.flatnonzero(study.used)
    basis = _core.covariate_basis(study.covariates[:, rows])
    size = int(np.clip(_RUN_VALUES // X.shape[0], 2 * _SMALLEST_GROUP, _GROUP))

    def sample(columns: Indices) -> Floats:
        columns = columns[:: max(1, len(columns) // size)]
        values = _common(X.gather(columns, threads)[rows], variants.copies[columns], _GROUP_MAF)
        whole = np.linalg.norm(values, axis=0)
        values -= basis.T @ (basis @ values)
        left = np.linalg.norm(values, axis=0)
        return np.asarray(values[:, left > 1e-3 * whole] / left[left > 1e-3 * whole])

    groups = list(by_chromosome(variants).values())
    unlinked = len(groups) > 1
    if unlinked:
        first, last = np.concatenate(groups[::2]), np.concatenate(groups[1::2])
    else:
        first, _, last = np.array_split(np.argsort(variants.positions, kind="stable"), 3)
        unlinked = bool(len(last) and np.ptp(variants.positions[[first[-1], last[0]]]) > _UNLINKED)
    a, b, freedom = sample(first), sample(last), len(rows) - len(basis)
    if min(a.shape[1], b.shape[1], freedom) < _SMALLEST_GROUP:
        return
    excess = _excess(a, b, freedom)
    # Linkage within a group leaves it fewer independent variants, and the mean more noise.
    noise = np.sqrt(2 * np.mean((a.T @ a) ** 2) * np.mean((b.T @ b) ** 2))
    if excess < _NOTABLE_INFLATION + 4 * noise:
        return
    # In a short region linkage could be the cause, but would be far stronger between neighbours.
    if (
        not unlinked
        and freedom * np.mean(np.sum(a[:, 1:] * a[:, :-1], axis=0) ** 2) - 1 > 3 * excess
    ):
        return
    _engine.warn(
        "The samples look related, or come from populations that the covariates do not tell "
        f"apart: a heritable trait's statistics can be up to {1 + excess:.1f} times too large, and "
        "false variants be chosen. Use --kinship auto, or --loco."
    )
