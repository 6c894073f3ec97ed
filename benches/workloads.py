"""The problems on which fractile and its peers are compared. Dense columns are standardised."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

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


def _mouse(column: int) -> tuple[np.ndarray, np.ndarray]:
    """Related mice, in long blocks of linkage. The response is a column of the .fam."""
    from bed_reader import open_bed

    stem = DATA / "mouse_hs1940" / "mouse_hs1940"
    y = pd.read_csv(f"{stem}.fam", sep=r"\s+", header=None)[column].to_numpy(float)
    with open_bed(f"{stem}.bed", iid_count=len(y), sid_count=12226) as bed:
        calls = bed.read(dtype="float64")[~np.isnan(y)]
    return np.where(np.isnan(calls), np.nanmean(calls, axis=0), calls), y[~np.isnan(y)]


def _yeast() -> tuple[np.ndarray, np.ndarray]:
    genotypes, expression = (
        pd.read_csv(DATA / "yeast" / f"{name}.csv.gz", index_col=0).to_numpy(float)
        for name in ("genotypes", "expression")
    )
    return genotypes, expression[:, 3]


def many_effects(n: int, p: int) -> tuple[np.ndarray, np.ndarray]:
    """The paper's design, with small effects on 30% of the columns."""
    X, y = make_simulation(n, p, random_state=0)
    affecting = X[:, p // 10 : 4 * p // 10]
    return X, y + affecting @ np.random.default_rng(0).normal(0, 0.1, affecting.shape[1])


def fixed_effects(n: int, levels: int) -> tuple[Any, np.ndarray]:
    """Five numeric columns and a factor's dummies."""
    rng = np.random.default_rng(0)
    level, numeric = rng.integers(levels, size=n), rng.standard_normal((n, 5))
    dummies = sp.csc_matrix((np.ones(n), (np.arange(n), level)))[:, 1:]
    y = numeric.sum(axis=1) + rng.standard_normal(levels)[level] + rng.standard_t(3, n)
    return sp.hstack([sp.csc_matrix(numeric), dummies]).tocsc(), y


def sparse_wide(n: int, p: int) -> tuple[Any, np.ndarray]:
    """One entry in a thousand is nonzero, and one column in 25 has an effect."""
    rng = np.random.default_rng(0)
    X = sp.random(n, p, density=0.001, format="csc", random_state=rng)
    return X, X[:, : p // 25] @ rng.normal(0, 5, p // 25) + rng.standard_normal(n)


_MAKERS = {
    "paper": lambda: make_simulation(300, 800, random_state=0),
    "square": lambda: make_simulation(2000, 5000, random_state=0),
    "geuvadis": _geuvadis,
    "mouse": lambda: _mouse(5),
    "mouse_mch": lambda: _mouse(10),
    "yeast": _yeast,
    "many_effects": lambda: many_effects(20_000, 1000),
    "million": lambda: tall(1_000_000, 20),
    "twenty": lambda: tall(50_000, 20),
    "hundred": lambda: tall(50_000, 100),
    "stout": lambda: tall(5000, 500),
    "fixed_effects": lambda: fixed_effects(50_000, 2000),
    "sparse_wide": lambda: sparse_wide(20_000, 50_000),
}


def raw(name: str) -> tuple[Any, np.ndarray]:
    if name not in _TABLES:
        return _MAKERS[name]()
    file, response = _TABLES[name]
    frame = pd.get_dummies(pd.read_csv(DATA / file), drop_first=True, dtype=float)
    y = frame.pop(response)
    return frame.to_numpy(float), y.to_numpy(float)


def standardised(X: np.ndarray) -> np.ndarray:
    varying = X[:, X.std(axis=0) > 0]
    return np.asfortranarray((varying - varying.mean(axis=0)) / varying.std(axis=0))


def load(name: str) -> tuple[Any, np.ndarray]:
    X, y = raw(name)
    return X if sp.issparse(X) else standardised(X), np.array(y)


def scales(X: Any) -> np.ndarray:
    """Return what the penalty multiplies each coefficient by. A dense X is standardised already."""
    if not sp.issparse(X):
        return np.ones(X.shape[1])
    means, squares = (np.asarray(values.mean(axis=0)).ravel() for values in (X, X.power(2)))
    return np.sqrt(squares - means**2)


def penalties(X: Any, y: np.ndarray, quantile: float = QUANTILE) -> np.ndarray:
    """Return 50 penalties, from the one that empties the model down to a fifth of it."""
    signs = quantile - (y < np.quantile(y, quantile))
    spreads = scales(X)
    scores = np.abs(X.T @ (signs - signs.mean()))[spreads > 0] / spreads[spreads > 0]
    return scores.max() / len(y) * np.geomspace(1, 0.2, 50)
