"""Genotype, phenotype and covariate files that could be misread."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from filesets import command, write_bed
from fractile import open_matrix
from fractile._cli import main
from fractile.eqtl import map_genes
from released import pin

S, C, Y = "a b c d e f g", "0/0 0/0 0/1 0/1 1/1 1/1 1/1", "0 0.1 2 2.1 4 4.1 4.2"
NUMBERED = "1 2 3 4 5 6 7"
COUNTS = np.array([[0, 0, 1, 1, 2, 2, 2]], float).T
BED = f"#chr start end gene {S}", f"1 99 100 y {Y}"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def text(name, *lines, separator="\t"):
    Path(name).write_text("".join(line.replace(" ", separator) + "\n" for line in lines))
    return name


def vcf(*records, samples=S):
    return text(
        "g.vcf",
        "##fileformat=VCFv4.3",
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="g">',
        '##FORMAT=<ID=DS,Number=A,Type=Float,Description="d">',
        f"#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT {samples}",
        *(r if r.count(" ") > 10 else f"1 100 v A G . . . {r}" for r in records),
    )


def fileset(G=COUNTS, samples=S, **properties):
    places = {"chromosome": ["1"] * G.shape[1], "bp_position": [100] * G.shape[1]}
    return write_bed(Path("g.bed"), G, **{"iid": samples.split()} | places | properties)


def run(genotypes=None, phenotypes=BED, covariates=None, **options):
    if isinstance(phenotypes, tuple):
        phenotypes = text("p.txt", *phenotypes)
    if isinstance(covariates, tuple):
        covariates = text("c.txt", *covariates)
    options |= {"covariates": covariates, "quantile": 0.5, "n_nonzero_coefs": 1}
    return map_genes(genotypes or fileset(), phenotypes, **options)


def beta(*arguments, **options):
    [value] = run(*arguments, **options).effects["beta"]
    return pytest.approx(value, abs=0.051)


def by_rows(header, *columns):
    return (header, *map(" ".join, zip(*(column.split() for column in columns), strict=True)))


REVERSED = NUMBERED[::-1], " ".join(Y.split()[::-1])


@pytest.mark.parametrize(
    ("table", "places", "right"),
    [
        (by_rows('"" id y', NUMBERED, *REVERSED), "column 'id' .* the row names", "id"),
        (by_rows("animal y", NUMBERED, *REVERSED), "row names .* column 'animal'", "animal"),
        (by_rows("X y id", NUMBERED, *REVERSED[::-1]), "column 'id' .* column 'X'", "id"),
        (by_rows('"" id y', NUMBERED, "s t u v w x z", Y), "row names .* 'id' .0", "row-names"),
        (by_rows('"" n y', NUMBERED, "9 8 7 11 12 13 14", Y), "row names .* 'n' .1", "row-names"),
    ],
)
def test_two_columns_that_match_the_samples_are_refused(table, places, right):
    genotypes = fileset(samples=NUMBERED)
    with pytest.raises(ValueError, match=f"could be in .*{places}.*--phenotype-ids {right}"):
        run(genotypes, table)
    assert beta(genotypes, table, phenotype_ids=right, genes=["y"]) == 2


@pytest.mark.parametrize("spelling", ["00{}", "{}.0", "X{}"])
def test_row_numbers_do_not_stand_in_for_ids_that_were_respelt(spelling):
    animals = " ".join(map(spelling.format, REVERSED[0].split()))
    table = by_rows('"" animal y', NUMBERED, animals, REVERSED[1])
    with pytest.raises(ValueError, match=f"'animal', which spells them as {spelling.format(7)};"):
        run(fileset(samples=NUMBERED), table, genes=["y"])


def test_an_index_of_whole_numbers_counts_if_it_is_the_samples():
    genotypes, rank = fileset(samples=NUMBERED), range(7, 0, -1)
    frame = pd.DataFrame({"y": np.array(Y.split(), float)}, range(1, 8))
    assert beta(genotypes, frame) == 2
    assert beta(genotypes, frame.assign(id=rank)) == -2
    with pytest.raises(ValueError, match=r"could be in the row names .* column 'rank'"):
        run(genotypes, frame.assign(rank=rank))


def test_both_orientations_that_match_are_refused():
    genotypes = fileset(samples=NUMBERED)
    table = (f"gene {NUMBERED}", *(f"{k} {Y}" for k in range(1, 8)))
    with pytest.raises(ValueError, match="--phenotype-ids gene or --phenotype-ids header"):
        run(genotypes, table)
    assert beta(genotypes, table, phenotype_ids="header", genes=["3"]) == 2
    with pytest.raises(ValueError, match="has no column 'nothing'"):
        run(genotypes, table, phenotype_ids="nothing")


def test_numbers_that_match_by_chance_are_no_rivals():
    genotypes = fileset(samples=NUMBERED)
    assert beta(genotypes, by_rows('"" id y', NUMBERED, NUMBERED, Y)) == 2
    assert beta(genotypes, by_rows("y id", *REVERSED[::-1])) == 2
    assert beta(genotypes, by_rows("", "7 6 5 4 3 2 1", NUMBERED, Y)[1:]) == 2  # FID IID PHENO1
    covariates = by_rows("id litter sex", NUMBERED, "1 2 3 4 5 5 1", "1 2 1 2 1 2 1")
    found = run(genotypes, (f"gene {NUMBERED}", f"y {Y}"), covariates)
    assert found.record["covariates"] == ["litter", "sex"]


@pytest.mark.parametrize(
    "header",
    [
        "#FID IID PAT MAT SEX PHENO1",
        "FID IID PAT MAT SEX PHENO",
        "V1 V2 V3 V4 V5 V6",
        "0 1 2 3 4 5",
        "# made today",
    ],
)
def test_a_header_in_a_fam_is_no_sample(header):
    genotypes, fam = fileset(), Path("g.fam")
    fam.write_text(f"{header}\n{fam.read_text()}")
    results = run(genotypes)
    assert results.effects["beta"][0] == pytest.approx(2, abs=0.051)
    assert results.record["samples"]["genotypes"] == 7
    assert "skipped the header" in results.record["reading"][0]


def test_a_title_in_a_fam_is_refused():
    genotypes, fam = fileset(), Path("g.fam")
    fam.write_text(f"our samples\n{fam.read_text()}")
    with pytest.raises(ValueError, match=r"g\.fam, line 1 has 2 fields"):
        run(genotypes)


AGE, SEX = "31 45 52 28 60 39 47", "1 2 1 2 1 2 1"


@pytest.mark.parametrize(
    "table",
    [
        by_rows("age id sex", AGE, S, SEX),
        by_rows("age sex who", AGE, SEX, S),
        by_rows("age FID IID sex", AGE, S, S, SEX),
        by_rows('"" age sex id', NUMBERED, AGE, SEX, S),
        (f"name unit {S}", f"age years {AGE}", f"sex code {SEX}"),
    ],
)
def test_the_id_column_may_stand_anywhere(table):
    assert run(covariates=table).record["covariates"] == ["age", "sex"]


@pytest.mark.parametrize(
    ("record", "maf"),
    [
        ("GT 0 1 1 1 1 1 1", 1 / 7),
        ("GT 0/0/0/1 0/1/1/1" + " 1/1/1/1" * 5, 1 / 7),
        ("DS 1 3 4 4 4 4 4", 1 / 7),
        ("GT:DS 0:0 1:1 1:1 1:1 1:1 1:1 1:1", 1 / 7),
        ("GT 0 0 0/1 0/1 1 1 1", 3 / 7),
    ],
)
def test_maf_follows_the_ploidy(record, maf):
    assert run(vcf(record)).top["maf"][0] == pytest.approx(maf)
    assert len(run(vcf(record), maf=0.3).top) == (maf > 0.3)


@pytest.mark.parametrize(
    "record",
    [
        "GT 0 0 0/1 0/1 1 1 1",
        "GT:DS 0:0 0:0 0/1:1 0/1:1 1:1 1:1 1:1",
        "GT:DS 0:0 0:0 0/1:1 0/1:1 1:2 1:2 1:2",
    ],
)
def test_haploid_calls_among_diploid_ones_count_twice(record):
    np.testing.assert_array_equal(open_matrix(vcf(record)).gather([0]), COUNTS)


@pytest.mark.parametrize(
    ("variants", "gene", "found"),
    [
        (["PAR1", "X"], "X", "v0"),
        (["XY", "X"], "chrX", "v0"),
        (["25", "23"], "X", "v0"),
        (["X", "2"], "23", "v0"),
        (["1", "2"], "1.0", "v0"),
        (["Chr01", "Chr02"], "1", "v0"),
        (["26", "2"], "chrM", "v0"),
        (["25", "23"], "23", "v1"),
        (["23", "X"], "X", "v1"),
        (["25", "X", "29"], "X", "v1"),
    ],
)
def test_spellings_of_a_chromosome(variants, gene, found):
    G = np.c_[COUNTS, [1, 0, 0, 1, 0, 1, 0], COUNTS][:, : len(variants)].copy()
    results = run(fileset(G, chromosome=variants), (BED[0], f"{gene} 99 100 y {Y}"), cis=10)
    assert results.top["variant"].tolist() == [found]


def test_chromosomes_that_do_not_match_are_shown():
    with pytest.raises(ValueError, match=r"it has NC_000001\.11, and the genotypes have 1"):
        run(None, (BED[0], f"NC_000001.11 99 100 y {Y}"), cis=10)


@pytest.mark.parametrize("place", ["1999.000 2000.000", "1.999 2.000", "1,999 2,000", "1999.0 2e3"])
def test_spellings_of_a_position(place):
    assert beta(fileset(bp_position=[2000]), (BED[0], f"1 {place} y {Y}"), cis=0) == 2


def test_positions_past_32_bits():
    genotypes = vcf(f"1 5000000000 . A G . . . GT {C}")
    top = run(genotypes, (BED[0], f"1 4999999999 5000000000 y {Y}"), cis=0).top
    assert top[["variant", "pos"]].to_numpy().tolist() == [["1:5000000000:A:G", 5_000_000_000]]


@pytest.mark.parametrize(
    "table",
    [
        (f"#chr start end gene length strand {S}", f"1 99 100 y 1500 + {Y}"),
        (f"#chr start end gene {S} note", f"1 99 100 y {Y} fine"),
        (f"X.chr start end gene {S}", f"1 99 100 y {Y}"),
        (f"seqnames start end width strand gene_id {S}", f"1 99 100 2 + y {Y}"),
        (f'"" X.chr start end gene {S}', f"1 1 99 100 y {Y}"),
        (f"gene chr start end {S}", f"y 1 99 100 {Y}"),
        (f"#chr start end {S} gene_id", f"1 99 100 {Y} y"),
    ],
)
def test_beds_with_other_columns(table):
    effects = run(None, table, cis=0).effects
    assert effects["gene"].tolist() == ["y"]
    assert effects["beta"][0] == pytest.approx(2, abs=0.051)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ((f"#chr start end {S}", f"1 99 100 {Y}"), "column 4, 'a', is a sample"),
        ((f"#chr start end z {S}", f"1 99 100 3 {Y}"), "column 4, 'z', is a sample"),
        ((S, Y), "column 1, 'a', is a sample"),
        ((BED[0], f"1 99 100 y y + {Y}"), "the header has 11; the header is 2 names short"),
        ((BED[0], f"1 99 100 y y + {Y}", f"1 9 10 z z + {Y}"), "2 names short"),
        ((BED[0], f"1 99 100 y + {Y}"), "is its header a name short"),
        ((BED[0], f"1 99.000 100.000 y {Y}"), "99.000 could be a decimal mark or part thousands"),
        (by_rows("", S, Y)[1:], "begins with a sample"),
        ("g.bed", "holds PLINK genotypes"),
        ("g.vcf", "is a VCF file of genotypes"),
    ],
)
def test_doubtful_phenotypes_name_the_cause(table, message):
    vcf(f"GT {C}")
    with pytest.raises(ValueError, match=message):
        run(None, table)


@pytest.mark.parametrize(
    ("record", "message"),
    [
        ("GT 0/0 0/0 0/1 0/1 1/1 2/2 2/2", "GT has allele 2, but ALT lists 1"),
        ("GT:DS" + " 0/0:0" * 6 + " ./.:-9", "DS has -9, which is not between 0 and 2"),
        ("GT:DS" + " 0/0:0" * 6 + " ./.:3", "DS has 3, which is not between 0 and 2"),
        ("DS 0 0 1 1 2 2 inf", "DS has inf"),
        ("GT 0/0 0/0 0/1", "it has 3 samples, and the header has 7"),
        ("GT 0/0 0/0 0/1 0/1 1/1 1/1 A/G", "sample g has 'A/G' for GT"),
        ("DS 0 0 1 1 2 NA 2", "sample f has 'NA' for DS"),
    ],
)
def test_bad_records_name_the_cause_and_the_position(record, message):
    with pytest.raises(ValueError, match=rf"g\.vcf, record 2, at 1:100: {message}"):
        open_matrix(vcf(f"GT {C}", record))


def test_a_vcf_whose_header_lacks_a_sample_is_refused():
    with pytest.raises(ValueError, match="it has 7 samples, and the header has 6"):
        open_matrix(vcf(f"GT {C}", samples=S[2:]))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"X 5 w A G . . . GT {C[:-3]}-inf", "at X:5: sample g has '-inf' for GT"),
        (f"1 5 w A G . . . GT {C} 0/0", "at 1:5: it has 8 samples, and the header has 7"),
        (f"#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT {S}", "it is a line of a header"),
    ],
)
def test_a_bad_later_record_is_refused_though_no_contig_is_declared(line, message):
    with pytest.raises(ValueError, match=rf"g\.vcf, record 2.*{message}"):
        open_matrix(vcf(f"GT {C}", line))


def test_a_fam_that_lost_a_line_is_noticed_though_the_size_fits():
    genotypes, fam = (
        fileset(np.random.default_rng(0).binomial(2, 0.3, (7, 50)) * 1.0),
        Path("g.fam"),
    )
    assert open_matrix(genotypes).shape == (7, 50)
    fam.write_text(fam.read_text().split("\n", 1)[1])
    with pytest.warns(UserWarning, match=r"more than the 6 samples of g\.fam"):
        open_matrix(genotypes)


def test_missing_codes_are_no_values():
    assert beta(vcf("GT:DS 0/0:0 0/0:0 0/1:1 0/1:1 1/1:2 ./.:-1 ./.:-1")) == 1.95
    sites = "NONE x y x y x y"
    assert run(covariates=by_rows("#IID site", S, sites)).record["samples"]["used"] == 6
    assert run(covariates=by_rows("id site", S, sites)).record["samples"]["used"] == 7


def test_gt_stands_in_for_a_ds_that_does_not_fit():
    calls = "0/0:. 0/0:. 0/1:. 0/1:. 1/1:. 1/1:. 1/2:."
    results = run(vcf(f"1 100 v A G,T . . . GT:DS {calls}"), all_pvalues=True)
    assert "1 of them have a DS that is not a number for each" in results.record["reading"][-1]
    assert results.pvalues[["variant", "effect_allele"]].to_numpy().tolist() == [
        ["v", "G"],
        ["v", "T"],
    ]
    expected = [[0, 0, 1, 1, 2, 2, 1], [0, 0, 0, 0, 0, 0, 1]]
    np.testing.assert_array_equal(open_matrix("g.vcf").gather([0, 1]).T, expected)


def test_covariates_can_be_declared_categorical(capsys):
    ages = by_rows("id age lab", S, "20-29 50-59 20-29 50-59 20-29 50-59 20-29", "1 1 2 2 3 3 1")
    files = ["--genotypes", fileset(), "--phenotypes", text("p.txt", *BED), "--out", "o"]
    arguments = ["eqtl", *map(str, files), "--covariates", text("c.txt", *ages)]
    assert "name the covariate in --categorical" in command(capsys, *arguments, code=1)
    assert main([*arguments, "--categorical", "age", "LAB"]) == 0
    names = ["age=50-59", "lab=2", "lab=3"]
    assert json.loads(Path("o/run.json").read_text())["covariates"] == names
    printed = capsys.readouterr().err
    assert f"c.txt: 3 covariates ({', '.join(names)}); samples in rows, their IDs in" in printed
    assert "p.txt: 1 gene (y); samples in the header, genes in column 'gene'" in printed


def test_too_many_covariates_are_named():
    values = np.random.default_rng(0).normal(size=(7, 70))
    with pytest.raises(ValueError, match=r"makes 70 covariates \(pc0, .* and 7 have all"):
        run(covariates=pd.DataFrame(values, S.split()).add_prefix("pc"))


def test_ids_that_are_unique_only_within_a_family():
    families, ids = "A A A B B B C", "1 2 3 1 2 3 1"
    genotypes = fileset(samples=ids, fid=families.split())
    header, *rows = by_rows("FID IID y", families, ids, Y)
    assert beta(genotypes, (header, *rows[::-1])) == 2
    assert beta(genotypes, tuple(rows[::-1])) == 2
    with pytest.raises(ValueError, match=r"'1' 3 times, and p\.txt has no FID"):
        run(genotypes, ("IID y", "1 0.5", "2 1.5"))


@pytest.mark.parametrize(
    "lines",
    [
        ["1 . 100 G A"],
        ["1 . 0 100 G A extra"],
        ["1 . 0 1e2 G A"],
        ["##source=x", "#CHROM POS ID REF ALT", "1 100 . A G"],
    ],
)
def test_forms_of_a_bim(lines):
    genotypes = fileset()
    text("g.bim", *lines)
    found = run(genotypes, cis=0).effects.loc[0, "variant":"other_allele"]
    assert found.tolist() == ["1:100:A:G", "1", 100, "G", "A"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1 v 0 100 G", "too few columns"),
        ("1 v 0 x G A", "'x' for its position"),
        ("1 v", "two"),
        ("1 my id 0 100 G A", "positions where alleles"),
        ("1 v 0 1.000 G A", "could be a decimal mark"),
    ],
)
def test_a_bad_bim_is_refused(line, message):
    genotypes = fileset()
    text("g.bim", line)
    with pytest.raises(ValueError, match=rf"g\.bim.*{message}"):
        run(genotypes)


def test_parquet_phenotypes():
    frame = pd.read_csv(text("p.txt", *BED), sep="\t")
    frame.to_parquet("bed.parquet")
    frame.iloc[:, 4:].T.set_axis(["y"], axis=1).to_parquet("rows.parquet")
    assert beta(None, "bed.parquet", cis=0) == 2
    assert beta(None, "rows.parquet") == 2


def test_p_values_of_the_first_release_gain_their_alleles(capsys):
    os.chdir(shutil.copytree(Path(pin.__file__).parent / "db9cf55", "copy"))
    for name in "g.bed", "g.bim":
        os.utime(name, (pin.DATE, pin.DATE))
    command(capsys, *pin.EQTL, "--out", "stopped")
    assert set(pd.read_table("stopped/pvalues.tsv.gz")["effect_allele"]) == {"A"}
