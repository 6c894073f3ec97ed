"""Small PLINK filesets, written by bed-reader, and the command line in this process."""

import numpy as np
from bed_reader import to_bed

from fractile._cli import main


def genotypes(n, p, seed=0, missing=0.03):
    rng = np.random.default_rng(seed)
    G = rng.binomial(2, rng.uniform(0.1, 0.5, p), (n, p)).astype(float)
    return np.where(rng.random((n, p)) < missing, np.nan, G)


def imputed(G):
    counts = np.maximum(1, np.sum(~np.isnan(G), axis=0))
    return np.where(np.isnan(G), np.nansum(G, axis=0) / counts, G)


def write_bed(path, G, **properties):
    n, p = G.shape
    defaults = {
        "fid": [f"F{i // 2}" for i in range(n)],
        "iid": [f"{i:03}" for i in range(n)],
        "sid": [f"v{j}" for j in range(p)],
        "chromosome": ["22"] * p,
        "bp_position": 1000 * np.arange(1, p + 1),
        "allele_1": ["A"] * p,
        "allele_2": ["G"] * p,
    }
    to_bed(path, G, properties=defaults | properties)
    return path


def command(capsys, *arguments, code=0):
    """Return what the command printed, or its one line of error."""
    assert main(list(map(str, arguments))) == code, capsys.readouterr().err
    printed = capsys.readouterr()
    if code:
        assert printed.err.splitlines()[-1].startswith("fractile: error: ")
        assert "FRACTILE_DEBUG" not in printed.err
    return printed.err if code else printed.out
