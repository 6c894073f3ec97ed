"""What an eQTL study reports of each gene: its test, its q-value, its effects and its sets."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fractile
from filesets import command, write_bed
from fractile.datasets._genetics import linked_genotypes
from fractile.eqtl import map_genes
from fractile.eqtl._gene_test import pvalue_from_maxima, qvalues

N = 300
IDS = [f"{i:03}" for i in range(N)]
RNG = np.random.default_rng(0)
G = linked_genotypes(N, 100, RNG).T.astype(float)
CAUSE = int(G.std(axis=0).argmax())
COVARIATES = pd.DataFrame(RNG.standard_normal((N, 2)), IDS, ["a", "b"])
NOISE = RNG.standard_normal((3, N))
GENES = pd.DataFrame(
    {
        "shift": G[:, CAUSE] + NOISE[0],
        "spread": (0.3 + 2 * G[:, CAUSE]) * NOISE[1],
        "quiet": NOISE[2],
    },
    IDS,
).add(COVARIATES["a"], axis=0)


@pytest.fixture
def bed(tmp_path):
    return write_bed(tmp_path / "g.bed", G)


def frame(values):
    return pd.DataFrame(values, IDS).add_prefix("g")


def test_a_shift_is_told_from_a_change_of_spread(bed):
    genes = GENES.assign(flat=1.0)
    found = map_genes(bed, genes, covariates=COVARIATES, permutations=200).genes.set_index("gene")
    assert list(found.columns[-3:]) == ["p_gene", "q_value", "signal"]
    assert found["signal"][:2].tolist() == ["shift", "spread"]
    assert (found["q_value"][:2] < 1e-4).all()
    assert found.loc["quiet", "p_gene"] > 0.01
    assert found.loc["flat", ["p_gene", "q_value"]].isna().all()
    one = map_genes(bed, GENES, quantile=0.5, permutations=200).genes
    assert one["signal"].isna().all()
    assert one["p_gene"][0] < 1e-4


@pytest.mark.parametrize("kind", ["normal", "skewed", "counts"])
def test_gene_pvalues_are_uniform_under_no_effect(kind, bed):
    rng, mean = np.random.default_rng(1), COVARIATES.to_numpy() @ np.full((2, 300), 0.5)
    normal = mean + rng.standard_normal(mean.shape)
    values = {"normal": normal, "skewed": np.exp(normal), "counts": rng.poisson(2 * np.exp(mean))}
    options = {"covariates": COVARIATES, "permutations": 200, "n_nonzero_coefs": 0}
    found = map_genes(bed, frame(values[kind]), **options).genes
    assert stats.kstest(found["p_gene"], "uniform").pvalue > 0.005
    assert found["q_value"].min() > 0.01


def test_only_the_seed_and_the_name_decide_the_permutations(bed):
    def quiet(genes, **options):
        found = map_genes(bed, genes, covariates=COVARIATES, permutations=300, **options).genes
        return found.set_index("gene").loc["quiet", "p_gene"]

    crowd = frame(np.random.default_rng(2).standard_normal((N, 40))).join(GENES)
    alone = quiet(GENES[["quiet"]], n_threads=1)
    assert quiet(crowd, n_threads=3, memory=2000) == pytest.approx(alone, rel=1e-9)
    assert 1e-6 < abs(quiet(GENES, random_state=1) - alone) < 0.15


@pytest.mark.parametrize("variants", [1, 50])
def test_the_fitted_tail_is_that_of_independent_variants(variants):
    """Each squared correlation has a beta distribution, so that of the largest is known."""
    rng, null = np.random.default_rng(3), stats.beta(0.5, 99 / 2)
    maxima = null.rvs((1, 20_001, variants), random_state=rng).max(axis=2)
    for level in 0.3, 1e-2, 1e-6:
        maxima[0, 0] = null.isf(1 - (1 - level) ** (1 / variants))
        assert pvalue_from_maxima(maxima, 100)[0] == pytest.approx(level, rel=0.25)


def test_qvalues_are_benjamini_and_hochbergs_times_the_share_without_effect():
    rng = np.random.default_rng(4)
    pvalues = np.r_[rng.random(600), rng.random(400) ** 20]
    found = qvalues(np.r_[np.nan, pvalues])
    adjusted = stats.false_discovery_control(pvalues)
    share = found[1:].min() / adjusted.min()
    assert np.isnan(found[0])
    assert_allclose(found[1:], np.maximum(pvalues, share * adjusted))
    assert 0.55 < share < 0.7


def test_the_top_variants_effect_is_its_own_fit(bed):
    top = map_genes(bed, GENES, covariates=COVARIATES, quantile=[0.25, 0.9]).top
    assert list(top.columns[-4:]) == ["maf", "twins", "beta", "std_error"]
    for row in top.itertuples():
        X = np.c_[G[:, int(row.variant[1:])], COVARIATES]
        model = fractile.QuantileLasso(row.quantile, alpha=0).fit(X, GENES[row.gene])
        assert row.beta == pytest.approx(model.coef_[0])


def test_joint_effects_are_the_estimators(bed, tmp_path, capsys):
    GENES.to_csv(tmp_path / "y.csv")
    COVARIATES.to_csv(tmp_path / "c.csv")
    files = ["--genotypes", bed, "--phenotypes", tmp_path / "y.csv", "--out", tmp_path / "out"]
    options = ["--covariates", tmp_path / "c.csv", "--quantile", 0.2, 0.5, 0.8, "--joint"]
    command(capsys, "eqtl", *files, *options, "--nonzeros", 2)
    effects = pd.read_table(tmp_path / "out/effects.tsv")
    model = fractile.QuantileOMP([0.2, 0.5, 0.8], n_nonzero_coefs=2, keep=[100, 101], joint=True)
    for gene in "shift", "spread":
        coefs = model.fit(np.c_[G, COVARIATES], GENES[gene]).coef_
        found = effects[effects["gene"] == gene]
        columns = found["variant"].str[1:].astype(int).tolist()
        assert columns == [CAUSE, columns[1]] * 3
        assert_allclose(found["beta"], coefs[:, columns[:2]].ravel(), rtol=1e-6)
    assert "--joint are for omp" in command(
        capsys, "eqtl", *files, *options, "--alpha", 0.1, code=1
    )


def test_standard_errors_cover_the_true_effect(tmp_path):
    noise = np.random.default_rng(5).standard_t(3, (N, 200))
    genes = frame(0.7 * G[:, [CAUSE]] + COVARIATES[["b"]].to_numpy() + noise)
    bed = write_bed(tmp_path / "g.bed", G[:, [CAUSE]])
    top = map_genes(bed, genes, covariates=COVARIATES, quantile=[0.25, 0.75]).top
    assert 0.92 < np.mean(np.abs(top["beta"] - 0.7) < 1.96 * top["std_error"]) < 0.99


def test_pvalues_of_rare_alleles_hold_their_level(tmp_path):
    rng = np.random.default_rng(6)
    bed = write_bed(tmp_path / "g.bed", rng.binomial(2, 0.01, (N, 10_000)).astype(float))
    options = {"quantile": 0.1, "n_nonzero_coefs": 0, "all_pvalues": True}
    found = map_genes(bed, frame(rng.standard_normal((N, 20))), covariates=COVARIATES, **options)
    assert 3e-4 < np.mean(found.pvalues["p_0.1"] < 1e-3) < 2e-3
    assert np.median(found.top["p_value"] / stats.chi2.sf(found.top["statistic"], 1)) > 10


def test_the_table_of_sets_is_that_of_the_function(bed, tmp_path, capsys):
    genes, rows = GENES.mask(np.arange(N)[:, None] < [0, 20, 0]), np.arange(N)
    genes.to_csv(tmp_path / "y.csv")
    COVARIATES.to_csv(tmp_path / "c.csv")
    files = (
        "--genotypes",
        bed,
        "--phenotypes",
        tmp_path / "y.csv",
        "--covariates",
        tmp_path / "c.csv",
    )
    options = "--quantile", 0.5, 0.9, "--credible-sets", "--permutations", 100, "--plot"
    printed = command(capsys, "eqtl", *files, *options, "--out", tmp_path / "out")
    assert "genes at a false discovery rate of 5%: 2" in printed
    table = pd.read_table(tmp_path / "out/credible_sets.tsv")
    assert " ".join(table.columns) == "gene quantile set variant chrom pos pip"
    for gene, tau, own in ("shift", 0.5, rows), ("spread", 0.9, rows[20:]):
        expected = fractile.credible_sets(
            G[own], genes[gene].iloc[own], quantile=tau, covariates=COVARIATES.iloc[own]
        )
        found = table[(table["gene"] == gene) & (table["quantile"] == tau)]
        columns = found["variant"].str[1:].astype(int)
        assert columns.groupby(found["set"]).agg(sorted).tolist() == list(map(list, expected.sets))
        assert_allclose(found["pip"], expected.pip[columns], atol=1e-3)
        assert CAUSE in expected.sets[0]
    assert len(list((tmp_path / "out/plots").glob("*.png"))) == 3


def test_the_figure_shows_the_tables(bed, tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda f, *_, **__: drawn.append(f))
    options = {"quantile": [0.5, 0.9], "credible_sets": True, "plot": True, "out": tmp_path / "out"}
    found = map_genes(bed, GENES[["spread"]], covariates=COVARIATES, **options)
    [figure], top = drawn, found.top.iloc[1]
    tests, *_, response, _ = figure.axes
    points, members, _ = tests.lines
    assert points.get_ydata().max() == pytest.approx(-np.log10(top["p_value"]))
    positions = found.credible_sets.query("quantile == 0.9 and set == 1")["pos"]
    assert_allclose(members.get_xdata(), positions.to_numpy(float) / 1e6)
    x, y = response.lines[0].get_data()
    assert np.diff(y) / np.diff(x) == pytest.approx(top["beta"])
    x_all, y_all = response.lines[-1].get_data()
    assert 0.85 < np.mean(y_all < np.interp(x_all.round(), x, y)) < 0.95
