"""eQTL mapping: which variants move which quantiles of each gene's expression."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from fractile._extras import require

require("cli", "pandas", "tqdm")

import numpy as np  # noqa: E402

from fractile import _core, _engine, mpi  # noqa: E402
from fractile._inputs import as_count, as_flag, as_number, as_numbers  # noqa: E402
from fractile._io import matrices  # noqa: E402
from fractile._types import FilePath, Quantiles  # noqa: E402
from fractile.eqtl._mapping import Mapper, Plan  # noqa: E402
from fractile.eqtl._run import Results, run  # noqa: E402
from fractile.eqtl._study import Study, read_study  # noqa: E402

__all__ = ["Results", "map_genes"]


def _check(plan: Plan) -> None:
    """Refuse bad settings now, lest every gene fail for the same reason."""
    if plan.method not in ("omp", "lasso"):
        raise ValueError(f"method must be 'omp' or 'lasso', not {plan.method!r}")
    if plan.n_nonzero_coefs != "auto" if plan.method == "lasso" else plan.alpha != "pivotal":
        raise ValueError("alpha is for method='lasso', and n_nonzero_coefs for method='omp'")
    if not 0 <= plan.maf <= 0.5:
        raise ValueError(f"maf must lie between 0 and 0.5, not {plan.maf:g}")
    if len(set(plan.quantiles)) < len(plan.quantiles):
        raise ValueError("quantile lists a value twice")
    alphas = _engine.alphas_from(plan.alpha)
    jobs = [_engine.Job(np.zeros(1), tau, plan.kappa, alphas=alphas) for tau in plan.quantiles]
    _engine.lasso(_core.dense_matrix(np.zeros((1, 1))), jobs, _engine.Settings())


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
    all_pvalues: bool = False,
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
        PLINK .bed files, or VCF or BCF files with DS or GT.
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
    method : {"omp", "lasso"}
    all_pvalues : bool
        Also give every variant's p-values, and their Cauchy combination across the quantiles.
    out : path, optional
        A folder for the tables. A run that was stopped resumes from it.
    plot : bool
        Draw each gene into the folder.
    progress : bool
        Show a progress bar.
    memory : int or str, optional
        As in `open_matrix`. With `comm`, each rank holds its whole share unless this is given.
    comm : mpi4py.MPI.Comm, optional
        Share the variants of .bed files among these ranks, all of which must make this call.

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
    plan = Plan(
        as_numbers(quantile, "quantile"),
        method,
        as_number(kappa, "kappa"),
        (_engine.alphas_from(alpha) or ["pivotal"])[0],
        "auto" if _engine.size_from(n_nonzero_coefs) < 0 else int(n_nonzero_coefs),
        as_flag(swaps, "swaps") and method == "omp",
        None if cis is None else as_count(cis, "cis", 0),
        as_number(maf, "maf"),
        as_flag(all_pvalues, "all_pvalues"),
    )
    _check(plan)
    threads, folder = _engine.threads_from(n_threads), None if out is None else Path(out)
    if plot:
        require("cli", "matplotlib")
        if out is None:
            raise ValueError("plot=True needs a folder, out")
    studies: list[Study] = []

    def prepare() -> tuple[list[matrices.FilePart], list[bool]]:
        study = read_study(
            genotypes,
            phenotypes,
            covariates,
            genes,
            phenotype_ids=phenotype_ids,
            covariate_ids=covariate_ids,
            categorical=categorical,
        )
        studies.append(study)
        if cis is not None and not study.phenotypes.places:
            raise ValueError(
                "a cis window needs the genes' positions: give the phenotypes as a BED"
            )
        if comm is not None and not study.parts:
            raise ValueError("MPI shares only PLINK .bed files")
        return study.parts, study.used.tolist()

    names = {"phenotypes": _name(phenotypes), "covariates": _name(covariates)}
    inputs = {"genotypes": [str(path) for path in matrices.as_paths(genotypes)]} | names
    if comm is None:
        prepare()
        X, variants = studies[0].open(matrices.as_bytes(memory))
        return run(Mapper(X, studies[0], variants, plan, threads), inputs, folder, plot, progress)
    budget = matrices.UNLIMITED if memory is None else matrices.as_bytes(memory)
    with mpi._serve(prepare, comm, budget, threads) as served:
        if served is None:
            return None
        mapper = Mapper(served, studies[0], studies[0].variants(), plan, threads)
        return run(mapper, inputs, folder, plot, progress)
