"""Large tables: what they cost to read, and how soon one past a limit is refused."""

import gzip
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow.parquet import ParquetWriter

from fractile._io import delimited, parquet
from fractile._io.table import read_table

#: Prints by how many bytes reading raised the peak.
CAPPED = """
import re, resource, sys
import pandas, pyarrow.compute, pyarrow.csv
from fractile._io.table import read_table
resource.setrlimit(resource.RLIMIT_AS, (1_200_000 * 1024,) * 2)
peak = lambda: 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
before = peak()
table = read_table(sys.argv[1])
assert all(len(table.numbers(name)) == table.rows for name in table.columns)
print(peak() - before)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_table_costs_a_few_times_its_text(tmp_path):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(500, 20))).add_prefix("x")
    header, body = frame.round(6).to_csv(index=False).split("\n", 1)
    size = (tmp_path / "t.csv").write_text(f"{header}\n{body * 250}")
    arguments = [sys.executable, "-c", CAPPED, tmp_path / "t.csv"]
    threads = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}  # each reserves addresses
    assert int(subprocess.check_output(arguments, env=os.environ | threads)) < 4 * size


@pytest.mark.parametrize(
    ("header", "line", "count"),
    [(b"x,y\n", b"1,2\n", 30_000_000), (b"x " * 99 + b"y\n", b"1 " * 99 + b"1\n", 600_000)],
    ids=["commas", "spaces"],
)
def test_too_many_cells_are_refused_before_any_is_held(header, line, count, tmp_path, monkeypatch):
    member = gzip.compress(line * (count // 100), 1)
    (tmp_path / "t.gz").write_bytes(gzip.compress(header) + member * 100)
    monkeypatch.delattr(delimited, "_Body")
    with pytest.raises(ValueError, match=r"t\.gz: it is over the limit .* 50,000,000 cells"):
        read_table(tmp_path / "t.gz")


def test_a_parquet_file_is_refused_by_its_footer(tmp_path, monkeypatch):
    ones = pa.table({f"x{k}": np.ones(1000) for k in range(100)})
    with ParquetWriter(tmp_path / "t", ones.schema) as writer:
        for _ in range(6):
            writer.write_table(ones)
    monkeypatch.setattr(parquet, "MAX_VALUES", 500_000)
    monkeypatch.delattr(pa.parquet.ParquetFile, "read")
    with pytest.raises(ValueError, match="has 6,000 rows of 100 columns, and is over the limit"):
        read_table(tmp_path / "t")


@pytest.mark.parametrize("separator", [",", "\t", " "])
@pytest.mark.parametrize("block", [30, 400])
def test_blocks_may_end_anywhere(separator, block, tmp_path, monkeypatch):
    rng = np.random.default_rng(block)
    words = ["plain"] * 20 + ["two words", 'a "quote"', "a,comma", "two\nlines", "é"]
    frame = pd.DataFrame(
        {"x": rng.normal(size=300), "word": rng.choice(words, 300), "k": range(300)}
    )
    text = frame.to_csv(sep=separator, index=False)
    (tmp_path / "t").write_text(text, encoding="utf-8")
    monkeypatch.setattr(delimited, "_BLOCK", block)
    table = read_table(tmp_path / "t")
    assert table.text("word") == frame["word"].tolist()
    np.testing.assert_array_equal(table.numbers("x"), frame["x"])
    extra = np.cumsum([0, *(frame["word"] == "two\nlines")[:-1]])
    np.testing.assert_array_equal(table.lines, 2 + np.arange(300) + extra)
