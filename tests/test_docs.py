"""Every Python snippet, every docstring example and every `fractile` command in the docs runs."""

import doctest
import json
import pkgutil
import re
import shlex
from importlib import import_module
from pathlib import Path

import matplotlib
import pytest

import fractile
from filesets import command

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    text, names = page.read_text(), {}
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for language, code in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(code, names)
        elif language == "cpp":
            assert all(
                line.strip() in (ROOT / "examples/cpp/example.cpp").read_text()
                for line in code.splitlines()
            )
        elif language == "console":
            for line, shown in re.findall(
                r"^\$ fractile (.*)\n((?:[^$].*\n)*)", code.replace("\\\n", ""), re.M
            ):
                capsys.readouterr()
                printed = command(capsys, *shlex.split(line))
                assert " ".join(shown.split("\n")[0].split()) in " ".join(printed.split())


def test_docstring_examples():
    modules = pkgutil.walk_packages(fractile.__path__, "fractile.")
    results = [doctest.testmod(import_module(m.name)) for m in modules if "__main__" not in m.name]
    assert sum(result.attempted for result in results) > 20
    assert not any(result.failed for result in results)


def test_the_demo_finds_the_true_columns(capsys):
    assert command(capsys, "demo").count("5 11 14 19") == 5


def test_the_microbenchmarks_run(capsys, monkeypatch):
    monkeypatch.setattr("fractile._cli.microbenchmarks._SECONDS", 1e-6)
    monkeypatch.setattr("fractile._cli.microbenchmarks._COOL_DOWN", 0)
    timings = json.loads(command(capsys, "bench", "--megabytes", "3", "--json"))["timings"]
    kernels = {"read", "scan", "omega", "phi", "iteration", "pivot", "omp"}
    assert {timing["kernel"] for timing in timings} == kernels
    assert "GFLOP/s" in command(capsys, "bench", "phi", "--megabytes", "1")
