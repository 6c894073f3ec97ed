"""The problems on which fractile and its peers are compared. Columns are standardised."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from fractile.datasets import make_simulation

DATA = Path(os.environ.get("FRACTILE_DATA", Path(__file__).parents[2] / "shared" / "data"))
QUANTILE = 0.25
#: A single fit is at this place on the path: its 29th penalty.
SINGLE = 28
WIDE = ("paper", "riboflavin", "scheetz", "square", "geuvadis")
TALL = ("cps1988", "diamonds", "million")

_TABLES = {
    "riboflavin": ("riboflavin/riboflavin.csv.gz", "y"),
    "scheetz": ("scheetz_full/scheetz_full.csv.gz", "y"),
    "cps1988": ("cps1988/cps1988.csv.gz", "wage"),
    "diamonds": ("diamonds/diamonds.csv.gz", "price"),
    "engel": ("engel/engel.csv", "foodexp"),
    "barro": ("barro/barro.csv", "y.net"),
}
_SIMULATED = {"paper": (300, 800), "square": (2000, 5000)}


def _geuvadis() -> tuple[np.ndarray, np.ndarray]:
    from bed_reader import open_bed

    with open_bed(DATA / "geuvadis_chr22" / "geuvadis_chr22.bed") as bed:
        genes = pd.read_csv(DATA / "geuvadis_chr22" / "pheno_10genes.txt", sep="\t", index_col=1)
        return bed.read(dtype="float64"), genes.loc[bed.iid].iloc[:, 8].to_numpy(float)


def tall(n: int, p: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, p))
    signal = X @ rng.standard_normal(p)
    return X, signal + (1 + 0.3 * np.abs(X[:, 0])) * rng.standard_t(3, n)


def raw(name: str) -> tuple[np.ndarray, np.ndarray]:
    if name in _SIMULATED:
        return make_simulation(*_SIMULATED[name], random_state=0)
    if name in _TABLES:
        file, response = _TABLES[name]
        frame = pd.get_dummies(pd.read_csv(DATA / file), drop_first=True, dtype=float)
        y = frame.pop(response)
        return frame.to_numpy(float), y.to_numpy(float)
    return _geuvadis() if name == "geuvadis" else tall(1_000_000, 20)


def standardised(X: np.ndarray) -> np.ndarray:
    varying = X[:, X.std(axis=0) > 0]
    return np.asfortranarray((varying - varying.mean(axis=0)) / varying.std(axis=0))


def load(name: str) -> tuple[np.ndarray, np.ndarray]:
    X, y = raw(name)
    return standardised(X), np.array(y)


def penalties(X: np.ndarray, y: np.ndarray, quantile: float = QUANTILE) -> np.ndarray:
    """Return 50 penalties, from the one that empties the model down to a fifth of it."""
    signs = quantile - (y < np.quantile(y, quantile))
    return np.abs(signs @ X).max() / len(y) * np.geomspace(1, 0.2, 50)
