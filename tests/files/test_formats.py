"""PGEN, BGEN, VCF and arrays on disk give what a .bed or an array in memory gives."""

import gc
import os
import shutil
import subprocess
import tempfile

import h5py
import numpy as np
import pandas as pd
import pgenlib
import pytest
import scipy.sparse as sp
import zarr
from bgen import BgenWriter

from filesets import genotypes, imputed, write_bed
from fractile import QuantileLasso, QuantileLassoCV, QuantileOMP, open_matrix
from fractile.eqtl import map_genes
from problems import assert_same_model, gaussian

N, P = 90, 60
G, IDS = genotypes(N, P), [f"{i:03}" for i in range(N)]
NOISE = np.random.default_rng(1).standard_normal((N, 2))
GENES = pd.DataFrame(2 * imputed(G)[:, [3, 40]] + NOISE, IDS, ["a", "b"])[5:]
DOSAGES = G + (1 - G) * np.random.default_rng(2).integers(0, 64, G.shape) / 128


def everything(X):
    return X.gather(np.arange(X.shape[1]))


def write_pgen(path, values):
    with pgenlib.PgenWriter(os.fsencode(path), N, P, False, dosage_present=True) as writer:
        writer.append_dosages_batch(np.nan_to_num(values.T, nan=-9).copy())
    path.with_suffix(".psam").write_text("#IID\tSEX\n" + "".join(f"{i}\tNA\n" for i in IDS))
    rows = "".join(f"22\t{1000 * (j + 1)}\tv{j}\tG\tA\n" for j in range(P))
    path.with_suffix(".pvar").write_text(f"##source=test\n#CHROM\tPOS\tID\tREF\tALT\n{rows}")
    return path


def write_bgen(path, values, samples=IDS):
    with BgenWriter(path, N, samples) as writer:
        for j, d in enumerate(values.T):
            chances = np.c_[np.maximum(0, 1 - d), 1 - np.abs(d - 1), np.maximum(0, d - 1)]
            writer.add_variant("", f"v{j}", "22", 1000 * (j + 1), ["G", "A"], chances, bit_depth=24)
    return path


def write_vcf(path, values):
    lines = [
        "##fileformat=VCFv4.2",
        "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT " + " ".join(IDS),
    ]
    for j, d in enumerate(values.T):
        lines.append(f"22 {1000 * (j + 1)} v{j} G A . . . DS " + " ".join(map("{:.7f}".format, d)))
    path.write_text("\n".join(lines).replace(" ", "\t").replace("nan", ".") + "\n")
    return path


WRITERS = {"pgen": write_pgen, "bgen": write_bgen, "vcf": write_vcf}


def assert_same_tables(found, expected):
    for name in "effects", "top", "genes", "pvalues":
        pd.testing.assert_frame_equal(getattr(found, name), getattr(expected, name), rtol=1e-6)


def mapped(path, **options):
    return map_genes(path, GENES, quantile=[0.3, 0.5], all_pvalues=True, maf=0.15, **options)


@pytest.mark.parametrize("memory", [None, 1000])
@pytest.mark.parametrize("kind", WRITERS)
def test_every_format_gives_the_same_tables(kind, memory, tmp_path):
    found = mapped(WRITERS[kind](tmp_path / f"g.{kind}", G), memory=memory)
    assert_same_tables(found, mapped(write_bed(tmp_path / "g.bed", G)))


@pytest.mark.parametrize("memory", [None, 10_000])
@pytest.mark.parametrize("kind", WRITERS)
def test_dosages_are_kept(kind, memory, tmp_path):
    path = WRITERS[kind](tmp_path / f"g.{kind}", DOSAGES)
    expected = np.tile(imputed(DOSAGES), 2)
    np.testing.assert_allclose(
        everything(open_matrix([path] * 2, memory=memory)), expected, 0, 1e-6
    )


def test_files_written_by_plink2(tmp_path):
    if not (shutil.which("plink2") or os.environ.get("CI")):
        pytest.skip("needs Debian's plink2")
    expected = mapped(write_bed(tmp_path / "g.bed", G))
    for name, options in {
        "a": "--make-pgen vzs",
        "b.pgen": "--make-bpgen",
        "c.bgen": "--export bgen-1.2 ref-first",
        "d.bcf": "--export bcf id-paste=iid",
    }.items():
        arguments = f"plink2 --memory 640 --threads 1 --bfile g {options} --out {name[0]}"
        subprocess.run(arguments.split(), cwd=tmp_path, check=True, capture_output=True)
        assert_same_tables(mapped(tmp_path / name), expected)
    for name in "a.pgen", "a.pvar.zst", "c.bgen", "d.bcf":
        content = (tmp_path / name).read_bytes()
        (tmp_path / name).write_bytes(content[:-30])
        with pytest.raises(ValueError, match=name):
            open_matrix(tmp_path / name.replace("pvar.zst", "pgen"))
        (tmp_path / name).write_bytes(content)


def test_several_alleles_and_haploid_samples(tmp_path):
    calls = np.array([[0, 1, 2, 2, 1, 2, -9, -9], [0, 0, 1, 1, 0, 1, 1, 1]], np.int32)
    path = tmp_path / "g.pgen"
    with pgenlib.PgenWriter(os.fsencode(path), 4, 2, False, allele_ct_limit=3) as writer:
        writer.append_alleles(calls[0], False, 3)
        writer.append_alleles(calls[1], False, 2)
    path.with_suffix(".psam").write_text("#IID\na\nb\nc\nd\n")
    path.with_suffix(".pvar").write_text("#CHROM POS ID REF ALT\nX 1 . A C,T\nX 2 . A G\n")
    gone, one = np.nan, np.eye(6)
    with BgenWriter(tmp_path / "g.bgen", 4, list("abcd")) as writer:
        ploidy = np.array([2, 1, 2, 2], np.uint8)
        first = [one[1], [0, 0, 1, gone, gone, gone], one[4], [gone] * 6]
        second = [[1, 0, 0], [0, 1, gone], [0, 1, 0], [0, 0, 1]]
        writer.add_variant("", "", "X", 1, list("ACT"), np.array(first), ploidy=ploidy)
        writer.add_variant("", "", "X", 2, list("AG"), np.array(second), ploidy=ploidy)
    genes = pd.DataFrame({"y": [0.1, 0.7, 0.2, 0.9]}, list("abcd"))
    for file in path, tmp_path / "g.bgen":
        expected = [[1, 0, 1, 2 / 3], [0, 2, 1, 1], [0, 2, 1, 2]]
        np.testing.assert_allclose(everything(open_matrix(file)).T, expected, atol=1e-6)
        names = map_genes(file, genes, all_pvalues=True).pvalues["variant"]
        assert names.tolist() == ["X:1:A:C", "X:1:A:T", "X:2:A:G"]


@pytest.mark.parametrize("kept", [5, 40, 0.5, -30, -3])
@pytest.mark.parametrize("kind", WRITERS)
def test_a_truncated_file_is_refused_by_name(kind, kept, tmp_path):
    path = WRITERS[kind](tmp_path / f"g.{kind}", DOSAGES)
    content = path.read_bytes()
    path.write_bytes(content[: kept if isinstance(kept, int) else int(kept * len(content))])
    with pytest.raises(ValueError, match=rf"g\.{kind}"):
        open_matrix(path, memory=1000)


@pytest.mark.parametrize("suffix", [".psam", ".pvar"])
def test_a_mismatched_fileset_is_refused_by_name(suffix, tmp_path):
    path = write_pgen(tmp_path / "g.pgen", G)
    lines = path.with_suffix(suffix).read_text().splitlines(keepends=True)
    path.with_suffix(suffix).write_text("".join(lines[:-1]))
    with pytest.raises(ValueError, match=rf"g\.pgen .* not from the fileset of .*g\{suffix}"):
        open_matrix(path)


def test_the_companions_of_a_bgen_must_be_its_own(tmp_path):
    def describe(ids):
        rows = "".join(f"F {name} 0\n" for name in ids)
        (tmp_path / "g.sample").write_text(f"ID_1 ID_2 missing\n0 0 0\n{rows}")

    path = write_bgen(tmp_path / "g.bgen", G, samples=[])
    with pytest.raises(ValueError, match=r"no sample IDs; put g\.sample beside it"):
        mapped(path)
    describe(IDS)
    assert_same_tables(mapped(path), mapped(write_bed(tmp_path / "g.bed", G)))
    describe(IDS[1:])
    with pytest.raises(ValueError, match=r"g\.sample has 89 samples, but .*g\.bgen has 90"):
        open_matrix(path)
    describe(IDS[::-1])
    with pytest.raises(ValueError, match="its sample 1 is '089', and not '000'"):
        open_matrix(write_bgen(path, G))
    describe(IDS)
    write_bgen(tmp_path / "other.bgen", DOSAGES)
    shutil.copy(tmp_path / "other.bgen.bgi", tmp_path / "g.bgen.bgi")
    with pytest.raises(ValueError, match=r"g\.bgen\.bgi is the index of another file"):
        open_matrix(path)


@pytest.mark.parametrize("kind", ["pgen", "bgen"])
def test_a_streamed_file_that_changes_is_refused(kind, tmp_path):
    opened = open_matrix(path := WRITERS[kind](tmp_path / f"g.{kind}", G), memory=1000)
    WRITERS[kind](path, DOSAGES)
    with pytest.raises(OSError, match="changed since it was opened"):
        QuantileOMP().fit(opened, NOISE[:, 0])


def test_a_vcf_leaves_no_temporary_file(tmp_path, monkeypatch):
    path = write_vcf(tmp_path / "g.vcf", DOSAGES)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    opened = open_matrix(path, memory=1000)
    assert len(list(tmp_path.iterdir())) == 2
    del opened
    gc.collect()
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("memory", [None, "200kB"])
def test_zarr_and_hdf5_arrays(memory, tmp_path):
    X, y = gaussian(80, 900)
    X[:, 600:] = np.round(3 * X[:, 600:])
    stored = zarr.create_array(tmp_path / "z", data=X[:, :300], chunks=(80, 50))
    np.save(tmp_path / "x.npy", X[:, 300:600])
    with h5py.File(tmp_path / "x.h5", "w") as file:
        whole = file.create_dataset("X", data=X[:, 600:].astype(np.int8))
        opened = open_matrix([stored, tmp_path / "x.npy", whole], memory=memory)
        np.testing.assert_array_equal(opened.gather([899, 7, 3, 7, 51]), X[:, [899, 7, 3, 7, 51]])
        for make in QuantileOMP, lambda: QuantileLassoCV(alphas=[0.3, 0.1, 0.05], cv=2):
            assert_same_model(make().fit(opened, y), make().fit(X, y))


class Recorded:
    def __init__(self, values):
        self.values, self.shape, self.widths = values, values.shape, []

    def __getitem__(self, where):
        self.widths.append(where[1].stop - where[1].start)
        return self.values[where]


@pytest.mark.parametrize("threads", [1, 3])
def test_any_reader_of_columns_stays_within_the_budget(threads):
    X, y = gaussian(100, 3000)
    source = Recorded(X)
    model = QuantileLasso(n_threads=threads).fit(open_matrix(source, memory=100_000), y)
    assert_same_model(model, QuantileLasso().fit(X, y))
    assert 0 < 3 * 800 * max(source.widths) <= 100_000


def test_bad_arrays_name_the_cause():
    X, y = gaussian(100, 3000)
    np.testing.assert_array_equal(everything(open_matrix(sp.csc_array(X[:, :5]))), X[:, :5])
    for array, message in (
        (y, "is not a matrix"),
        (X + 0j, "holds complex128"),
        (pd.DataFrame(X), "needs no opening"),
        ([X, X[:9]], "have 9 and 100 rows"),
    ):
        with pytest.raises(ValueError, match=message):
            open_matrix(array)
    masked = np.ma.masked_equal(X, X[4, 2000])
    with pytest.raises(ValueError, match="NaN at row 4, column 2000"):
        QuantileLasso().fit(open_matrix(masked, memory=100_000), y)
    opened = open_matrix(source := Recorded(X), memory=100_000)
    source.values = X[:, :2000]
    with pytest.raises(ValueError, match=r"gave shape \(100, 0\)"):
        QuantileLasso(n_threads=3).fit(opened, y)
