"""Matrices in files give what arrays give."""

import gzip
import os
import shutil
import subprocess

import numpy as np
import pytest
from bed_reader import open_bed

import fractile
from filesets import genotypes, imputed, write_bed
from fractile import QuantileLasso, QuantileLassoCV, open_matrix
from problems import assert_same_model, each_formulation, gaussian


def everything(X):
    return X.gather(np.arange(X.shape[1]))


@pytest.mark.parametrize("name", ["geuvadis_chr22/geuvadis_chr22", "mouse_hs1940/mouse_hs1940"])
def test_real_genotypes_agree_with_bed_reader(name, data, tmp_path):
    X = open_matrix(data / name)
    with open_bed(data / f"{name}.bed", iid_count=X.shape[0], sid_count=X.shape[1]) as bed:
        np.testing.assert_allclose(everything(X), imputed(bed.read(dtype="float64")), rtol=1e-15)


def test_files_written_by_plink(tmp_path):
    if not (shutil.which("plink1.9") or os.environ.get("CI")):
        pytest.skip("needs Debian's plink1.9")
    options = ["--dummy", "103", "500", "0.05", "--make-bed", "--recode", "A", "--memory", "256"]
    subprocess.run(["plink1.9", *options, "--out", tmp_path / "p"], check=True, capture_output=True)
    counted = np.genfromtxt(tmp_path / "p.raw", skip_header=1)[:, 6:]
    np.testing.assert_array_equal(open_bed(tmp_path / "p.bed").read(dtype="float64"), counted)
    np.testing.assert_allclose(everything(open_matrix(tmp_path / "p.bed")), imputed(counted))


@each_formulation
@pytest.mark.parametrize("n", [100, 101, 103])
@pytest.mark.parametrize("memory", [None, "10kB"])
def test_a_fit_on_a_bed_is_the_fit_on_its_array(make, n, memory, tmp_path):
    G = genotypes(n, 900)
    G[:, 5], G[:, 6], G[:, 7] = np.where(np.arange(n) % 9, 2, np.nan), 0, np.nan
    y = imputed(G)[:, :3].sum(axis=1) + np.random.default_rng(1).standard_normal(n)
    path = write_bed(tmp_path / "g.bed", G)
    if n % 4:  # rubbish in the padding
        raw = np.fromfile(path, np.uint8)
        raw[3:].reshape(900, -1)[:, -1] |= 0b01000000
        raw.tofile(path)
    X, weights = open_matrix(path, memory=memory), np.arange(n) % 3 if n == 101 else None
    model, plain = make().fit(X, y, weights), make().fit(imputed(G), y, weights)
    assert_same_model(model, plain)
    assert not model.coef_[5:8].any()
    np.testing.assert_allclose(model.predict(X), plain.predict(imputed(G)))


@each_formulation
@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("memory", [None, 20_000])
def test_npy_files_side_by_side(make, order, dtype, memory, tmp_path):
    X, y = gaussian(70, 700)
    X = X.astype(dtype)[:, ::-1]
    for k, part in enumerate(np.split(X, [1, 400], axis=1)):
        np.save(tmp_path / f"{k}.npy", np.array(part, order=order))
    opened = open_matrix(sorted(tmp_path.iterdir()), memory=memory)
    assert_same_model(make().fit(opened, y), make().fit(X, y))


def test_cross_validation_and_phi_on_mixed_files(tmp_path):
    (X, y), G = gaussian(61, 40), genotypes(61, 300)
    np.save(tmp_path / "x.npy", X)
    opened = open_matrix([write_bed(tmp_path / "g.bed", G), tmp_path / "x.npy"], memory=5000)
    for make in (
        lambda: QuantileLassoCV(alphas=5, alpha_min_ratio=0.3),
        lambda: QuantileLasso(solver="interior-point", screening=False),
    ):
        assert_same_model(make().fit(opened, y), make().fit(np.c_[imputed(G), X], y))


def test_long_passes_report_progress(tmp_path, capsys):
    X, y = gaussian(200, 3000)
    np.save(tmp_path / "x.npy", X)
    reports = []
    opened = open_matrix(tmp_path / "x.npy", memory=1, progress=lambda *at: reports.append(at))
    fractile.QuantileOMP(n_nonzero_coefs=2).fit(opened, y)
    assert reports == sorted(reports)
    assert any(0 < share < 1 for _, share in reports)
    shown = open_matrix(tmp_path / "x.npy", memory=1, progress=True)
    assert fractile.QuantileOMP(n_nonzero_coefs=1).fit(shown, y).converged_


def test_bad_npy_files_are_named(tmp_path):
    X, y = gaussian(30, 500)
    X[4, 321] = np.nan
    paths = [tmp_path / name for name in ("a.npy", "b.npy")]
    np.save(paths[0], X[:, :300])
    np.save(paths[1], X[:, 300:])
    streamed = open_matrix(paths, memory=3000)
    with pytest.raises(ValueError, match="NaN at row 4, column 321"):
        QuantileLasso().fit(streamed, y)
    os.truncate(paths[0], 5000)
    with pytest.raises(OSError, match=r"a\.npy: it is truncated"):
        QuantileLasso().fit(streamed, y)
    with pytest.raises(ValueError, match=r"a\.npy is truncated: it has 5,000 bytes.*72,128"):
        open_matrix(paths)
    for array, message in (
        (X[:9], "has 30 rows, but .* has 9"),
        (y, "not a matrix"),
        (X > 0, "holds bool"),
    ):
        np.save(paths[0], array)
        with pytest.raises(ValueError, match=message):
            open_matrix(paths)


@pytest.mark.parametrize(
    ("suffix", "damage", "message"),
    [
        (".bed", lambda raw: raw[:-1], r"g\.bed has 102 bytes.*20 samples.*20 variants.*need 103"),
        (".bim", lambda raw: raw + b"22 x 0 1 A G\n", r"103 bytes.*21 variants of g\.bim need 108"),
        (".bed", lambda raw: raw[:2] + b"\0" + raw[3:], r"g\.bed \(103 bytes\) is in sample-major"),
        (".bed", lambda raw: b"#chr\tstart", "does not begin as a PLINK"),
    ],
)
def test_bad_filesets_are_refused(suffix, damage, message, tmp_path):
    path = write_bed(tmp_path / "g.bed", genotypes(20, 20))
    path.with_suffix(suffix).write_bytes(damage(path.with_suffix(suffix).read_bytes()))
    with pytest.raises(ValueError, match=message):
        open_matrix(path)


VCF = """##fileformat=VCFv4.2
##FORMAT=<ID=GT,Number=1,Type=String,Description="">
##FORMAT=<ID=DS,Number=A,Type=Float,Description="">
#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c
1 1 r1 A G . . . GT:DS 0/0:0.25 0/1:. ./.:.
1 2 r2 A G . . . GT 1|0 ./. 1
1 3 . A C,T . . . GT 1/2 2/2 0/0
""".replace(" ", "\t")


@pytest.mark.parametrize("name", ["x.vcf", "x.vcf.gz"])
def test_vcf_dosages(name, tmp_path):
    pack = gzip.compress if name.endswith("gz") else bytes
    (tmp_path / name).write_bytes(pack(VCF.encode()))
    expected = [[0.25, 1, 0.625], [1, 1.5, 2], [1, 0, 0], [1, 2, 0]]
    np.testing.assert_array_equal(everything(open_matrix(tmp_path / name)).T, expected)
    (tmp_path / name).write_bytes(pack(VCF.encode())[:-12])
    with pytest.raises(ValueError, match=r"x\.vcf"):
        open_matrix(tmp_path / name)


@pytest.mark.parametrize(
    ("encoding", "ending"),
    [
        ("utf-8-sig", "\r\n"),
        ("utf-16", "\n"),
        ("cp1252", "\n"),
        ("utf-8", " \n\n"),
        ("utf-8", "\r"),
    ],
)
def test_a_vcf_saved_from_an_editor(encoding, ending, tmp_path):
    text = VCF.replace("\tc\n", "\tZoé\n")
    clean, saved = tmp_path / "clean.vcf", tmp_path / "saved.vcf"
    clean.write_bytes(text.encode())
    saved.write_bytes(text.replace("\n", ending).encode(encoding))
    both = everything(open_matrix([clean, saved]))  # which needs the same sample names
    np.testing.assert_array_equal(both[:, :4], both[:, 4:])


def test_the_real_vcf_is_part_of_the_bed(data):
    folder = data / "geuvadis_chr22"
    region = everything(open_matrix(folder / "region_DS.vcf.gz"))
    first = open_bed(folder / "geuvadis_chr22.bed").sid.tolist().index("rs2280790")
    np.testing.assert_array_equal(
        region, open_matrix(folder / "geuvadis_chr22").gather(first + np.arange(300))
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"NUMPY\x01", b"NUMPY\x04", "version 4.0"),
        (b"(3, 2), }", b"(3, 2,  }", "not a whole .npy file"),
        (b"'descr'", b"'''escr", "not a whole .npy file"),
        (b"(3, 2), ", b"(-3, 2),", "not a matrix"),
    ],
)
def test_a_broken_npy_header_is_refused_by_name(old, new, message, tmp_path):
    np.save(path := tmp_path / "x.npy", np.ones((3, 2)))
    path.write_bytes(path.read_bytes().replace(old, new))
    with pytest.raises(ValueError, match=rf"x\.npy .*{message}"):
        open_matrix(path)


def test_a_vcf_may_leave_ds_undeclared_and_turn_from_calls_to_dosages(tmp_path, monkeypatch):
    monkeypatch.setattr(fractile._io.spool, "_BLOCK_VALUES", 3)
    lines = VCF.splitlines(keepends=True)
    (tmp_path / "x.vcf").write_text("".join(lines[k] for k in (0, 1, 3, 5, 4, 6)))
    expected = [[1, 1.5, 2], [0.25, 1, 0.625], [1, 0, 0], [1, 2, 0]]
    np.testing.assert_array_equal(everything(open_matrix(tmp_path / "x.vcf", memory=1)).T, expected)
