"""Every option at once, on every format of genotypes."""

import os
import shutil
import subprocess

import pandas as pd
import pytest

from families import G, placed, traits, write_study
from fractile.eqtl import map_genes

EXPORTS = {
    "a.pgen": "--make-pgen",
    "b.bgen": "--export bgen-1.2 ref-first",
    "c.vcf": "--export vcf id-paste=iid",
}


def test_every_format_gives_the_same_tests_and_sets(tmp_path):
    if not (shutil.which("plink2") or os.environ.get("CI")):
        pytest.skip("needs Debian's plink2")
    genes = placed(traits(3)[0].add(G[:, 70], axis=0))
    options = {"cis": 40_000, "permutations": 100, "credible_sets": True, "kinship": "auto"}
    expected = map_genes(write_study(tmp_path / "g.bed"), genes, quantile=[0.3, 0.6], **options)
    assert len(expected.credible_sets) >= 6
    for name, export in EXPORTS.items():
        words = f"plink2 --memory 640 --threads 1 --bfile g {export} --out {name[0]}".split()
        subprocess.run(words, cwd=tmp_path, check=True, capture_output=True)
        found = map_genes(tmp_path / name, genes, quantile=[0.3, 0.6], memory=20_000, **options)
        for table in "genes", "top", "effects", "credible_sets":
            pd.testing.assert_frame_equal(getattr(found, table), getattr(expected, table), atol=0)
