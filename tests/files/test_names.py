"""Names that a terminal, a spreadsheet or an SVG viewer would obey stay text."""

import csv
import io
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from filesets import command, genotypes, write_bed
from fractile.eqtl import map_genes


@pytest.mark.parametrize("name", ["a\r=2+2", 'a"\r\n=2+2', "a\n=2+2", "a\t=2+2"])
def test_a_gene_name_stays_in_its_cell(name, tmp_path):
    frame = pd.DataFrame({name: np.arange(30.0)}, [f"{i:03}" for i in range(30)])
    map_genes(write_bed(tmp_path / "g.bed", genotypes(30, 5)), frame, out=tmp_path / "o")
    text = (tmp_path / "o/genes.tsv").read_bytes().decode()
    rows = list(csv.reader(io.StringIO(text, newline=""), delimiter="\t"))
    assert [row[:2] for row in rows] == [["gene", "status"], [name, "ok"]]
    assert not text.endswith("\r\n")


def test_an_escape_in_a_column_name_is_spelt_out(tmp_path, capsys):
    path = tmp_path / "t.csv"
    path.write_text("a\x1b[31m,y\x07\n" + "".join(f"{k},{2 * k + k % 3}\n" for k in range(20)))
    options = ["--target", "y\x07", "--alpha", "0", "--plot", tmp_path / "p.svg"]
    printed = command(capsys, "fit", path, *options)
    assert r"a\x1b[31m" in printed
    assert printed.replace("\n", "").isprintable()
    assert ElementTree.parse(tmp_path / "p.svg").getroot().tag.endswith("svg")
    assert r"no\x1b[2J" in command(capsys, "fit", tmp_path / "no\x1b[2J", *options, code=1)
