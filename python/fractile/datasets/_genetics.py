"""A small eQTL study, as files."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fractile._inputs import as_count
from fractile._io import plink
from fractile._io.output import write_bytes
from fractile._types import FilePath

_SPACING, _BLOCK, _FOUNDERS = 2000, 25, 12
_MISSING_SHARE = 0.01


class EqtlFiles(NamedTuple):
    genotypes: Path
    phenotypes: Path
    covariates: Path
    #: The variants that really move each gene.
    causes: dict[str, list[str]]


def linked_genotypes(samples: int, variants: int, rng: np.random.Generator) -> NDArray[np.int8]:
    """Return variants by samples. In each block, everyone has two of a few founder haplotypes."""
    blocks = -(-variants // _BLOCK)
    founders = rng.random((blocks, _FOUNDERS, _BLOCK)) < rng.uniform(0.1, 0.5, (blocks, 1, _BLOCK))
    inherited = rng.integers(_FOUNDERS, size=(2, blocks, samples))
    copies = founders[np.arange(blocks)[:, None], inherited].sum(axis=0, dtype=np.int8)
    return np.ascontiguousarray(copies.transpose(0, 2, 1).reshape(-1, samples)[:variants])


def _write_table(path: Path, rows: list[list[object]]) -> None:
    write_bytes(path, "".join("\t".join(map(str, row)) + "\n" for row in rows).encode())


def make_eqtl(
    folder: FilePath,
    n_samples: int = 600,
    n_variants: int = 4000,
    *,
    random_state: int | np.random.Generator | None = None,
) -> EqtlFiles:
    """Write genotypes with linkage and missing calls, four genes, and two covariates.

    A variant shifts the gene "shift"; another widens the spread of "spread", a variance QTL, and
    leaves its median alone; two move "pair"; none moves "quiet". Age and batch move all four.

    Parameters
    ----------
    folder : path
        Gets genotypes.bed, .bim and .fam, expression.bed and covariates.tsv.
    n_samples, n_variants : int
    random_state : int or numpy.random.Generator, optional

    Returns
    -------
    EqtlFiles
        The paths `genotypes`, `phenotypes` and `covariates`, and each gene's `causes`.
    """
    n, p = as_count(n_samples, "n_samples", 10), as_count(n_variants, "n_variants", 400)
    rng, folder = np.random.default_rng(random_state), Path(folder)
    G = linked_genotypes(n, p, rng)
    homes = {"shift": p // 8, "spread": 3 * p // 8, "pair": 5 * p // 8, "quiet": 7 * p // 8}

    def common_variant(near: int) -> int:
        return near + int(np.argmax(G[near : near + _BLOCK].std(axis=1)))

    causes = {gene: [common_variant(homes[gene] + 10)] for gene in ("shift", "spread", "pair")}
    causes["pair"].append(common_variant(homes["pair"] - 45))
    age, batch = rng.integers(20, 70, n), rng.integers(2, size=n)
    expression = dict(zip(homes, rng.standard_normal((4, n)), strict=True))
    expression["shift"] += 0.8 * G[causes["shift"][0]]
    expression["spread"] *= 0.4 + G[causes["spread"][0]]
    expression["pair"] += np.array([0.8, -0.7]) @ G[causes["pair"]]
    G[rng.random(G.shape) < _MISSING_SHARE] = -1

    folder.mkdir(parents=True, exist_ok=True)
    names = {gene: [f"snp{j}" for j in causes.get(gene, [])] for gene in homes}
    files = EqtlFiles(
        folder / "genotypes.bed", folder / "expression.bed", folder / "covariates.tsv", names
    )
    ids = [f"S{i:04}" for i in range(n)]
    write_bytes(files.genotypes, plink.MAGIC + plink.pack(G))
    _write_table(folder / "genotypes.fam", [[name, name, 0, 0, 0, -9] for name in ids])
    _write_table(
        folder / "genotypes.bim",
        [[1, f"snp{j}", 0, (j + 1) * _SPACING, "A", "G"] for j in range(p)],
    )
    rows: list[list[object]] = [["#chr", "start", "end", "gene", *ids]]
    for gene, home in homes.items():
        values = (expression[gene] + 0.02 * age + 0.5 * batch).round(4)
        rows.append(["chr1", home * _SPACING, home * _SPACING + 1, gene, *values.tolist()])
    _write_table(files.phenotypes, rows)
    people: list[list[object]] = [[ids[i], age[i], "AB"[batch[i]]] for i in range(n)]
    _write_table(files.covariates, [["sample", "age", "batch"], *people])
    return files
