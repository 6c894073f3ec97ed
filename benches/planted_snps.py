"""How many planted SNPs greedy OMP finds among their neighbours, and how many swaps find."""

import numpy as np

import workloads
from fractile import QuantileOMP


def trial(genotypes: np.ndarray, runs: int) -> tuple[float, float, int]:
    """Return the shares found (or a twin of them), and how often swaps raised the loss.

    Each run plants 3 SNPs among 300 adjacent ones, with effects ±0.7 on standardised columns and
    noise 0.7 times t with 4 degrees of freedom.
    """
    Z = workloads.standardised(genotypes)
    found, raised = np.zeros(2), 0
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        start = rng.integers(Z.shape[1] - 300)
        X, planted = Z[:, start : start + 300], rng.choice(300, 3, replace=False)
        y = X[:, planted] @ rng.choice([-0.7, 0.7], 3) + 0.7 * rng.standard_t(4, len(X))
        models = [QuantileOMP(n_nonzero_coefs=3, swaps=swaps).fit(X, y) for swaps in (False, True)]
        raised += models[1].objective_ > models[0].objective_
        for k, model in enumerate(models):
            correlations = np.abs(X[:, planted].T @ X[:, model.order_]) / len(X)
            found[k] += np.mean(correlations.max(axis=1) > 1 - 1e-9)
    return found[0] / runs, found[1] / runs, raised


if __name__ == "__main__":
    greedy, swapped, worse = trial(workloads.raw("geuvadis")[0], 200)
    print(f"greedy {greedy:.1%}, with swaps {swapped:.1%}; swaps raised the loss in {worse} runs")
