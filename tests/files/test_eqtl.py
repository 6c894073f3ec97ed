"""eQTL mapping, from files to tables."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from scipy.stats import cauchy, chi2

import fractile
from filesets import command, genotypes, imputed, write_bed
from fractile.eqtl import map_genes
from problems import FORMULATIONS

N, P = 121, 200
IDS = [f"{i:03}" for i in range(N)]
G = genotypes(N, P)
G[:, 150], G[:, 151], G[:, 9] = G[:, 20], 2 - G[:, 20], 1
RNG = np.random.default_rng(5)
COVARIATES = pd.DataFrame(
    {"age": RNG.uniform(20, 70, N).round(1), "batch": RNG.choice(["a", "b"], N)}, IDS
)
GENES = pd.DataFrame(
    {
        "up": 2 * imputed(G)[:, 20] + 0.05 * COVARIATES["age"] + RNG.standard_normal(N),
        "down": -2 * imputed(G)[:, 100] + RNG.standard_normal(N),
    }
).round(6)


def as_bed(genes, chromosome="chr22", ends=(21_000, 101_000)):
    ends = np.resize(ends, genes.shape[1])
    places = pd.DataFrame({"#chr": chromosome, "start": ends - 1, "end": ends, "id": genes.columns})
    return pd.concat([places, genes.T.reset_index(drop=True)], axis=1)


def tsv(frame, **options):
    return frame.to_csv(sep="\t", **options)


@pytest.fixture
def bed(tmp_path):
    return write_bed(tmp_path / "g.bed", G)


@pytest.mark.parametrize("name", FORMULATIONS)
def test_effects_are_the_estimators(name, bed):
    kappa, X = 0.5 * ("H" in name), np.c_[imputed(G), COVARIATES["age"], COVARIATES["batch"] == "b"]
    if name.startswith("l1"):
        model = fractile.QuantileLasso(
            0.3, alpha=0.07, kappa=kappa, penalty_factor=[1] * P + [0, 0]
        )
        options = {"method": "lasso", "alpha": 0.07}
    else:
        model = fractile.QuantileOMP(
            0.3, n_nonzero_coefs=3, kappa=kappa, keep=[P, P + 1], swaps=True
        )
        options = {"n_nonzero_coefs": 3}
    effects = map_genes(
        bed, GENES, covariates=COVARIATES, quantile=0.3, kappa=kappa, **options
    ).effects
    found, coef = effects[effects["gene"] == "down"], model.fit(X, GENES["down"]).coef_[:P]
    assert found["variant"].iloc[0] == "v100"
    expected = {f"v{j}": coef[j] for j in np.flatnonzero(coef)}
    assert dict(zip(found["variant"], found["beta"], strict=True)) == pytest.approx(expected)


def test_the_counted_allele_is_a1_and_twins_are_listed(bed):
    results = map_genes(bed, GENES, quantile=0.5, n_nonzero_coefs=1)
    heads = "gene quantile variant chrom pos effect_allele other_allele beta"
    assert " ".join(results.effects.columns[:8]) == heads
    first = results.effects.iloc[0]
    assert first.iloc[:7].tolist() == ["up", 0.5, "v20", "22", 21_000, "A", "G"]
    assert first["beta"] > 1  # the simulation adds 2 for each copy of A1
    assert results.effects["twins"].tolist() == results.top["twins"].tolist() == ["v150,v151", ""]
    assert results.genes["variants"].tolist() == [P - 1] * 2


PLINK = GENES.reset_index(names="IID").assign(FID="family")[["FID", "IID", "up", "down"]]
LAYOUTS = {
    "bed": lambda: tsv(as_bed(GENES.iloc[::-1]), index=False),
    "plink": lambda: PLINK.iloc[::-1].to_csv(sep=" ", index=False),
    "plink, mixed spaces": lambda: tsv(PLINK, index=False).replace("family\t", "family "),
    "plink without a header": lambda: tsv(PLINK, index=False, header=False),
    "samples in rows": lambda: GENES.to_csv(index_label="sample"),
    "samples in columns": lambda: tsv(GENES.T, index_label="gene"),
    "R's row names": lambda: tsv(GENES.T, index_label=False),
    "a spreadsheet": lambda: (
        "Title\r\n\r\n" + GENES.to_csv(sep=";", decimal=",", lineterminator="\r\n")
    ),
    "further samples": lambda: GENES.to_csv() + "7,1,1\nother,2,2\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_result(layout, bed, tmp_path):
    (tmp_path / "y.txt").write_text(LAYOUTS[layout](), newline="")
    (tmp_path / "c.txt").write_text(tsv(COVARIATES.T if "columns" in layout else COVARIATES))
    fam = bed.with_suffix(".fam")
    fam.write_text(fam.read_text().replace(" ", " \t").replace("\n", " 1 NA\r\n"), newline="")
    found = map_genes(bed, tmp_path / "y.txt", covariates=tmp_path / "c.txt")
    expected = map_genes(bed, GENES, covariates=COVARIATES)
    pd.testing.assert_frame_equal(found.top.drop(columns="gene"), expected.top.drop(columns="gene"))
    assert found.record["samples"]["used"] == N


@pytest.mark.parametrize("mark", ["NA", "", "-9"])
def test_missing_values_leave_a_sample_out_for_that_gene(mark, bed, tmp_path):
    table = PLINK.astype({"down": str})
    table.loc[:9, "down"] = mark
    (tmp_path / "y.txt").write_text(tsv(table, index=False))
    results = map_genes(bed, tmp_path / "y.txt", quantile=0.3, n_nonzero_coefs=1)
    assert results.genes[["samples", "missing"]].to_numpy().tolist() == [[N, 0], [N - 10, 10]]
    model = fractile.QuantileOMP(0.3, n_nonzero_coefs=1).fit(imputed(G)[10:], GENES["down"][10:])
    assert results.effects["beta"].iloc[1] == pytest.approx(model.coef_[100])


def test_only_shared_samples_count_even_in_imputing(bed):
    covariates = COVARIATES[["age"]].mask(np.arange(N)[:, None] == 30)
    results = map_genes(bed, GENES[20:], covariates=covariates, quantile=0.3, n_nonzero_coefs=1)
    counts = {"genotypes": N, "matched": N - 20, "without_covariates": 1, "used": N - 21}
    assert counts.items() <= results.record["samples"].items()
    rows = np.r_[20:30, 31:N]
    X = np.c_[imputed(G[rows]), covariates.iloc[rows]]
    model = fractile.QuantileOMP(0.3, n_nonzero_coefs=1, keep=[P]).fit(X, GENES["down"].iloc[rows])
    assert results.effects["beta"].iloc[1] == pytest.approx(model.coef_[100])


def test_windows_and_filters(tmp_path):
    positions = 1000 * np.arange(1, P + 1)
    positions[[18, 19, 22, 180]] = -9, 0, 5_000_000, 21_500  # no position, and out of order
    bed = write_bed(tmp_path / "g.bed", G, bp_position=positions)
    results = map_genes(bed, as_bed(GENES), cis=3000, all_pvalues=True, quantile=0.5)
    tested = results.pvalues.groupby("gene")["variant"].agg(list)
    assert tested["up"] == ["v17", "v20", "v21", "v23", "v180"]
    assert tested["down"] == [f"v{j}" for j in range(97, 104)]
    assert results.record["variants"]["without_position"] == 2
    everywhere = map_genes(bed, GENES, maf=0.3, all_pvalues=True, genes=["UP"]).pvalues
    frequency = imputed(G).mean(axis=0) / 2
    common = np.flatnonzero((np.minimum(frequency, 1 - frequency) >= 0.3) & (np.arange(P) != 9))
    assert everywhere["variant"].tolist() == [f"v{j}" for j in common]


def test_positions_with_thousands_marks(bed):
    marked = as_bed(GENES).assign(start=["20.999", "100.999"], end=["21.000", "1.01e+05"])
    assert map_genes(bed, marked, cis=0).top["variant"].unique().tolist() == ["v20", "v100"]


def test_all_pvalues_and_their_combination(bed):
    results = map_genes(bed, GENES, covariates=COVARIATES, all_pvalues=True, quantile=[0.25, 0.5])
    table = results.pvalues
    least = table.groupby("gene", sort=False)[["p_0.25", "p_0.5"]].min().to_numpy().ravel()
    np.testing.assert_allclose(least, results.top["p_value"], rtol=1e-8)
    each = table[["p_0.25", "p_0.5"]].clip(upper=0.999)
    np.testing.assert_allclose(
        table["p_combined"], cauchy.sf(cauchy.isf(each).mean(axis=1)), rtol=1e-6
    )


def test_the_statistic_is_quantregs(bed, tmp_path):
    if not (shutil.which("Rscript") or os.environ.get("CI")):
        pytest.skip("needs R with quantreg")
    top = map_genes(bed, GENES, covariates=COVARIATES, genes=["down"]).top
    columns = [int(name[1:]) for name in top["variant"]]
    np.savetxt(
        tmp_path / "d",
        np.c_[GENES["down"], COVARIATES["age"], COVARIATES["batch"] == "b", imputed(G)[:, columns]],
    )
    script = f"""d <- as.matrix(read.table("{tmp_path / "d"}")); taus <- c(.1, .25, .5, .75, .9)
    for (k in 1:5) cat(sprintf("%.12g ", quantreg::rq.test.rank(
        cbind(1, d[, 2:3]), d[, 3 + k, drop = FALSE], d[, 1], score = "tau", tau = taus[k])$Tn))"""
    printed = subprocess.check_output(["Rscript", "-e", script], text=True)
    np.testing.assert_allclose(top["statistic"], np.array(printed.split(), float), rtol=1e-7)


def test_a_bad_gene_stops_no_other(bed, tmp_path, capsys):
    genes = GENES.assign(flat=1.0, empty=np.nan, word=["low", *range(N - 1)], far=GENES["up"])
    genes = genes.rename(columns={"up": "=../$up^$"})
    table = as_bed(genes, ends=[21_000, 101_000, 1000, 1000, 1000, 10**8])
    (tmp_path / "y.bed").write_text(tsv(table, index=False))
    options = ["--cis", "1e4", "--plot", "--all-pvalues", "--out", tmp_path / "out"]
    assert "2 mapped, 4 failed" in command(
        capsys, "eqtl", "--genotypes", bed, "--phenotypes", tmp_path / "y.bed", *options
    )
    report = pd.read_csv(tmp_path / "out/genes.tsv", sep="\t", index_col=0)["message"]
    causes = {"flat": "same in every", "empty": "only 0", "word": "'low'", "far": "no variant lies"}
    assert all(cause in report[gene] for gene, cause in causes.items())
    assert report.index[0] == "'=../$up^$"
    assert len(list((tmp_path / "out/plots").glob("*.png"))) == 2
    assert len(pd.read_csv(tmp_path / "out/pvalues.tsv.gz", sep="\t")) == 42


@pytest.mark.parametrize(
    ("phenotypes", "options", "message"),
    [
        (pd.concat([GENES, GENES[7:8]]), {}, "sample ID '007' 2 times"),
        (GENES.rename(index=lambda name: f"x{name}"), {}, "shares no sample ID"),
        (GENES, {"genes": ["upp"]}, "no gene 'upp'; did you mean 'up'"),
        (GENES, {"cis": 1000}, "needs the genes' positions"),
        (GENES, {"quantile": 50}, r"did you mean 0\.5"),
        (GENES, {"maf": 5}, "maf must lie between"),
        (GENES, {"alpha": 0.1}, "alpha is for method='lasso'"),
    ],
)
def test_bad_studies_are_refused(phenotypes, options, message, bed):
    with pytest.raises(ValueError, match=message):
        map_genes(bed, phenotypes, **options)


def test_duplicate_genotyped_samples_are_refused(tmp_path):
    with pytest.raises(ValueError, match=r"g\.fam has the sample ID '000' 2 times"):
        map_genes(write_bed(tmp_path / "g.bed", G, iid=["000", *IDS[:-1]]), GENES)


def test_a_killed_run_resumes(bed, tmp_path, capsys):
    many = pd.DataFrame(np.random.default_rng(0).standard_normal((N, 130)), IDS).add_prefix("g")
    many.to_csv(tmp_path / "y.csv")
    arguments = [
        "eqtl",
        "--genotypes",
        bed,
        "--phenotypes",
        tmp_path / "y.csv",
        "--nonzeros",
        "3",
        "--all-pvalues",
    ]
    first = tmp_path / "a/checkpoints/00000.json"
    with subprocess.Popen(
        [sys.executable, "-m", "fractile", *arguments, "--out", tmp_path / "a"]
    ) as child:
        while not first.exists() and child.poll() is None:
            time.sleep(0.005)
        child.send_signal(signal.SIGKILL)
    assert not (tmp_path / "a/effects.tsv").exists()
    written = first.stat().st_mtime_ns
    for folder in "a", "b":
        command(capsys, *arguments, "--out", tmp_path / folder)
    assert first.stat().st_mtime_ns == written
    assert 32 <= json.loads((tmp_path / "a/run.json").read_text())["genes"]["resumed"] < 130
    for name in "effects.tsv", "top.tsv", "genes.tsv", "pvalues.tsv.gz":
        pd.testing.assert_frame_equal(*(pd.read_csv(tmp_path / f / name, sep="\t") for f in "ab"))
    refusal = command(capsys, *arguments, "--kappa", "1", "--out", tmp_path / "a", code=1)
    assert "other settings (kappa)" in refusal


@pytest.mark.parametrize("file", ["geuvadis_chr22.bed", "region_DS.vcf.gz"])
def test_the_strongest_geuvadis_eqtl(file, data):
    folder = data / "geuvadis_chr22"
    options = {"covariates": folder / "covariates.txt.gz", "genes": ["ENSG00000172404.4"]}
    effects = map_genes(folder / file, folder / "phenotypes.bed.gz", **options).effects
    assert effects[effects["quantile"] == 0.5]["variant"].iloc[0] == "rs138354"


def test_corrected_pvalues_hold_their_level_on_permuted_geuvadis(data):
    folder, rng = data / "geuvadis_chr22", np.random.default_rng(0)
    real = pd.read_csv(folder / "phenotypes.bed.gz", sep="\t").iloc[:, 4:]
    permuted = pd.DataFrame(rng.permuted(np.tile(real, (3, 1)), axis=1).T, real.columns).add_prefix(
        "g"
    )
    options = {
        "covariates": folder / "covariates.txt.gz",
        "quantile": [0.1, 0.5],
        "n_nonzero_coefs": 0,
    }
    top = map_genes(folder / "geuvadis_chr22.bed", permuted, **options).top
    shares = (top["p_corrected"] < 0.05).groupby(top["quantile"]).mean()
    print("share below 0.05:", shares.to_dict())
    bonferroni = np.minimum(1, top["variants"] * chi2.sf(top["statistic"], 1))
    assert (top["p_corrected"] >= 0.999 * np.maximum(bonferroni, top["p_value"])).all()
    assert shares.between(0.005, 0.07).all()


def test_the_mouse_fam_serves_as_phenotypes(data):
    prefix = data / "mouse_hs1940/mouse_hs1940"
    with pytest.warns(UserWarning, match="samples look related"):
        results = map_genes(
            prefix, f"{prefix}.fam", genes=["PHENO1", "PHENO6"], quantile=0.5, swaps=False
        )
    assert results.genes["samples"].tolist() == [1410, 1580]
    assert results.record["variants"]["without_position"] == 1926
    assert results.top["chrom"].iloc[0] == "17"  # the MHC, for CD8+ cells
