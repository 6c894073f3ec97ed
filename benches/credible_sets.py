"""Power and coverage of credible sets on real linkage, beside susieR on y and on its normal scores.

Each run plants effects among 300 adjacent GEUVADIS SNPs with a minor allele frequency over 0.1.
"""

import argparse
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
from scipy.stats import norm, rankdata

import fractile
import workloads
from measure import duration, hardware, markdown

WIDTH = 300
DESIGNS = {
    "normal noise": 0.5,
    "t noise, 2 d.f.": 0.5,
    "a tenth of the noise × 20": 0.5,
    "one SNP scales the noise": 0.9,
    "no effect": 0.5,
}
SUSIE = """
arguments <- commandArgs(TRUE); n <- as.integer(arguments[2]); p <- as.integer(arguments[3])
input <- file(arguments[1], "rb"); invisible(loadNamespace("susieR"))
while (length(y <- readBin(input, "double", n))) {
  X <- matrix(as.double(readBin(input, "integer", n * p, size = 1)), n)
  start <- Sys.time()
  sets <- suppressWarnings(suppressMessages(susieR::susie(X, y, L = 10)))$sets$cs
  seconds <- as.double(Sys.time() - start, units = "secs")
  cat(seconds, vapply(sets, function(s) paste(s - 1, collapse = ","), ""), "\\n")
}
"""

Run = tuple[np.ndarray, np.ndarray, np.ndarray]
Answer = tuple[float, list[np.ndarray]]


@cache
def common_snps() -> np.ndarray:
    X = fractile.open_matrix(workloads.DATA / "geuvadis_chr22/geuvadis_chr22.bed")
    G = X.gather(np.arange(X.shape[1]))
    return np.asfortranarray(G[:, np.abs(G.mean(axis=0) - 1) < 0.8])


def simulate(G: np.ndarray, design: str, runs: int, seed: int = 0) -> Iterator[Run]:
    """Yield the SNPs, the response and the planted columns."""
    rng, n = np.random.default_rng([seed, list(DESIGNS).index(design)]), len(G)
    for _ in range(runs):
        first = rng.integers(G.shape[1] - WIDTH)
        X = G[:, first : first + WIDTH]
        count = {"one SNP scales the noise": 1, "no effect": 0}.get(design, 3)
        planted = rng.choice(WIDTH, count, replace=False)
        g = X[:, planted]
        effect = (g - g.mean(axis=0)) / g.std(axis=0) @ rng.choice([-1.0, 1.0], count)
        noise = rng.standard_t(2, n) if design == "t noise, 2 d.f." else rng.standard_normal(n)
        if design == "a tenth of the noise × 20":
            noise *= np.where(rng.random(n) < 0.1, 20, 1)
        yield X, noise * np.exp(0.45 * effect) if count == 1 else 0.5 * effect + noise, planted


def ours(runs: list[Run], quantile: float) -> Iterator[Answer]:
    for X, y, _ in runs:
        start = time.perf_counter()
        sets = fractile.credible_sets(X, y, quantile=quantile, n_threads=1).sets
        yield time.perf_counter() - start, sets


def susie(runs: list[Run], normal_scores: bool) -> Iterator[Answer]:
    with tempfile.TemporaryDirectory() as folder:
        with open(path := Path(folder, "runs"), "wb") as stream:
            for X, y, _ in runs:
                response = norm.ppf((rankdata(y) - 0.5) / len(y)) if normal_scores else y
                stream.write(response.tobytes() + X.T.astype(np.int8).tobytes())
        Path(folder, "susie.R").write_text(SUSIE)
        command = ["Rscript", f"{folder}/susie.R", str(path), *map(str, runs[0][0].shape)]
        printed = subprocess.check_output(command, text=True)
    for seconds, *sets in map(str.split, printed.splitlines()):
        yield float(seconds), [np.array(members.split(","), int) for members in sets]


def has_susie() -> bool:
    check = ["Rscript", "-e", 'quit(status = !nzchar(system.file(package = "susieR")))']
    return bool(shutil.which("Rscript")) and subprocess.call(check) == 0


def score(runs: list[Run], answers: list[Answer]) -> tuple[float, float, float, int]:
    """Return the share of planted SNPs in a set, of sets with one, their mean size and number."""
    found, true, sizes = [], [], []
    for (_, _, planted), (_, sets) in zip(runs, answers, strict=True):
        found += [any(j in members for members in sets) for j in planted]
        true += [np.isin(planted, members).any() for members in sets]
        sizes += [len(members) for members in sets]
    return *(float(np.mean(part)) if part else np.nan for part in (found, true, sizes)), len(sizes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--susie-runs", type=int, default=500, help="the first of the same runs")
    parser.add_argument("--seed", type=int, default=0)
    options, G = parser.parse_args(), common_snps()
    if options.susie_runs and not has_susie():
        print("susieR is skipped, since it is not installed")
        options.susie_runs = 0
    rows = [["Design", "Method", "Runs", "Power", "Coverage", "Mean size", "Sets", "Mean time"]]
    for design, quantile in DESIGNS.items():
        runs = list(simulate(G, design, options.runs, options.seed))
        answers = {f"fractile, τ = {quantile}": list(ours(runs, quantile))}
        if few := runs[: options.susie_runs]:
            answers["susieR"] = list(susie(few, False))
            answers["susieR, normal scores"] = list(susie(few, True))
        for method, own in answers.items():
            power, coverage, size, sets = score(runs[: len(own)], own)
            figures = [f"{power:.3f}", f"{coverage:.3f}", f"{size:.1f}", str(sets)]
            seconds = float(np.mean([seconds for seconds, _ in own]))
            rows.append([design, method, str(len(own)), *figures, duration(seconds)])
    print(hardware(), markdown(rows), sep="\n")


if __name__ == "__main__":
    main()
