"""Related samples: the warning, the mixed model, and regenie's predictions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fractile
from families import CHROMOSOME, FIDS, IDS, WIDTH, G, N, kinship, placed, traits, write_study
from filesets import command, genotypes, write_bed
from fractile.eqtl import map_genes

TRAITS, POLYGENIC = traits(60)
FIRST = {"cis": 10**6, "quantile": 0.5, "all_pvalues": True}


@pytest.fixture
def bed(tmp_path):
    return write_study(tmp_path / "g.bed")


def inflation(results):
    return stats.chi2.isf(results.pvalues["p_0.5"].median(), 1) / stats.chi2.median(1)


def write_predictions(folder, genes, predictions):
    """As regenie writes them: standardised, in its own order of samples, with trailing spaces."""
    header = "FID_IID " + "".join(f"{f}_{i} " for f, i in zip(FIDS[::-1], IDS[::-1], strict=True))
    for gene, own in zip(genes, predictions.T, strict=True):
        values = "".join(f"{v:g} " for v in own[::-1] / np.nanstd(own)).replace("nan", "NA")
        rows = "".join(f"{c} {values}\n" for c in range(1, 24))
        (folder / f"{gene}.loco").write_text(f"{header}\n{rows}")
    (folder / "fit_pred.list").write_text("".join(f"{g} /moved/{g}.loco\n" for g in genes))
    return folder / "fit_pred.list"


def test_relatives_bring_a_warning_and_false_variants(bed):
    with pytest.warns(UserWarning, match="look related.*--kinship auto"):
        found = map_genes(bed, placed(TRAITS), **FIRST)
    assert inflation(found) > 1.8
    assert found.effects["gene"].nunique() > 20


def test_unrelated_samples_bring_no_warning(tmp_path):
    bed = write_bed(tmp_path / "g.bed", genotypes(N, 600), iid=IDS, chromosome=CHROMOSOME)
    assert map_genes(bed, TRAITS[["t0"]]).genes["status"].tolist() == ["ok"]


@pytest.mark.parametrize("remedy", ["kinship", "loco"])
def test_tests_selection_and_sets_allow_for_relatives(remedy, bed, tmp_path):
    genes = 50 * TRAITS.assign(t0=TRAITS["t0"] + 0.8 * G[:, 30])
    given = "auto" if remedy == "kinship" else write_predictions(tmp_path, genes, POLYGENIC)
    options = {remedy: given, "permutations": 200, "credible_sets": True}
    found = map_genes(bed, placed(genes), **FIRST, **options)
    assert 0.88 < inflation(found) < 1.15
    assert stats.kstest(found.genes["p_gene"][1:], "uniform").pvalue > 0.005
    assert found.genes["q_value"][0] < 0.01
    for table in found.effects, found.credible_sets:
        assert table.iloc[0][["gene", "variant"]].tolist() == ["t0", "v30"]
        assert table["gene"].nunique() <= 8


def test_the_mixed_models_errors_cover_the_true_effect(bed):
    genes = placed(traits(200)[0].add(0.5 * G[:, 74], axis=0))
    top = map_genes(bed, genes, cis=0, kinship="auto", quantile=[0.25, 0.5], n_nonzero_coefs=0).top
    assert set(top["variant"]) == {"v74"}
    assert 0.7 < np.std((top["beta"] - 0.5) / top["std_error"]) < 1.1
    assert top["beta"].mean() == pytest.approx(0.5, abs=0.04)


def test_the_statistic_is_that_of_generalised_least_squares(bed):
    """A plain mixed model of the scores, on the samples that have a value, with δ on a grid."""
    rows, age = np.arange(15, N), np.random.default_rng(2).standard_normal(N)
    gene = TRAITS[["t1"]].add(age, axis=0).mask(np.arange(N)[:, None] < 15)
    options = {"covariates": pd.DataFrame({"age": age}, IDS), "kinship": "auto", "quantile": 0.25}
    [top] = map_genes(bed, placed(gene), cis=10**6, **options).top.itertuples()

    C, K = np.c_[np.ones(N), age][rows], kinship(without=1)[np.ix_(rows, rows)]
    u = fractile.QuantileLasso(0.25, alpha=0).fit(C[:, 1:], gene["t1"].iloc[rows]).dual_
    fits = []
    for ratio in np.r_[0, 0.01 * 1.5 ** np.arange(20)]:
        W = np.linalg.inv(np.eye(len(K)) + ratio * K / K.diagonal().mean())
        P = W - W @ C @ np.linalg.solve(C.T @ W @ C, C.T @ W)
        logs = np.linalg.slogdet(C.T @ W @ C)[1] - np.linalg.slogdet(W)[1]
        fits.append(((len(K) - 2) * np.log(u @ P @ u) + logs, ratio, P))
    _, ratio, P = min(fits, key=lambda fit: fit[0])
    X = G[rows, :WIDTH]
    expected = (u @ P @ X) ** 2 / np.sum(X * (P @ X), axis=0) / (u @ P @ u / (len(K) - 2))
    assert ratio > 0.1
    assert_allclose(top.statistic, expected[int(top.variant[1:])], rtol=1e-7)
    assert top.statistic > 0.9 * expected.max()


@pytest.mark.parametrize("remedy", ["kinship", "loco"])
def test_a_whole_genome_leaves_out_each_chromosome_in_turn(remedy, bed, tmp_path):
    genes = TRAITS[["t2"]].add(G[:, 30] - G[:, 400], axis=0)
    given = "auto" if remedy == "kinship" else write_predictions(tmp_path, genes, POLYGENIC[:, [2]])
    options = {remedy: given, "quantile": 0.5, "all_pvalues": True}
    whole = map_genes(bed, genes, permutations=50, credible_sets=True, **options)
    assert set(whole.effects["variant"][:2]) == {"v30", "v400"}
    assert {"v30", "v400"} <= set(whole.credible_sets["variant"])
    first = map_genes(bed, placed(genes), cis=10**6, **options)
    assert_allclose(whole.pvalues["p_0.5"][:WIDTH], first.pvalues["p_0.5"], rtol=1e-6)
    map_genes(bed, genes, plot=True, out=tmp_path / "out", **options)
    assert (tmp_path / "out/plots/t2.png").exists()


def test_one_chromosome_cannot_be_left_out(tmp_path):
    with pytest.warns(UserWarning, match="one chromosome"):
        map_genes(write_bed(tmp_path / "g.bed", G, iid=IDS), TRAITS[["t0"]], kinship="auto")


def test_too_many_samples_for_a_kinship_are_refused(tmp_path):
    ids = [f"s{i}" for i in range(10_001)]
    bed = write_bed(tmp_path / "g.bed", genotypes(len(ids), 2), iid=ids)
    with pytest.raises(ValueError, match=r"at most 10,000 samples.* 10,001.*--loco"):
        map_genes(bed, pd.DataFrame({"y": np.arange(len(ids))}, ids), kinship="auto")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kinship": "auto", "loco": "fit_pred.list"}, "give one of them"),
        ({"kinship": "auto", "method": "lasso"}, "not by the lasso"),
        ({"kinship": "auto", "joint": True}, "leave out joint"),
        ({"kinship": np.eye(N)}, "must name a file"),
    ],
)
def test_bad_settings_are_refused(options, message, bed):
    with pytest.raises(ValueError, match=message):
        map_genes(bed, TRAITS, **options)


def test_bad_predictions_fail_their_own_genes(bed, tmp_path):
    genes, predictions = TRAITS.iloc[:, :6], POLYGENIC[:, :5].copy()
    predictions[:7, 0] = np.nan
    path = write_predictions(tmp_path, list(genes)[:5], predictions)
    for gene, damage in {
        "t1": lambda text: text[: text.index("\n") + 99],
        "t2": lambda text: text.replace("\n1 ", "\n24 "),
        "t3": lambda text: text.replace("s_", "other"),
        "t4": lambda text: text.replace("\n2 ", "\n1 "),
    }.items():
        (tmp_path / f"{gene}.loco").write_text(damage((tmp_path / f"{gene}.loco").read_text()))
    found = map_genes(bed, placed(genes), loco=path, **FIRST).genes
    assert found.loc[0, ["status", "missing"]].tolist() == ["ok", 7]
    causes = [
        "t1.loco, chromosome 1: expected 240",
        "t2.loco has no row for chromosome 1",
        "t3.loco shares no sample",
        "t4.loco has two rows for chromosome 1",
        "fit_pred.list does not name it",
    ]
    for cause, message in zip(causes, found["message"][1:], strict=True):
        assert cause in message


def test_changed_predictions_do_not_resume(bed, tmp_path, capsys):
    TRAITS[["t0"]].to_csv(tmp_path / "y.csv")
    write_predictions(tmp_path, ["t0"], POLYGENIC[:, :1])
    files = "--genotypes", bed, "--phenotypes", tmp_path / "y.csv", "--loco", tmp_path / "t0.loco"
    assert "1 mapped" in command(capsys, "eqtl", *files, "--out", tmp_path / "out")
    write_predictions(tmp_path, ["t0"], POLYGENIC[:, 1:2])
    assert "other data" in command(capsys, "eqtl", *files, "--out", tmp_path / "out", code=1)
