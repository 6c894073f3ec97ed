"""What a published eQTL study rests on: the level of its tests, their power, and their speed.

level     gene-level p-values under no effect, with covariates that matter
rare      single p-values at a minor allele frequency of 0.01 and quantile 0.1
geuvadis  genes found on chromosome 22, beside a test of the mean and QTLtools
mice      related animals with a polygenic trait, with a kinship, predictions or neither
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import chi2, false_discovery_control

import fractile
import workloads
from fractile._io import plink
from fractile.eqtl import Results, map_genes
from fractile.eqtl._gene_test import gene_seed, pvalue_from_maxima, qvalues
from fractile.eqtl._score_test import ScoreTest
from fractile.eqtl._study import read_study
from fractile.eqtl._survey import Survey
from measure import duration, hardware, markdown

GEUVADIS = workloads.DATA / "geuvadis_chr22"
BED, GENES = GEUVADIS / "geuvadis_chr22.bed", GEUVADIS / "phenotypes.bed.gz"
COVARIATES = GEUVADIS / "covariates.txt.gz"
MICE = workloads.DATA / "mouse_hs1940/mouse_hs1940.bed"
KINDS = "normal", "skewed", "counts"
PEER_TOOLS = "QTLtools", "plink2", "bgzip", "tabix"
REMEDIES = "none", "kinship", "loco"
CIS, PERMUTATIONS = 1_000_000, 1000


def sample_ids(bed: Path) -> list[str]:
    return [line.split()[1] for line in bed.with_suffix(".fam").read_text().splitlines()]


def without_effect(
    kind: str, covariates: pd.DataFrame, count: int, rng: np.random.Generator
) -> pd.DataFrame:
    """Return samples by genes. The covariates move the skewed and the counts' spread too."""
    unit = ((covariates - covariates.mean()) / covariates.std()).to_numpy()
    mean = unit @ rng.normal(0, 0.8 / np.sqrt(unit.shape[1]), (unit.shape[1], count))
    if kind == "counts":
        values = rng.poisson(2 * np.exp(mean))
    else:
        values = mean + rng.standard_normal(mean.shape)
    values = np.exp(values).round(6) if kind == "skewed" else values.round(6)
    return pd.DataFrame(values, covariates.index).add_prefix("g")


def level(options: argparse.Namespace) -> list[list[str]]:
    rng, count = np.random.default_rng(options.seed), options.runs or 5000
    covariates = pd.read_table(COVARIATES, index_col=0).T.loc[sample_ids(BED)]
    rows = [["Response", "Genes", "p < 0.5", "p < 0.05", "p < 0.01", "p < 0.001"]]
    for kind in KINDS:
        genes, ends = without_effect(kind, covariates, count, rng), rng.integers(18e6, 50e6, count)
        places = pd.DataFrame({"#chr": 22, "start": ends - 1, "end": ends, "id": genes.columns})
        table = pd.concat([places, genes.T.reset_index(drop=True)], axis=1)
        settings = {"cis": options.cis, "maf": options.maf, "permutations": PERMUTATIONS}
        found = map_genes(BED, table, covariates=covariates, n_nonzero_coefs=0, **settings)
        p = found.genes["p_gene"].dropna()
        shares = [f"{(p < bound).mean():.2%}" for bound in (0.5, 0.05, 0.01, 0.001)]
        rows.append([kind, str(len(p)), *shares])
    return rows


def rare(options: argparse.Namespace) -> list[list[str]]:
    rng, variants = np.random.default_rng(options.seed), 20_000
    rows = [["Samples", "Response", "Tests", "p < 1e-4, over 1e-4", "the same by χ²"]]
    for n in 343, 2000:
        ids = [f"s{i}" for i in range(n)]
        covariates = pd.DataFrame(rng.standard_normal((n, 4)), ids).add_prefix("c")
        G = rng.binomial(2, 0.01, (variants, n)).astype(np.int8)
        with tempfile.TemporaryDirectory() as folder:
            (bed := Path(folder, "g.bed")).write_bytes(plink.MAGIC + plink.pack(G))
            bed.with_suffix(".fam").write_text("".join(f"{i} {i} 0 0 0 -9\n" for i in ids))
            lines = (f"1 v{j} 0 {j + 1} A G\n" for j in range(variants))
            bed.with_suffix(".bim").write_text("".join(lines))
            for kind in KINDS:
                genes = without_effect(kind, covariates, options.runs or 50, rng)
                settings = {"quantile": 0.1, "n_nonzero_coefs": 0, "all_pvalues": True}
                p = map_genes(bed, genes, covariates=covariates, **settings).pvalues["p_0.1"]
                plain = chi_square_tails(G[G.any(axis=1)].T, genes, covariates.to_numpy())
                ratios = [f"{np.mean(own < 1e-4) / 1e-4:.2f}" for own in (p, plain)]
                rows.append([str(n), kind, f"{len(p):,}", *ratios])
    return rows


def chi_square_tails(G: np.ndarray, genes: pd.DataFrame, covariates: np.ndarray) -> np.ndarray:
    model = fractile.QuantileLasso(0.1, alpha=0)
    duals = np.array([model.fit(covariates, genes[name]).dual_ for name in genes])
    basis = np.linalg.qr(np.c_[np.ones(len(G)), covariates])[0]
    residuals = G - basis @ (basis.T @ G)
    return chi2.sf((duals @ residuals) ** 2 / (0.09 * np.sum(residuals**2, axis=0)), 1)


def mean_test(maf: float, seed: int) -> np.ndarray:
    """Return the genes' p-values, with least-squares residuals in place of the rank scores."""
    study = read_study(BED, GENES, COVARIATES, None)
    X, variants = study.open(2**30)
    survey = Survey(X, study.used * 1.0, study.covariates, variants.copies, 0, X.shape[1], 0)
    test, pvalues = ScoreTest(survey), []
    for gene in study.genes:
        chromosome, start, end = study.phenotypes.places[gene]
        window = variants.between(chromosome, start - CIS, end + CIS)
        columns = window[(survey.maf[window] >= maf) & (survey.norms[window] > 0)]
        y = study.response(gene)[survey.rows]
        residuals = y - survey.basis @ y @ survey.basis
        maxima = test.permuted_maxima(residuals, columns, PERMUTATIONS, gene_seed(gene, seed))
        pvalues.append(pvalue_from_maxima(maxima, test.freedom)[0])
    return np.array(pvalues)


def clocked(*command: object) -> list[str]:
    """Return the wall time and the processor time of a command."""
    start = time.perf_counter()
    child = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0, command
    return [duration(time.perf_counter() - start), duration(usage.ru_utime + usage.ru_stime)]


def qtltools(folder: Path, maf: float, seed: int) -> tuple[np.ndarray, list[str]]:
    """Its inputs are converted beforehand, and that is not timed."""
    rarest = ["--maf", maf] if maf else []
    export = ["--export", "vcf", "bgz", "id-paste=iid", "--out", folder / "g"]
    clocked("plink2", "--bfile", BED.with_suffix(""), *rarest, *export)
    clocked("tabix", "-p", "vcf", folder / "g.vcf.gz")
    genes = pd.read_table(GENES)
    places = genes.iloc[:, :4].assign(gid=genes.iloc[:, 3], strand="+")
    places.join(genes.iloc[:, 4:]).to_csv(folder / "y.bed", sep="\t", index=False)
    clocked("bgzip", folder / "y.bed")
    clocked("tabix", "-p", "bed", folder / "y.bed.gz")
    files = ["--vcf", folder / "g.vcf.gz", "--bed", folder / "y.bed.gz", "--cov", COVARIATES]
    settings = ["--permute", PERMUTATIONS, "--window", CIS, "--seed", seed + 1]
    times = clocked("QTLtools", "cis", *files, *settings, "--out", folder / "found")
    return pd.read_table(folder / "found", sep=" ", header=None).iloc[:, -1].to_numpy(), times


def geuvadis(options: argparse.Namespace) -> list[list[str]]:
    command = [sys.executable, "-m", "fractile", "eqtl", "--genotypes", BED, "--phenotypes", GENES]
    command += ["--covariates", COVARIATES, "--cis", CIS, "--maf", options.maf]
    command += ["--permutations", PERMUTATIONS, "--seed", options.seed]
    found = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, threads in ("fractile", []), ("fractile, one thread", ["--threads", 1]):
            times = clocked(*command, *threads, "--out", Path(folder, name))
            found[name] = pd.read_table(Path(folder, name, "genes.tsv"))["p_gene"].to_numpy(), times
        found["a test of the mean"] = mean_test(options.maf, options.seed), ["", ""]
        if absent := [tool for tool in PEER_TOOLS if not shutil.which(tool)]:
            print(f"QTLtools is skipped, for want of {', '.join(absent)}")
        elif not options.no_peer:
            found["QTLtools cis"] = qtltools(Path(folder), options.maf, options.seed)
    rows = [["Test", "Genes at q ≤ 0.05", "by Benjamini and Hochberg", "p < 0.01"]]
    rows[0] += ["Wall time", "Processor time"]
    for name, (p, times) in found.items():
        passing = qvalues(p) <= 0.05, false_discovery_control(p) <= 0.05, p < 0.01
        rows.append([name, *(str(each.sum()) for each in passing), *times])
    return rows


def write_predictions(
    folder: str, Z: np.ndarray, chromosomes: np.ndarray, traits: pd.DataFrame
) -> Path:
    """Leave-one-out ridge regressions on the other chromosomes stand in for regenie's."""
    people = [line.split()[:2] for line in MICE.with_suffix(".fam").read_text().splitlines()]
    total, Y, rows = Z @ Z.T, (traits - traits.mean()).to_numpy(), {}
    for chromosome in np.unique(chromosomes):
        own = Z[:, chromosomes == chromosome]
        K = total - own @ own.T
        inverse = np.linalg.inv(K / K.diagonal().mean() + np.eye(len(K)))
        rows[chromosome] = Y - inverse @ Y / inverse.diagonal()[:, None]
    for k, name in enumerate(traits):
        lines = [["FID_IID", *map("_".join, people)]]
        lines += [[str(c), *map(str, row[:, k].round(4).tolist())] for c, row in rows.items()]
        Path(folder, f"{name}.loco").write_text("".join(" ".join(line) + "\n" for line in lines))
    (path := Path(folder, "fit_pred.list")).write_text("".join(f"{t} {t}.loco\n" for t in traits))
    return path


def false_alarms(found: Results, quiet: list[str], quantile: float) -> list[str]:
    """Summarise the even chromosomes of the traits that have no effect on them."""

    def null(table: pd.DataFrame) -> pd.DataFrame:
        return table[table["gene"].isin(quiet) & (table["chrom"].astype(int) % 2 == 0)]

    tests, chosen = null(found.pvalues), null(found.effects)
    each = chi2.isf(tests.groupby("chrom")[f"p_{quantile}"].median(), 1) / chi2.median(1)
    pooled = chi2.isf(tests[f"p_{quantile}"].median(), 1) / chi2.median(1)
    runs = chosen.loc[chosen["quantile"] == quantile, "gene"].nunique()
    return [f"{pooled:.2f} ({each.min():.2f} to {each.max():.2f})", f"{runs} of {len(quiet)}"]


def mice(options: argparse.Namespace) -> list[list[str]]:
    """The odd chromosomes give a heritability of 0.5. Half the traits have a SNP on an even one."""
    rng, runs = np.random.default_rng(options.seed), options.runs or 100
    bim, X = plink.read_variants(MICE), fractile.open_matrix(MICE)
    G, chromosomes = X.gather(np.arange(X.shape[1])), bim["chrom"].astype(int).to_numpy()
    common, even = np.abs(G.mean(axis=0) - 1) < 0.9, chromosomes % 2 == 0
    Z = np.divide(G - G.mean(axis=0), G.std(axis=0), out=np.zeros_like(G), where=common)
    polygenic = Z[:, ~even] @ rng.standard_normal((np.sum(~even), 2 * runs))
    Y = (polygenic / polygenic.std(axis=0) + rng.standard_normal(polygenic.shape)) / np.sqrt(2)
    planted = rng.choice(np.flatnonzero(even & common), runs)
    Y[:, runs:] = np.sqrt(0.97) * Y[:, runs:] + np.sqrt(0.03) * Z[:, planted]
    traits = pd.DataFrame(Y.round(6), sample_ids(MICE)).add_prefix("t")
    quiet, places = list(traits)[:runs], {name: j for j, name in enumerate(bim["variant"])}

    def power(effects: pd.DataFrame) -> list[str]:
        r2 = np.zeros(runs)
        for k, cause in enumerate(planted):
            own = [places[v] for v in effects.loc[effects["gene"] == f"t{runs + k}", "variant"]]
            r2[k] = np.max((Z[:, cause] @ Z[:, own] / len(Z)) ** 2, initial=0)
        return [f"{np.mean(r2 >= bound):.0%}" for bound in (0.8, 0.5)]

    def measure(option: str, given: dict[str, object]) -> Iterator[list[str]]:
        settings = {"swaps": False, "maf": 0.05, **given}
        if options.part != "power":
            few = quiet if given else quiet[:20]
            found = map_genes(MICE, traits[few], quantile=[0.1, 0.5], all_pvalues=True, **settings)
            for tau in 0.1, 0.5:
                yield [option, str(tau), *false_alarms(found, few, tau), "", ""]
        if given and options.part != "level":
            effects = map_genes(MICE, traits.iloc[:, runs:], **settings).effects
            for tau in 0.1, 0.5:
                yield [option, str(tau), "", "", *power(effects[effects["quantile"] == tau])]
            yield [option, "any of five", "", "", *power(effects)]

    rows = [["Option", "Quantile", "Inflation (by chromosome)", "Runs with a false SNP"]]
    rows[0] += ["Planted SNP found, r² ≥ 0.8", "r² ≥ 0.5"]
    warnings.filterwarnings("ignore", "The samples look related")
    with tempfile.TemporaryDirectory() as folder:
        for option in options.remedy:
            given = {"kinship": "auto"} if option == "kinship" else {}
            if option == "loco":
                given = {"loco": write_predictions(folder, Z, chromosomes, traits)}
            rows += measure(option, given)
    return rows


def main() -> None:
    studies = {study.__name__: study for study in (level, rare, geuvadis, mice)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("study", choices=studies)
    parser.add_argument("--runs", type=int, help="genes or traits of each kind")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--maf", type=float, default=0.05, help="for level and geuvadis")
    parser.add_argument("--cis", type=int, default=250_000, help="for level")
    parser.add_argument("--remedy", nargs="+", choices=REMEDIES, default=REMEDIES, help="for mice")
    parser.add_argument("--part", choices=("level", "power"), help="for mice; by default both")
    parser.add_argument("--no-peer", action="store_true", help="leave out QTLtools")
    options = parser.parse_args()
    print(hardware(), markdown(studies[options.study](options)), sep="\n")


if __name__ == "__main__":
    main()
