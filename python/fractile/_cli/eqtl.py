"""`fractile eqtl`."""

import argparse
import sys
from collections.abc import Callable
from typing import Any

import fractile
from fractile._cli.options import add_model_options, chosen_method
from fractile._cli.text import note, table

_SHOWN = 10


def _bases(text: str) -> int:
    try:
        return int(float(text.replace(",", "")))
    except (ValueError, OverflowError):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of bases") from None


def register(add_parser: Callable[..., argparse.ArgumentParser]) -> None:
    parser = add_parser("eqtl", help="map the variants that move each gene's quantiles")
    add = parser.add_argument
    add("--genotypes", nargs="+", required=True, metavar="FILE", help=".bed, .pgen, BGEN or VCF")
    add("--phenotypes", required=True, metavar="FILE", help="FastQTL BED, PLINK or plain table")
    add("--covariates", metavar="FILE", help="in rows or in columns; never penalised")
    add("--categorical", nargs="+", default=[], metavar="NAME", help="make dummies of these")
    for kind in "phenotype", "covariate":
        where = "a column's name, row-names or header (default: what matches the genotypes)"
        add(f"--{kind}-ids", metavar="WHERE", help=f"the {kind}s' sample IDs: {where}")
    add("--gene", nargs="+", action="extend", metavar="ID", help="default: all")
    add("--cis", type=_bases, metavar="BASES", help="use only variants this near the gene")
    add("--maf", type=float, default=0.0, metavar="F", help="leave out rarer variants (default: 0)")
    add("--all-pvalues", action="store_true", help="also write every variant's p-values")
    add("--permutations", type=int, default=0, metavar="N", help="test each gene; 1000 is usual")
    add("--seed", type=int, default=0, metavar="N", help="of the permutations (default: 0)")
    add("--credible-sets", action="store_true", help="list the variants that may be each cause")
    add("--joint", action="store_true", help="choose the same variants for all quantiles")
    add("--kinship", metavar="auto|FILE", help="allow for relatives, among 10,000 samples at most")
    add("--loco", metavar="FILE", help="allow for relatives by regenie's _pred.list")
    add("--chunk", nargs=2, type=int, metavar=("K", "N"), help="map only part K of N, from 1")
    add("--out", required=True, metavar="FOLDER", help="a stopped run resumes from it")
    add("--plot", action="store_true", help="draw each gene")
    add("--memory", metavar="SIZE", help="genotypes to hold at once, such as 2GB (default: 256MiB)")
    add("--mpi", action="store_true", help="share the work among the ranks of mpiexec")
    add_model_options(parser, [0.1, 0.25, 0.5, 0.75, 0.9], "omp")
    parser.set_defaults(run=run)


def _best_genes(results: Any) -> str:
    best = results.top.sort_values(["p_corrected", "p_value"]).drop_duplicates("gene")
    heads = ["gene", "quantile", "top variant", "p", "corrected"]
    if tested := "q_value" in results.genes:
        tests = results.genes[["gene", "p_gene", "q_value", "signal"]].fillna({"signal": ""})
        best = best.merge(tests, on="gene").sort_values("p_gene", kind="stable")
        heads += ["gene's p", "q", "signal"]
    rows = [
        [r.gene, f"{r.quantile:g}", r.variant, f"{r.p_value:.1e}", f"{r.p_corrected:.2g}"]
        + ([f"{r.p_gene:.2g}", f"{r.q_value:.2g}", r.signal] if tested else [])
        for r in best.head(_SHOWN).itertuples()
    ]
    return table([heads, *rows], "<><>>>><"[: len(heads)])


def _summary(results: Any, out: str) -> str:
    samples, variants, genes = (results.record[key] for key in ("samples", "variants", "genes"))
    lines = [
        f"samples: {samples['used']} used, of {samples['genotypes']} with genotypes and "
        f"{samples['phenotypes']} with phenotypes",
        f"variants: {variants['total']}",
        f"genes: {genes['total'] - genes['failed']} mapped, {genes['failed']} failed",
    ]
    if samples.get("without_covariates"):
        lines[0] += f"; {samples['without_covariates']} left out for missing covariates"
    if variants["without_position"]:
        lines[1] += (
            f", of which {variants['without_position']} have no position, and are in no cis window"
        )
    if genes["resumed"]:
        lines[2] += f", {genes['resumed']} taken from the earlier run"
    if incomplete := int((results.genes["missing"] > 0).sum()):
        lines[2] += f"; {incomplete} miss some samples' values (see genes.tsv)"
    if not results.record["finished"]:
        return "\n".join([*lines, "", "When all chunks are done, run the command without --chunk."])
    if "q_value" in results.genes:
        lines.append(
            f"genes at a false discovery rate of 5%: {(results.genes['q_value'] <= 0.05).sum()}"
        )
    else:
        lines.append("for a false discovery rate over genes, run with --permutations 1000")
    if len(results.top):
        lines += ["", _best_genes(results)]
    lines += ["", f"{len(results.effects)} effects are in {out}/effects.tsv"]
    if results.credible_sets is not None:
        count = len(results.credible_sets.drop_duplicates(["gene", "quantile", "set"]))
        lines.append(
            f"{count} credible sets over all quantiles, for "
            f"{results.credible_sets['gene'].nunique()} genes, are in {out}/credible_sets.tsv"
        )
    return "\n".join(lines)


def run(arguments: argparse.Namespace) -> int:
    results = fractile.eqtl.map_genes(
        arguments.genotypes,
        arguments.phenotypes,
        covariates=arguments.covariates,
        categorical=arguments.categorical,
        phenotype_ids=arguments.phenotype_ids,
        covariate_ids=arguments.covariate_ids,
        genes=arguments.gene,
        cis=arguments.cis,
        maf=arguments.maf,
        quantile=arguments.quantile,
        method="omp" if chosen_method(arguments) == "omp" else "lasso",
        kappa=arguments.kappa,
        alpha="pivotal" if arguments.alpha is None else arguments.alpha,
        n_nonzero_coefs="auto" if arguments.nonzeros is None else arguments.nonzeros,
        swaps=not arguments.no_swaps,
        joint=arguments.joint,
        all_pvalues=arguments.all_pvalues,
        permutations=arguments.permutations,
        random_state=arguments.seed,
        credible_sets=arguments.credible_sets,
        kinship=arguments.kinship,
        loco=arguments.loco,
        chunk=arguments.chunk,
        out=arguments.out,
        plot=arguments.plot,
        progress=sys.stderr.isatty() or arguments.mpi,
        memory=arguments.memory,
        n_threads=arguments.threads,
        comm=fractile.mpi._mpi().COMM_WORLD if arguments.mpi else None,
    )
    if results is None:
        return 0
    for line in results.record["reading"]:
        note(line)
    troubled = results.genes[results.genes["status"] != "ok"]
    for row in troubled.head(_SHOWN).itertuples():
        note(f"gene {row.gene} {row.status}: {row.message}")
    print(_summary(results, arguments.out.rstrip("/")))
    if (
        not arguments.chunk
        and results.record["genes"]["failed"] == results.record["genes"]["total"]
    ):
        raise ValueError("no gene could be mapped")
    return 0
