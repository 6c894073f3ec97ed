"""eQTL mapping: which variants move which quantiles of each gene's expression."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from fractile._extras import require

require("cli", "pandas", "tqdm")

from fractile import _engine  # noqa: E402
from fractile._inputs import as_count, as_flag, as_number, as_numbers  # noqa: E402
from fractile._io import matrices  # noqa: E402
from fractile._types import FilePath, Quantiles  # noqa: E402
from fractile.eqtl._launch import Launch  # noqa: E402
from fractile.eqtl._plan import Plan  # noqa: E402
from fractile.eqtl._relatives import Relatives  # noqa: E402
from fractile.eqtl._study import Study, read_study  # noqa: E402
from fractile.eqtl._tables import Results  # noqa: E402

__all__ = ["Results", "map_genes"]


def _chunk(chunk: Any, out: object) -> tuple[int, int] | None:
    if chunk is None:
        return None
    numbers = [as_count(k, "chunk", 0) for k in chunk] if isinstance(chunk, Sequence) else []
    if len(numbers) != 2 or not 1 <= numbers[0] <= numbers[1]:
        raise ValueError(f"chunk must be K and N, with K from 1 to N, not {chunk!r}")
    if out is None:
        raise ValueError("chunk needs a folder, out, that all the chunks share")
    return numbers[0], numbers[1]


def _name(source: Any) -> str | None:
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    return None if source is None else "a data frame"


def map_genes(
    genotypes: FilePath | Sequence[FilePath],
    phenotypes: Any,
    *,
    covariates: Any = None,
    categorical: Sequence[str] = (),
    phenotype_ids: str | None = None,
    covariate_ids: str | None = None,
    genes: Sequence[str] | None = None,
    cis: int | None = None,
    maf: float = 0.0,
    quantile: Quantiles = (0.1, 0.25, 0.5, 0.75, 0.9),
    method: Literal["omp", "lasso"] = "omp",
    kappa: float = 0.0,
    alpha: float | Literal["pivotal"] = "pivotal",
    n_nonzero_coefs: int | Literal["auto"] = "auto",
    swaps: bool = True,
    joint: bool = False,
    all_pvalues: bool = False,
    permutations: int = 0,
    random_state: int = 0,
    credible_sets: bool = False,
    kinship: FilePath | None = None,
    loco: FilePath | None = None,
    chunk: Sequence[int] | None = None,
    out: FilePath | None = None,
    plot: bool = False,
    progress: bool = False,
    memory: int | str | None = None,
    n_threads: int | None = None,
    comm: Any = None,
) -> Any:
    """Choose variants for each gene and quantile, and test the best one on its own.

    Parameters
    ----------
    genotypes : path or list of paths
        PLINK .bed or .pgen files, BGEN files, or VCF or BCF files with DS or GT.
    phenotypes : path or DataFrame
        A FastQTL or tensorQTL BED, a PLINK table, or a plain table with its samples in rows or in
        columns. Samples are matched by ID. One that misses a value is left out for that gene.
    covariates : path or DataFrame, optional
        A PLINK or plain table. They are in every model, unpenalised; text becomes dummies.
    categorical : list of str
        Covariates to make dummies of, though they look like numbers or ranges.
    phenotype_ids, covariate_ids : str, optional
        Where that table has its sample IDs: a column's name, "row-names" for a first column that
        has none, or "header". Needed only if two places match the genotypes, which is refused.
    genes : list of str, optional
        By default, all.
    cis : int, optional
        Use only variants within this many bases of the gene. By default, all.
    maf : float
        Leave out variants whose minor allele is rarer than this among the gene's samples.
    quantile, kappa, alpha, n_nonzero_coefs, swaps, n_threads
        As in `QuantileOMP` and `QuantileLasso`.
    joint : bool
        Choose one set of variants for all of a gene's quantiles, as in `QuantileOMP`. It turns
        `swaps` off.
    method : {"omp", "lasso"}
    all_pvalues : bool
        Also give every variant's p-values, and their Cauchy combination across the quantiles.
    permutations : int
        Test each gene over all its variants and quantiles with this many, such as 1000. `genes`
        gains `p_gene`, Storey's `q_value`, and whether the `signal` is a shift or a spread.
    random_state : int
        With a gene's name, this alone decides its permutations.
    credible_sets : bool
        Find the 95% credible sets of each gene and quantile, as `fractile.credible_sets` does.
    kinship : "auto" or path, optional
        Allow for related samples, at most 10,000, by a mixed model. "auto" computes the kinship
        from all chromosomes but the one under test. A file is PLINK's .rel or .king, or GCTA's
        .grm.
    loco : path, optional
        regenie's _pred.list, whose predictions are taken as an offset. It serves any number of
        related samples.
    chunk : (int, int), optional
        Map only part K of N, counted from 1, into `out`. A last call without it merges the parts.
    out : path, optional
        A folder for the tables. A run that was stopped resumes from it.
    plot : bool
        Draw each gene into the folder.
    progress : bool
        Show a progress bar.
    memory : int or str, optional
        As in `open_matrix`. Ranks that share the variants hold their whole share by default.
    comm : mpi4py.MPI.Comm, optional
        Ranks, all of which must make this call. With `cis`, `permutations`, `credible_sets`,
        `kinship` or `loco` they share out the genes, and otherwise the variants of .bed files.

    Returns
    -------
    Results
        Or None on every rank but 0. A gene that fails is reported in `genes`, and stops no other.

    Examples
    --------
    >>> import tempfile, fractile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     files = fractile.datasets.make_eqtl(folder, random_state=0)
    ...     results = fractile.eqtl.map_genes(files.genotypes, files.phenotypes, cis=500_000)
    >>> results.genes["status"].tolist()
    ['ok', 'ok', 'ok', 'ok']
    """
    for name, source in ("kinship", kinship), ("loco", loco):
        if not isinstance(source, str | os.PathLike | None):
            raise ValueError(f"{name} must name a file, and is of type {type(source).__name__}")
    plan = Plan(
        as_numbers(quantile, "quantile"),
        method,
        as_number(kappa, "kappa"),
        (_engine.alphas_from(alpha) or ["pivotal"])[0],
        "auto" if _engine.size_from(n_nonzero_coefs) < 0 else int(n_nonzero_coefs),
        as_flag(swaps, "swaps") and method == "omp" and kinship is None and not joint,
        None if cis is None else as_count(cis, "cis", 0),
        as_number(maf, "maf"),
        as_flag(all_pvalues, "all_pvalues"),
        permutations=as_count(permutations, "permutations", 0),
        random_state=as_count(random_state, "random_state", 0),
        credible_sets=as_flag(credible_sets, "credible_sets"),
        kinship=None if kinship is None else "auto" if kinship == "auto" else "file",
        loco=loco is not None,
        joint=as_flag(joint, "joint"),
    )
    plan.check()
    if plot:
        require("cli", "matplotlib")
        if out is None:
            raise ValueError("plot=True needs a folder, out")

    def read() -> tuple[Study, Relatives]:
        study = read_study(
            genotypes,
            phenotypes,
            covariates,
            genes,
            phenotype_ids=phenotype_ids,
            covariate_ids=covariate_ids,
            categorical=categorical,
        )
        if cis is not None and not study.phenotypes.places:
            raise ValueError(
                "a cis window needs the genes' positions: give the phenotypes as a BED"
            )
        return study, Relatives(study, kinship, loco)

    sources = {"phenotypes": phenotypes, "covariates": covariates, "kinship": kinship, "loco": loco}
    inputs = {"genotypes": [str(path) for path in matrices.as_paths(genotypes)]}
    launch = Launch(
        read=read,
        plan=plan,
        inputs=inputs | {name: _name(source) for name, source in sources.items()},
        out=None if out is None else Path(out),
        chunk=_chunk(chunk, out),
        plot=plot,
        progress=progress,
        memory=memory,
        threads=_engine.threads_from(n_threads),
    )
    if comm is None:
        return launch.alone()
    return launch.sharing_genes(comm) if plan.reads_windows else launch.sharing_variants(comm)
