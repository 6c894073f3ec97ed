"""Chunks of one study, run apart, give the tables of one run."""

import numpy as np
import pandas as pd
import pytest

from filesets import command, genotypes, imputed, write_bed
from fractile.eqtl import map_genes

N, COUNT = 80, 70
G = genotypes(N, 60)
VALUES = imputed(G)[:, np.arange(COUNT) % 60] + np.random.default_rng(1).standard_normal((N, COUNT))
VALUES[:5, 40] = np.nan
ENDS = 1000 * (np.arange(COUNT) % 60 + 1)
PLACES = pd.DataFrame({"#chr": 22, "start": ENDS - 1, "end": ENDS, "id": range(COUNT)})
GENES = PLACES.join(pd.DataFrame(VALUES.T, columns=[f"{i:03}" for i in range(N)]))
TABLES = "effects.tsv", "top.tsv", "genes.tsv", "credible_sets.tsv", "pvalues.tsv.gz"


@pytest.fixture
def study(tmp_path):
    GENES.to_csv(tmp_path / "y.bed", sep="\t", index=False)
    files = "--genotypes", write_bed(tmp_path / "g.bed", G), "--phenotypes", tmp_path / "y.bed"
    extras = "--permutations", 100, "--credible-sets", "--all-pvalues"
    return "eqtl", *files, "--cis", 9000, "--quantile", 0.25, 0.5, *extras


@pytest.mark.parametrize(("done", "chunks", "resumed"), [([5, 4, 3, 2, 1], 5, 70), ([3, 1], 3, 38)])
def test_a_last_run_merges_the_chunks_and_maps_the_rest(
    done, chunks, resumed, study, tmp_path, capsys
):
    for k in done:
        printed = command(capsys, *study, "--chunk", k, chunks, "--out", tmp_path / "parts")
        assert "without --chunk" in printed
    assert not any((tmp_path / "parts" / name).exists() for name in TABLES)
    assert f"{resumed} taken from" in command(capsys, *study, "--out", tmp_path / "parts")
    command(capsys, *study, "--out", tmp_path / "whole")
    for name in TABLES:
        parts, whole = (pd.read_table(tmp_path / folder / name) for folder in ("parts", "whole"))
        assert len(whole) > 20
        pd.testing.assert_frame_equal(parts, whole, rtol=1e-9)


def test_a_chunk_of_another_study_is_refused(study, tmp_path, capsys):
    command(capsys, *study, "--chunk", 3, 3, "--out", tmp_path / "out")
    options = "--seed", 1, "--chunk", 1, 3, "--out", tmp_path / "out"
    assert "other settings (random_state)" in command(capsys, *study, *options, code=1)


@pytest.mark.parametrize("chunk", [(0, 3), (4, 3), (1,), 2])
def test_bad_chunks_are_refused(chunk, tmp_path):
    with pytest.raises(ValueError, match="K from 1 to N"):
        map_genes("g.bed", GENES, chunk=chunk, out=tmp_path)


def test_chunks_need_a_folder():
    with pytest.raises(ValueError, match="needs a folder"):
        map_genes("g.bed", GENES, chunk=(1, 2))
