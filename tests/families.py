"""Large sibships on four chromosomes, and traits that run in them."""

import numpy as np
import pandas as pd

from filesets import write_bed

FAMILIES, SIBLINGS, CHROMOSOMES, WIDTH = 12, 20, 4, 150
N = FAMILIES * SIBLINGS
IDS, FIDS = [f"s_{i}" for i in range(N)], [f"F_{i // SIBLINGS}" for i in range(N)]
CHROMOSOME = np.repeat(np.arange(1, CHROMOSOMES + 1), WIDTH)


def _genotypes():
    rng, p = np.random.default_rng(0), len(CHROMOSOME)
    parents = rng.random((FAMILIES, 2, 2, p)) < rng.uniform(0.3, 0.7, p)
    own = np.repeat(parents, SIBLINGS, axis=0)
    return np.where(rng.random((N, 2, p)) < 0.5, own[:, :, 0], own[:, :, 1]).sum(axis=1) * 1.0


G = _genotypes()
Z = (G - G.mean(axis=0)) / G.std(axis=0)


def kinship(without=None):
    return (own := Z[:, without != CHROMOSOME]) @ own.T / own.shape[1]


def traits(count, seed=1):
    """Return traits, and their part (70%) that comes from all chromosomes but the first."""
    rng = np.random.default_rng(seed)
    polygenic = Z[:, WIDTH:] @ rng.standard_normal((Z.shape[1] - WIDTH, count))
    polygenic *= np.sqrt(0.7) / polygenic.std(axis=0)
    values = polygenic + np.sqrt(0.3) * rng.standard_normal((N, count))
    return pd.DataFrame(values, IDS).add_prefix("t"), polygenic


def placed(genes):
    """Return the genes as a BED, in the middle of the first chromosome."""
    places = pd.DataFrame({"#chr": 1, "start": 74_999, "end": 75_000, "id": genes.columns})
    return places.join(genes.T.reset_index(drop=True))


def write_study(path):
    return write_bed(path, G, fid=FIDS, iid=IDS, chromosome=CHROMOSOME.astype(str))
