"""How often the untuned defaults choose a column when y is pure noise. They promise 5%.

Every run draws its own X and y. Exits with 1 if a rate is above 6%.
"""

import argparse
import sys
from typing import Any

import numpy as np
import scipy.sparse as sp

import fractile
from measure import markdown

QUANTILES = [0.05, 0.5, 0.9]
LIMIT = 0.06


def dummies(level: np.ndarray) -> Any:
    return sp.csc_array((np.ones(len(level)), (np.arange(len(level)), level)))


DESIGNS = {
    "rare dummies": lambda rng: dummies(rng.zipf(1.3, 3000) % 600),
    "dummies of 10 rows": lambda rng: dummies(np.arange(1000) // 10),
    "rare alleles": lambda rng: rng.binomial(2, rng.uniform(0.002, 0.03, 300), (400, 300)),
    "Gaussian": lambda rng: rng.standard_normal((300, 300)),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=2000)
    parser.add_argument("--kappa", type=float, default=0.0)
    arguments = parser.parse_args()
    kinds = fractile.QuantileLasso, fractile.QuantileOMP
    models = [kind(QUANTILES, kappa=arguments.kappa, n_threads=1) for kind in kinds]
    rows = [["columns", *(f"{name}, τ = {tau}" for name in ("lasso", "OMP") for tau in QUANTILES)]]
    worst = 0.0
    for name, draw in DESIGNS.items():
        chosen = []
        for seed in range(arguments.runs):
            rng = np.random.default_rng(seed)
            X = draw(rng)
            y = rng.standard_normal(X.shape[0])
            chosen.append([s.size > 0 for model in models for s in model.fit(X, y).support_])
        rates = np.mean(chosen, axis=0)
        rows.append([name, *(f"{rate:.1%}" for rate in rates)])
        worst = max(worst, rates.max())
    print(markdown(rows))
    sys.exit(bool(worst > LIMIT))


if __name__ == "__main__":
    main()
