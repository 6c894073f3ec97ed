"""The paper's simulation study, as the paper ran it and with fractile's defaults.

Each method is fitted on 300 rows, and tuned by its own held-out loss (the check loss, or squares
for the least-squares lasso) on 3,000 more. The Huber methods tune kappa too.
"""

import argparse
import json
import time
import warnings
from itertools import product
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from sklearn.linear_model import lasso_path as squares_path
from tqdm import tqdm

import fractile
from fractile._losses import loss
from fractile.datasets import LOCATION_COLUMNS, SCALE_COLUMN, make_simulation
from measure import hardware, markdown

ROWS, HELD_OUT, STEPS, PENALTIES, MIN_RATIO = 300, 3000, 12, 15, 0.12
QUANTILES, KAPPAS = (0.1, 0.25, 0.5, 0.75, 0.9), (0.0, 0.1, 0.2, 0.5, 1.0, 3.0)
METHODS = ("l0-QR", "l0-QHR", "l1-QR", "l1-QHR")
SETTINGS = {"paper": False, "defaults": True}  # whether there is an intercept, and scaling
#: Columns, noise, its scale, and the quantiles. The paper's N(0, 5) is read as variance 5.
CASES = {
    "p = 400": (400, "normal", 1.0, QUANTILES),
    "p = 800": (800, "normal", 1.0, QUANTILES),
    "variance 5": (400, "normal", 5**0.5, (0.25,)),
    "t, 2 d.f.": (400, "t2", 1.0, (0.25, 0.5)),
    "10% outliers": (400, "outliers", 1.0, (0.25, 0.5)),
}


def f1(support, quantile: float, intercept: bool) -> float:
    """Without an intercept, the truth includes A₁ away from the median. With one, A₁'s small
    effect on the spread is counted neither for nor against."""
    chosen, truth = set(support), set(LOCATION_COLUMNS)
    if quantile != 0.5 and not intercept:
        truth.add(SCALE_COLUMN)
    elif quantile != 0.5:
        chosen.discard(SCALE_COLUMN)
    return 2 * len(chosen & truth) / (len(chosen) + len(truth))


def tuned(path, X, y) -> tuple[float, list[int], bool]:
    """Return the least held-out loss on a path, that fit's support, and if it is the last."""
    residuals = y - path.coefs @ X.T - path.intercepts[:, None]
    losses = loss(residuals, path.quantile).mean(axis=1)
    best = int(losses.argmin())
    support = path.coefs.indices[path.coefs.indptr[best] : path.coefs.indptr[best + 1]]
    return losses[best], support.tolist(), best == len(losses) - 1


def least_squares(X, y, X_new, y_new, intercept: bool) -> list[int]:
    if intercept:
        mean, spread, offset = X.mean(axis=0), X.std(axis=0), y.mean()
        X, X_new, y, y_new = (
            (X - mean) / spread,
            (X_new - mean) / spread,
            y - offset,
            y_new - offset,
        )
    with warnings.catch_warnings(action="ignore"):
        coefs = squares_path(X, y, alphas=2 * PENALTIES, eps=0.03)[1]
    return np.flatnonzero(
        coefs[:, ((y_new[:, None] - X_new @ coefs) ** 2).mean(axis=0).argmin()]
    ).tolist()


def one_run(case: str, seed: int) -> list[dict]:
    columns, noise, scale, quantiles = CASES[case]
    rng = np.random.default_rng(seed)
    (X, y), held_out = (
        make_simulation(n, columns, noise=noise, noise_scale=scale, random_state=rng)
        for n in (ROWS, HELD_OUT)
    )
    rows = []

    def record(
        setting: str, method: str, tau: float, kappa: float | None, support, last: bool = False
    ) -> None:
        scores = {
            "f1": f1(support, tau, SETTINGS[setting]),
            "a1": SCALE_COLUMN in support,
            "last": last,
        }
        rows.append(
            {"case": case, "setting": setting, "method": method, "tau": tau, "kappa": kappa}
            | scores
        )

    for setting, intercept in SETTINGS.items():
        shared = {
            "quantile": quantiles,
            "fit_intercept": intercept,
            "standardize": intercept,
            "n_threads": 1,
        }
        families = {
            "l0": (fractile.omp_path, {"n_nonzero_coefs": STEPS}),
            "l1": (fractile.lasso_path, {"alphas": PENALTIES, "alpha_min_ratio": MIN_RATIO}),
        }
        for family, (solve, options) in families.items():
            by_kappa = [
                [tuned(p, *held_out) for p in solve(X, y, kappa=k, **shared, **options)]
                for k in KAPPAS
            ]
            for tau, results in zip(quantiles, zip(*by_kappa, strict=True), strict=True):
                record(setting, f"{family}-QR", tau, None, *results[0][1:])
                record(setting, f"{family}-QHR", tau, None, *min(results[1:])[1:])
                for kappa, result in zip(KAPPAS, results, strict=True):
                    record(setting, family, tau, kappa, *result[1:])
        record(setting, "least squares", 0.5, None, least_squares(X, y, *held_out, intercept))
        for name, Model in (
            ("l0 untuned", fractile.QuantileOMP),
            ("l1 untuned", fractile.QuantileLasso),
        ):
            for tau, support in zip(quantiles, Model(**shared).fit(X, y).support_, strict=True):
                record(setting, name, tau, None, support.tolist())
    return rows


def tables(frame) -> str:
    names = [*METHODS, "l0 untuned", "l1 untuned", "least squares"]
    means = frame[frame["kappa"].isna()].groupby(["setting", "case", "tau", "method"])["f1"].mean()
    parts = []
    for setting in SETTINGS:
        rows = [[f"{setting}: mean F1", "τ", *names]]
        for case, tau in ((name, q) for name in CASES for q in CASES[name][3]):
            values = (means.get((setting, case, tau, name)) for name in names)
            rows.append([case, f"{tau:g}", *("" if v is None else f"{v:.2f}" for v in values)])
        parts.append(markdown(rows))
    by_kappa = (
        frame[frame["tau"] == 0.25].groupby(["setting", "case", "method", "kappa"])["f1"].mean()
    )
    rows = [["mean F1 at τ = 0.25", *(f"κ = {kappa:g}" for kappa in KAPPAS)]]
    for key in product(SETTINGS, ("p = 400", "variance 5"), ("l0", "l1")):
        rows.append([", ".join(key), *(f"{by_kappa[*key, kappa]:.2f}" for kappa in KAPPAS)])
    tuned_rows = frame[frame["method"].isin(METHODS)]
    outer = tuned_rows[
        tuned_rows["tau"].isin([0.1, 0.9]) & tuned_rows["method"].str.startswith("l0")
    ]
    with_a1 = outer.groupby("setting")["a1"].mean().round(2).to_dict()
    at_end = tuned_rows.groupby("method")["last"].mean().round(3).to_dict()
    error = tuned_rows.groupby(["setting", "case", "tau", "method"])["f1"].sem().max()
    notes = (
        f"Share of l0 fits at τ = 0.1 and 0.9 with A₁: {with_a1}\n"
        f"Share of choices at the end of their path: {at_end}\n"
        f"Largest standard error of a mean: {error:.3f}"
    )
    return "\n\n".join([*parts, markdown(rows), notes])


def plot(frame, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 5.6), layout="constrained")
    for setting, row in zip(SETTINGS, figure.subplots(2, 4, sharey=True), strict=True):
        own = frame[frame["setting"] == setting]
        for ax, case in zip(row[:2], CASES, strict=False):
            means = own[own["case"] == case].groupby(["method", "tau"])["f1"].mean()
            for k, method in enumerate(METHODS):
                ax.plot(
                    means[method], "o-" if k % 2 else "s--", color=f"C{k // 2}", ms=4, label=method
                )
            ax.axhline(means["least squares", 0.5], color="k", ls=":", label="least squares")
            ax.set(xlabel="quantile", xticks=QUANTILES, title=f"{setting}: {case}", ylim=(0, 1.03))
        for ax, case, variance in zip(row[2:], ("p = 400", "variance 5"), (1, 5), strict=True):
            means = (
                own[(own["case"] == case) & (own["tau"] == 0.25)]
                .groupby(["method", "kappa"])["f1"]
                .mean()
            )
            for family in "l0", "l1":
                ax.plot([f"{kappa:g}" for kappa in KAPPAS], means[family].to_numpy(), "o-", ms=4)
            ax.set(xlabel="κ", title=f"{setting}: τ = 0.25, variance {variance}")
        row[0].set_ylabel("mean F1")
    figure.legend(
        *row[0].get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False
    )
    figure.savefig(path, dpi=90)


def main() -> None:
    import pandas as pd

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--out", type=Path, default=Path("build/paper_study"))
    arguments = parser.parse_args()
    start, tasks = time.perf_counter(), list(product(range(arguments.runs), CASES))
    results = Parallel(-1, return_as="generator")(
        delayed(one_run)(case, seed) for seed, case in tasks
    )
    rows = [row for part in tqdm(results, total=len(tasks), unit=" data sets") for row in part]
    frame = pd.DataFrame(rows)
    report = f"{tables(frame)}\n{hardware()}: {(time.perf_counter() - start) / 60:.1f} minutes\n"
    arguments.out.mkdir(parents=True, exist_ok=True)
    (arguments.out / "results.json").write_text(json.dumps(rows))
    (arguments.out / "results.md").write_text(report)
    plot(frame, arguments.out / "study.png")
    print(report)


if __name__ == "__main__":
    main()
