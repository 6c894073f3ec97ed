"""The inputs of a mapping, read, checked and matched."""

import hashlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fractile import _core
from fractile._io import genotype_files, matrices, plink
from fractile._types import Floats, Indices
from fractile.eqtl._places import chromosome_keys
from fractile.eqtl._samples import Samples
from fractile.eqtl._traits import Traits, covariate_matrix, listed, read_traits

#: Samples that a gene needs beyond one for each covariate.
SPARE_SAMPLES = 3


class Variants:
    """The variants' table, and where they lie."""

    def __init__(self, frames: list[pd.DataFrame], gene_chromosomes: Collection[str] = ()) -> None:
        self.frame = pd.concat(frames, ignore_index=True)
        #: The value of a sample that has only the effect allele.
        self.copies: Floats = self.frame.pop("copies").to_numpy(np.float64)
        self.positions: Indices = self.frame["pos"].to_numpy(np.int64)
        self.frame["pos"] = self.frame["pos"].astype("Int64").where(self.positions > 0)
        codes, names = pd.factorize(self.frame["chrom"])
        self.spellings: list[str] = list(names)
        self._keys = chromosome_keys(self.spellings, gene_chromosomes)
        merged, keys = pd.factorize(np.array([self._keys[name] for name in names], object))
        placed = np.flatnonzero(self.positions > 0)
        placed = placed[np.lexsort((self.positions[placed], merged[codes[placed]]))]
        runs = np.split(placed, merged[codes[placed]].searchsorted(np.arange(1, len(keys))))
        self._by_chromosome = {
            key: (columns, self.positions[columns]) for key, columns in zip(keys, runs, strict=True)
        }

    def chromosome(self, name: str) -> str | None:
        """Return the key of the variants' chromosome that a gene's or a variant's name means."""
        key = self._keys.get(name) or chromosome_keys([name])[name]
        return key if key in self._by_chromosome else None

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
    samples: Samples
    phenotypes: Traits
    genes: list[str]
    covariate_names: list[str]
    covariates: Floats  #: a row for each; 0 for samples that are not used
    used: np.ndarray[Any, np.dtype[np.bool_]]  #: for each row of X
    counts: dict[str, int]
    parts: list[matrices.FilePart]  #: empty unless the files are PLINK .bed
    reading: list[str]  #: a line on how each file was read

    def response(self, gene: str) -> Floats:
        return np.where(self.used, self.phenotypes.values(gene, len(self.used)), np.nan)

    def open(self, memory: int) -> tuple[_core.Matrix, Variants]:
        if self.parts:
            return matrices.open_parts(self.parts, memory, self.used.tolist()), self.variants()
        parts, frames, notes = genotype_files.open_dosages(self.paths, memory, self.used.tolist())
        self.reading += notes
        return _core.side_by_side(parts), Variants(frames, self._chromosomes())

    def variants(self) -> Variants:
        """Return the variants of PLINK .bed files."""
        return Variants([plink.read_variants(path) for path in self.paths], self._chromosomes())

    def _chromosomes(self) -> list[str]:
        return list(dict.fromkeys(place[0] for place in self.phenotypes.places.values()))

    def require_shared_chromosome(self, variants: Variants) -> None:
        if not any(map(variants.chromosome, self._chromosomes())):
            raise ValueError(
                f"{self.phenotypes.table.source} shares no chromosome with {self.paths[0]}: it "
                f"has {listed(self._chromosomes())}, and the genotypes have "
                f"{listed(variants.spellings)}"
            )

    def fingerprint(self) -> str:
        """Return what changes when an input does. Genotype files count by size and date."""
        digest = hashlib.sha256(self.covariates.tobytes() + self.used.tobytes())
        digest.update(self.phenotypes.rows.tobytes())
        for gene in self.genes:
            cells = "\t".join(self.phenotypes.cells[gene])
            digest.update(f"{gene} {self.phenotypes.places.get(gene)} {cells}\n".encode())
        for path in self.paths:
            for file in genotype_files.fileset(path):
                digest.update(f"{file.stat().st_size} {file.stat().st_mtime_ns}".encode())
        return digest.hexdigest()


def _names(given: str | Sequence[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(map(str, given))


def _chosen_genes(phenotypes: Traits, genes: Sequence[str] | None) -> list[str]:
    if genes is None:
        return list(phenotypes.table.columns)
    if not len(genes):
        raise ValueError("genes is empty")
    return list(dict.fromkeys(phenotypes.table.find(name, "gene") for name in _names(genes)))


def _reading(traits: Traits, kind: str, names: list[str], most: int) -> str:
    table = traits.table
    content = f"{len(names)} {kind}{'s' * (len(names) != 1)} ({listed(names, most)})"
    commas = ["decimal commas"] * (table.decimal == ",")
    return "; ".join([f"read {table.source}: {content}", *table.notes, *commas])


def read_study(
    genotypes: Any,
    phenotypes: Any,
    covariates: Any,
    genes: Any,
    *,
    phenotype_ids: str | None = None,
    covariate_ids: str | None = None,
    categorical: Sequence[str] = (),
) -> Study:
    if covariates is None and (len(categorical) or covariate_ids is not None):
        raise ValueError("--categorical and --covariate-ids need --covariates")
    paths = matrices.as_paths(genotypes)
    people = genotype_files.read_samples(paths)
    if not any(people.ids):
        raise ValueError(f"{paths[0]} has no sample IDs; put {paths[0].stem}.sample beside it")
    parts = matrices.describe(paths) if paths[0].suffix.lower() == ".bed" else []
    samples = Samples(people.ids, people.source, people.families)
    count = len(samples.ids)
    reading = ["; ".join([f"read {people.source}: {count} samples", *people.notes])]

    traits = read_traits(phenotypes, samples, "gene", phenotype_ids)
    reading.append(_reading(traits, "gene", list(traits.table.columns), 3))
    used = np.isin(np.arange(count), traits.rows)
    counts = {"genotypes": count, "phenotypes": len(traits.rows), "matched": int(used.sum())}
    names: list[str] = []
    values = np.empty((0, count))
    if covariates is not None:
        given = read_traits(covariates, samples, "covariate", covariate_ids)
        names, values = covariate_matrix(given, count, _names(categorical))
        reading.append(_reading(given, "covariate", names, 20))
        used &= ~np.isnan(values).any(axis=0)
        counts |= {
            "covariates": len(given.rows),
            "without_covariates": counts["matched"] - int(used.sum()),
        }
        if not used.any():
            raise ValueError("no sample has genotypes, phenotypes and all covariates")
        if used.sum() < len(names) + SPARE_SAMPLES:
            raise ValueError(
                f"{given.table.source} makes {len(names)} covariates ({listed(names)}), which need "
                f"{len(names) + SPARE_SAMPLES} samples, and {used.sum()} have all the data"
            )
    counts["used"] = int(used.sum())
    chosen, values = _chosen_genes(traits, genes), np.where(used, values, 0.0)
    return Study(paths, samples, traits, chosen, names, values, used, counts, parts, reading)
