"""The inputs of a mapping, read, checked and matched."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fractile import _core
from fractile._io import matrices, plink, vcf
from fractile._types import Floats, Indices
from fractile.eqtl._samples import Samples
from fractile.eqtl._traits import Traits, covariate_matrix, read_traits

#: PLINK's numbers for human chromosomes, tried when a name itself has no variants.
_PLINK_CODES = {"x": "23", "y": "24", "xy": "25", "mt": "26"}


def chromosome_key(name: str) -> str:
    key = name.casefold().removeprefix("chr")
    return "mt" if key == "m" else key


class Variants:
    """The variants' table, and where they lie."""

    def __init__(self, frames: list[pd.DataFrame]) -> None:
        self.frame = pd.concat(frames, ignore_index=True)
        self.positions: Indices = self.frame["pos"].to_numpy(np.int64)
        self.frame["pos"] = self.frame["pos"].astype("Int64").where(self.positions > 0)
        codes, names = pd.factorize(self.frame["chrom"])
        keys = [chromosome_key(name) for name in names]
        self._by_chromosome = {}
        for key in dict.fromkeys(keys):
            same = np.array([other == key for other in keys])
            columns = np.flatnonzero(same[codes] & (self.positions > 0))
            columns = columns[np.argsort(self.positions[columns], kind="stable")]
            self._by_chromosome[key] = columns, self.positions[columns]

    def chromosome(self, name: str) -> str | None:
        """Return the key of the variants' chromosome that this name means."""
        key = chromosome_key(name)
        return next((k for k in (key, _PLINK_CODES.get(key)) if k in self._by_chromosome), None)

    def between(self, chromosome: str, first: int, last: int) -> Indices:
        key = self.chromosome(chromosome)
        if key is None:
            return np.empty(0, np.int64)
        columns, positions = self._by_chromosome[key]
        return np.sort(
            columns[positions.searchsorted(first) : positions.searchsorted(last, "right")]
        )

    def extents(self) -> dict[str, tuple[int, int]]:
        """Return the first and last position on each chromosome."""
        spans = self._by_chromosome.items()
        return {key: (int(at[0]), int(at[-1])) for key, (_, at) in spans if len(at)}


@dataclass
class Study:
    paths: list[Path]
    phenotypes: Traits
    genes: list[str]
    covariate_names: list[str]
    covariates: Floats  #: a row for each; 0 for samples that are not used
    used: np.ndarray[Any, np.dtype[np.bool_]]  #: for each row of X
    counts: dict[str, int]
    parts: list[matrices.FilePart]  #: empty for VCF

    def response(self, gene: str) -> Floats:
        return np.where(self.used, self.phenotypes.values(gene, len(self.used)), np.nan)

    def open(self, memory: int) -> tuple[_core.Matrix, Variants]:
        if self.parts:
            return matrices.open_parts(self.parts, memory, self.used.tolist()), self.variants()
        read = [vcf.read_dosages(path, self.used.tolist()) for path in self.paths]
        matrix = _core.side_by_side([_core.dense_matrix(values) for values, _ in read])
        return matrix, Variants([frame for _, frame in read])

    def variants(self) -> Variants:
        return Variants([plink.read_variants(path) for path in self.paths])

    def fingerprint(self) -> str:
        """Return what changes when an input does. Genotype files count by size and date."""
        digest = hashlib.sha256(self.covariates.tobytes() + self.used.tobytes())
        digest.update(self.phenotypes.rows.tobytes())
        for gene in self.genes:
            cells = "\t".join(self.phenotypes.table.columns[gene])
            digest.update(f"{gene} {self.phenotypes.places.get(gene)} {cells}\n".encode())
        for path in self.paths:
            for file in (path, path.with_suffix(".bim")) if self.parts else (path,):
                digest.update(f"{file.stat().st_size} {file.stat().st_mtime_ns}".encode())
        return digest.hexdigest()


def _chosen_genes(phenotypes: Traits, genes: Sequence[str] | None) -> list[str]:
    if genes is None:
        return list(phenotypes.table.columns)
    names = [genes] if isinstance(genes, str) else genes
    if not len(names):
        raise ValueError("genes is empty")
    return list(dict.fromkeys(phenotypes.table.find(name, "gene") for name in names))


def read_study(genotypes: Any, phenotypes: Any, covariates: Any, genes: Any) -> Study:
    paths = matrices.as_paths(genotypes)
    if all(map(vcf.is_vcf, paths)):
        ids, parts = [vcf.read_samples(path) for path in paths], []
        matrices.require_same_samples(paths, ids)
        samples = Samples(ids[0], paths[0])
    elif all(path.suffix.lower() == ".bed" for path in paths):
        parts = matrices.describe(paths)
        samples = Samples(plink.read_samples(paths[0]), paths[0].with_suffix(".fam"))
    else:
        for path in paths:
            path.stat()
        raise ValueError("genotypes must be all PLINK .bed files, or all VCF files")

    traits, count = read_traits(phenotypes, samples, "gene"), len(samples.ids)
    used = np.isin(np.arange(count), traits.rows)
    counts = {"genotypes": count, "phenotypes": len(traits.rows), "matched": int(used.sum())}
    names: list[str] = []
    values = np.empty((0, count))
    if covariates is not None:
        given = read_traits(covariates, samples, "covariate")
        names, values = covariate_matrix(given, count)
        used &= ~np.isnan(values).any(axis=0)
        counts |= {
            "covariates": len(given.rows),
            "without_covariates": counts["matched"] - int(used.sum()),
        }
        if not used.any():
            raise ValueError("no sample has genotypes, phenotypes and all covariates")
    counts["used"] = int(used.sum())
    return Study(
        paths,
        traits,
        _chosen_genes(traits, genes),
        names,
        np.where(used, values, 0.0),
        used,
        counts,
        parts,
    )
