"""How often the 95% intervals of `fractile.infer` hold the true coefficients.

    python benches/intervals.py plain [--method bootstrap] [--runs 1000]
    python benches/intervals.py selection [--runs 1000]
    python benches/intervals.py speed

Each line gives the coverage of each coefficient, the median width of the first slope's interval,
and the share of runs that warned. Runs that warned count like the others.
"""

import argparse
import shutil
import subprocess
import time
import warnings
from functools import cache

import numpy as np
from scipy import stats

import fractile
import workloads

PLAIN = ("normal", "heteroscedastic", "t2", "clustered", "discrete")
SELECTED = ("confounded", "genotypes", "thinned")
PXY = """
if (!suppressMessages(require(quantreg))) quit()
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[1])
X <- model.matrix(wage ~ ., data)
fit <- rq.fit(X, data$wage, 0.5, method = "fn")
for (round in seq_len(as.integer(arguments[2]))) {
  time <- system.time(boot.rq(X, data$wage, 0.5, 200, bsmethod = "pxy", coef = coef(fit)))
  cat(time[["elapsed"]], "")
}
"""


def plain(kind: str, n: int, quantile: float, rng: np.random.Generator):
    """Return X, y, the clusters, and the true intercept and slopes."""
    X, noise, clusters = rng.standard_normal((n, 2)), rng.standard_normal(n), None
    truth = np.array([1 + stats.norm.ppf(quantile), 1.0, -0.5])
    if kind == "heteroscedastic":
        X[:, 0] = rng.uniform(0, 4, n)
        noise *= 1 + X[:, 0]
        truth[1] += stats.norm.ppf(quantile)
    elif kind == "t2":
        noise, truth[0] = rng.standard_t(2, n), 1 + stats.t.ppf(quantile, 2)
    elif kind == "clustered":
        # Half of the variance of the noise and of one column, and all of the other, is shared.
        count = 40 if n < 1000 else 100
        clusters = np.arange(n) % count
        shared = rng.standard_normal((3, count))[:, clusters]
        X = np.column_stack([shared[0], (shared[1] + X[:, 1]) / np.sqrt(2)])
        noise = (shared[2] + noise) / np.sqrt(2)
    elif kind == "discrete":
        X = np.column_stack([rng.binomial(1, 0.3, n), rng.binomial(2, 0.2, n)]).astype(float)
    return X, 1 + X @ [1.0, -0.5] + noise, clusters, truth


@cache
def genotypes() -> np.ndarray:
    """Return the SNPs of frequency over 5%, with one of each set that no data can tell apart."""
    X, _ = workloads.raw("geuvadis")
    X = X[:, np.abs(X.mean(axis=0) - 1) < 0.9]
    _, firsts = np.unique(np.abs(X - X[0]).astype(np.int8), axis=1, return_index=True)
    return np.asfortranarray(X[:, np.sort(firsts)])


def selected(kind: str, rng: np.random.Generator):
    """Return X, y, a column of interest, and all true slopes."""
    if kind == "confounded":
        # Three columns are strong for column 0 and too weak for y to be chosen.
        X, target, truth = rng.standard_normal((400, 500)), 0, np.zeros(500)
        X[:, 0] += X[:, 1:4].sum(axis=1)
        truth[:6] = 0.5, 0.2, 0.2, 0.2, 1, -1
    else:
        # 1,000 SNPs, adjacent or every tenth: the target, a neighbour and two others have effects.
        step = 10 if kind == "thinned" else 1
        first = rng.integers(genotypes().shape[1] - 1000 * step)
        X = np.asfortranarray(genotypes()[:, first : first + 1000 * step : step])
        target, truth = 500, np.zeros(1000)
        truth[rng.choice(1000, 2, replace=False)] = 0.8
        truth[[target, target + rng.choice([-3, -2, -1, 1, 2, 3])]] = 0.5, 0.3
    return X, X @ truth + rng.standard_normal(len(X)), target, truth


def study(label: str, runs: int, run) -> None:
    """Print the results of `run`, which returns an inference and the truths that it is about."""
    hits, widths, warned = [], [], 0
    for seed in range(runs):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result, truth = run(np.random.default_rng(seed))
        warned += bool(caught)
        slopes = slice(len(result.names) - len(result.columns), None)
        known = slice(len(result.names) - len(truth), None)
        hits.append((result.lower[known] <= truth) & (truth <= result.upper[known]))
        widths.extend((result.upper - result.lower)[slopes][:1])
    pooled = result.method == "split"
    shares = [np.concatenate(hits).mean()] if pooled else np.mean(hits, axis=0)
    covered = " ".join(f"{100 * share:5.1f}" for share in shares)
    print(f"{label:42} {covered}   width {np.median(widths):.3f}   warned {warned / runs:.0%}")


def plain_studies(arguments: argparse.Namespace) -> None:
    for kind in arguments.kinds or PLAIN:
        for n in arguments.rows:
            for quantile in (0.1, 0.5):

                def run(rng, kind=kind, n=n, quantile=quantile):
                    X, y, clusters, truth = plain(kind, n, quantile, rng)
                    model = fractile.QuantileLasso(quantile, alpha=0, n_threads=1).fit(X, y)
                    result = fractile.infer(model, X, y, method=arguments.method, clusters=clusters)
                    return result, truth

                study(f"{kind}, n = {n}, quantile {quantile}", arguments.runs, run)


def selection_studies(arguments: argparse.Namespace) -> None:
    for kind in arguments.kinds or SELECTED:
        for quantile in (0.1, 0.5):
            for how in ("columns", "split"):

                def run(rng, kind=kind, quantile=quantile, how=how):
                    X, y, target, truth = selected(kind, rng)
                    model = fractile.QuantileOMP(quantile, n_threads=1).fit(X, y)
                    options = {"columns": [target], "method": arguments.method}
                    options = {"method": "split"} if how == "split" else options
                    result = fractile.infer(model, X, y, **options)
                    return result, truth[result.columns]

                study(f"{kind}, quantile {quantile}, {how}", arguments.runs, run)


def pxy_seconds(rounds: int) -> list[float]:
    """Return the times of quantreg's draws alone, or none if it is not installed."""
    if not shutil.which("Rscript"):
        return []
    command = ["Rscript", "-e", PXY, str(workloads.DATA / "cps1988/cps1988.csv.gz"), str(rounds)]
    return [float(word) for word in subprocess.check_output(command, text=True).split()]


def speed(_: argparse.Namespace) -> None:
    """Time 200 draws at the median of cps1988, with every check and step of `infer`."""
    X, y = workloads.raw("cps1988")
    peer = pxy_seconds(5)
    print(f"quantreg's pxy: {np.median(peer):.3f} s" if peer else "skipped: R's quantreg")
    for threads in (1, None):
        model, times = fractile.QuantileLasso(alpha=0, n_threads=threads).fit(X, y), []
        for _ in range(9):
            start = time.perf_counter()
            fractile.infer(model, X, y, method="bootstrap")
            times.append(time.perf_counter() - start)
        ratio = f", {np.median(peer) / np.median(times):.1f} times faster" if peer else ""
        print(f"fractile, n_threads={threads}: {np.median(times):.3f} s{ratio}")


if __name__ == "__main__":
    studies = {"plain": plain_studies, "selection": selection_studies, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=studies)
    parser.add_argument("--kinds", nargs="+", choices=PLAIN + SELECTED)
    parser.add_argument("--rows", nargs="+", type=int, default=[200, 2000])
    parser.add_argument("--method", default="auto")
    parser.add_argument("--runs", type=int, default=1000)
    given = parser.parse_args()
    studies[given.study](given)
