"""Kinship matrices as PLINK writes them, in its own formats and in GCTA's."""

import os
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from families import FIDS, IDS, G, N, kinship, placed, traits, write_study
from fractile.eqtl import map_genes
from fractile.eqtl._kinship_files import read_kinship
from fractile.eqtl._samples import Samples

SAMPLES, ROWS = Samples(IDS, "g.fam", FIDS), np.r_[3:50, 60:N]


def by_frequencies():
    share = G.mean(axis=0) / 2
    Z = (G - 2 * share) / np.sqrt(2 * share * (1 - share))
    return Z @ Z.T / G.shape[1]


def by_king():
    mixed = np.sum(G == 1, axis=1)
    return 0.5 - np.sum((G[:, None] - G) ** 2, axis=2) / (4 * np.minimum.outer(mixed, mixed))


def write_ids(path, order=range(N)):
    path.write_text("".join(f"{FIDS[i]}\t{IDS[i]}\n" for i in order))


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        ("plink1.9 --make-grm-bin", "k"),
        ("plink1.9 --make-grm-gz", "k.grm.gz"),
        ("plink1.9 --make-rel", "k.rel"),
        ("plink1.9 --make-rel square gz", "k.rel.id"),
        ("plink1.9 --make-rel square0", "k.rel"),
        ("plink1.9 --make-rel bin4 triangle", "k.rel.bin"),
        ("plink2 --make-rel bin", "k.rel.bin"),
        ("plink2 --make-grm-list", "k.grm"),
        ("plink2 --make-king", "k.king"),
        ("plink2 --make-king square", "k"),
        ("plink2 --make-king bin4 triangle", "k.king.bin"),
    ],
)
def test_files_written_by_plink(arguments, name, tmp_path):
    if not (shutil.which(arguments.split()[0]) or os.environ.get("CI")):
        pytest.skip("needs Debian's plink1.9 and plink2")
    write_study(tmp_path / "g.bed")
    words = f"{arguments} --memory 640 --threads 1 --bfile g --out k".split()
    subprocess.run(words, cwd=tmp_path, check=True, capture_output=True)
    expected = by_king() if "king" in arguments else by_frequencies()
    found = read_kinship(tmp_path / name, SAMPLES, ROWS)
    assert_allclose(found, expected[np.ix_(ROWS, ROWS)], atol=1e-5)


def test_a_sparse_matrix_in_another_order(tmp_path):
    order, K = np.random.default_rng(0).permutation(N), kinship()
    K[K < 0.2] = 0
    write_ids(tmp_path / "k.grm.id", order)
    i, j = np.nonzero(np.tril(K[np.ix_(order, order)]))
    np.savetxt(tmp_path / "k.grm.sp", np.c_[i, j, K[order[i], order[j]]], "%d\t%d\t%.17g")
    assert_allclose(read_kinship(tmp_path / "k", SAMPLES, ROWS), K[np.ix_(ROWS, ROWS)])


def test_a_file_of_the_other_chromosomes_gives_what_auto_gives(tmp_path):
    bed, genes = write_study(tmp_path / "g.bed"), placed(traits(3)[0])
    write_ids(tmp_path / "k.rel.id", range(N)[::-1])
    (3 * kinship(without=1)[::-1, ::-1]).tofile(tmp_path / "k.rel.bin")
    found, expected = (
        map_genes(bed, genes, cis=10**6, kinship=k) for k in (tmp_path / "k", "auto")
    )
    pd.testing.assert_frame_equal(found.top, expected.top, rtol=1e-6)


def square(K):
    return "".join("\t".join(map("{:g}".format, row)) + "\n" for row in K).encode()


def pairs(K):
    places = zip(*np.tril_indices(len(K)), strict=True)
    return "".join(f"{i + 1}\t{j + 1}\t600\t{K[i, j]:g}\n" for i, j in places).encode()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("k.rel", lambda K: square(K[:-1]), r"k\.rel is no kinship matrix.* 5 lines"),
        ("k.rel", lambda K: square(K[:-1, :-1]), "line 1 has 5 values"),
        ("k.rel", lambda K: square(K + np.eye(6, k=2)), r"k\.rel is not symmetric"),
        ("k.rel", lambda K: square(K * np.nan), "not finite"),
        ("k.rel", lambda K: square(K).replace(b"0.", b"x", 1), r"k\.rel, line 1"),
        ("k.rel", lambda K: square(1 - np.eye(6)), "no positive diagonal"),
        ("k.rel.bin", lambda K: K.tobytes()[:-8], r"k\.rel\.bin is no kinship .* 280 bytes"),
        ("k.grm", lambda K: pairs(K[:-1, :-1]), "15 pairs, 5 on the diagonal"),
        ("k.grm", lambda K: pairs(kinship()[:7, :7]), "does not name two of them"),
        ("k.grm", lambda K: b"", r"k\.grm is no kinship matrix"),
        ("k.kin0", square, r"k\.kin0 is not a kinship file"),
    ],
)
def test_damaged_files_are_refused_by_name(name, content, message, tmp_path):
    write_ids(tmp_path / f"{name.removesuffix('.bin')}.id", range(6))
    (tmp_path / name).write_bytes(content(kinship()[:6, :6]))
    with pytest.raises(ValueError, match=message):
        read_kinship(tmp_path / name, SAMPLES, np.arange(6))


def test_every_sample_must_be_in_the_file(tmp_path):
    write_ids(tmp_path / "k.rel.id", range(6))
    (tmp_path / "k.rel").write_bytes(square(np.eye(6)))
    with pytest.raises(ValueError, match=r"k\.rel\.id lacks 2 of the study's samples: s_6, s_7"):
        read_kinship(tmp_path / "k.rel", SAMPLES, np.arange(8))
