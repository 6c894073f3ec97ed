"""Real MPI jobs. FRACTILE_MPIEXEC names another launcher than the mpich wheel's."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import sysconfig
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fractile
from filesets import command, genotypes, write_bed
from problems import gaussian

LAUNCHER = shlex.split(os.environ.get("FRACTILE_MPIEXEC", "")) or [
    shutil.which("mpiexec", path=sysconfig.get_path("scripts")) or "mpiexec"
]


def start(ranks, folder, *arguments):
    words = [*LAUNCHER, "-n", str(ranks), sys.executable, *map(str, arguments)]
    return subprocess.Popen(
        words, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )


def finish(job, seconds):
    try:
        return job.communicate(timeout=seconds)[0]
    finally:
        job.terminate()


@pytest.fixture
def folder(tmp_path):
    X, y = gaussian(61, 300)
    X[:, [150, 299]] = X[:, [0]]  # ties across ranks
    for name, values in {"wide": X, "narrow": np.asfortranarray(X[:, :2]), "y": y}.items():
        np.save(tmp_path / name, values)
    write_bed(tmp_path / "g.bed", genotypes(61, 200))
    return tmp_path


@pytest.mark.parametrize("ranks", [1, 2, 3, 5])
def test_ranks_give_the_fit_in_memory(ranks, folder):
    job = start(ranks, folder, Path(__file__).with_name("mpi_job.py"), "compare")
    printed = finish(job, 200)
    assert job.returncode == 0, printed
    assert printed.count("compared") == 3


@pytest.mark.parametrize(
    ("trouble", "cause"),
    [
        ("driver raises", "ZeroDivisionError"),
        ("rank raises", "rank 1"),
        ("rank cannot open", "rank 1: .*No such file"),
        ("file shrinks", "wide.npy: it is truncated"),
        ("NaN", "rank 1: X contains NaN at row 3, column 200"),
        ("rank is killed", "(?i)killed|signal 9"),
        ("Ctrl-C", "KeyboardInterrupt|(?i:ctrl-c|interrupt)"),
    ],
)
def test_trouble_ends_the_whole_job_with_its_cause(trouble, cause, folder):
    job = start(2, folder, Path(__file__).with_name("mpi_job.py"), trouble)
    while "ready" not in (line := job.stdout.readline()):
        assert line, "the job ended before it began"
    if trouble == "Ctrl-C":
        time.sleep(0.5)
        job.send_signal(signal.SIGINT)
    printed = finish(job, 10)
    assert job.returncode != 0
    if trouble == "Ctrl-C" and "openmpi" in str(LAUNCHER[0]):
        return  # that launcher takes the signal, and ends the ranks without a word
    assert re.search(cause, printed), printed


@pytest.mark.parametrize(
    ("options", "tables"),
    [
        ("", ["effects", "top"]),
        ("--cis 200000 --permutations 50 --credible-sets", ["top", "genes", "credible_sets"]),
    ],
    ids=["sharing variants", "sharing genes"],
)
def test_the_command_line(options, tables, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    genes = pd.read_table(fractile.datasets.make_eqtl(".", 200, 600, random_state=0).phenotypes)
    copies = pd.concat([genes.assign(gene=genes["gene"] + str(k)) for k in range(10)])
    copies.to_csv("y.bed", sep="\t", index=False)
    files = "--genotypes genotypes.bed --phenotypes y.bed --covariates covariates.tsv"
    arguments = f"eqtl {files} --quantile 0.5 0.9 {options} --out".split()
    job = start(3, tmp_path, "-m", "fractile", *arguments, "shared", "--mpi")
    printed = finish(job, 200)
    assert job.returncode == 0, printed
    assert printed.count("40 mapped") == 1
    command(capsys, *arguments, "alone")
    for name in tables:
        shared, alone = (pd.read_table(f"{folder}/{name}.tsv") for folder in ("shared", "alone"))
        pd.testing.assert_frame_equal(shared, alone)


def test_without_the_extra_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[mpi\]"'), fractile.mpi.serve("x.npy"):
        pass
