"""The penalties beyond the lasso: how well they select, and how fast they are beside their peers.

python benches/penalties.py selection | joint | speed | signs
"""

import argparse
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import fractile
import workloads
from compare import is_installed
from fractile.datasets import LOCATION_COLUMNS, SCALE_COLUMN, make_simulation
from measure import duration, hardware, markdown, timed

TRUTH = list(LOCATION_COLUMNS)
NINE = np.arange(1, 10) / 10
WORKLOADS = ("paper", "riboflavin", "scheetz")
GROUP_SIZE = 5


def selection(arguments: argparse.Namespace) -> None:
    """Untuned fits on the paper's design. Errors are over those of a fit on the true columns."""
    makers = {
        name: partial(fractile.QuantileLasso, penalty=name)
        for name in ("l1", "adaptive", "scad", "mcp")
    } | {"OMP": fractile.QuantileOMP}
    taus = [0.25, 0.5]
    f1, errors, oracle = {name: [] for name in makers}, {name: [] for name in makers}, []
    for seed in range(arguments.runs):
        X, y = make_simulation(random_state=seed)
        true = np.isin(np.arange(X.shape[1]), TRUTH)
        oracle.append(
            np.linalg.norm(
                fractile.QuantileLasso(taus, alpha=0).fit(X[:, TRUTH], y).coef_ - 1, axis=1
            )
        )
        for name, make in makers.items():
            coefs = make(taus).fit(X, y).coef_
            coefs[0, SCALE_COLUMN] = 0  # away from the median it counts neither way
            found = coefs != 0
            f1[name].append(2 * (found & true).sum(axis=1) / (found.sum(axis=1) + len(TRUTH)))
            errors[name].append(np.linalg.norm(coefs - true, axis=1))
    rows = [["", *(f"{what}, τ = {tau}" for what in ("F1", "error") for tau in taus)]]
    for name in makers:
        ratios = np.median(errors[name], axis=0) / np.median(oracle, axis=0)
        rows.append(
            [name, *(f"{x:.3f}" for x in np.mean(f1[name], 0)), *(f"{x:.2f}" for x in ratios)]
        )
    print(markdown(rows))


def joint(arguments: argparse.Namespace) -> None:
    """How often the paper's A₁ is found, with an intercept; and anything, in pure noise."""
    together, alone = fractile.QuantileOMP(NINE, joint=True), fractile.QuantileOMP(0.9)
    rows = [["rows", "A₁ at τ = 0.9 alone", "A₁ by joint OMP", "joint OMP selects from noise"]]
    for n in 300, 3000, 6000:
        counts, rng = [], np.random.default_rng(n)
        for seed in range(arguments.runs):
            X, y = make_simulation(n, random_state=seed)
            noise = [together.fit(X, rng.standard_normal(n)).order_[0].size > 0 for _ in range(5)]
            found = alone.fit(X, y).order_, together.fit(X, y).order_[0]
            counts.append([*(SCALE_COLUMN in order for order in found), np.mean(noise)])
        rows.append([f"{n:,}", *(f"{share:.1%}" for share in np.mean(counts, axis=0))])
    print(markdown(rows))


def peer_seconds(folder: str, peer: str, penalty: str, cap: float) -> float:
    """Return the time of a peer's path, or the cap if it passes that."""
    command = ["Rscript", Path(__file__).with_suffix(".R"), folder, peer, penalty]
    try:
        return float(subprocess.check_output(command, text=True, timeout=cap + 3).split()[-1])
    except subprocess.TimeoutExpired:
        return cap


def speed(arguments: argparse.Namespace) -> None:
    """Paths of 50 penalties, down to a fifth of the first. A peer gets the same penalties."""
    rows = [["path", "workload", "fractile", "peers", "ratio"]]
    for name in arguments.workloads:
        X, y = workloads.load(name)
        groups = {"column_groups": np.arange(X.shape[1]) // GROUP_SIZE}
        for penalty, options, peers in (
            ("mcp", {"penalty": "mcp"}, ("conquer", "hdqr")),
            ("group", groups, ("conquer",)),
        ):
            options |= {"quantile": workloads.QUANTILE, "alpha_min_ratio": 0.2}
            own, path = timed(partial(fractile.lasso_path, X, y, **options))
            assert path.converged.all()
            with tempfile.TemporaryDirectory() as folder:
                settings = np.array([workloads.QUANTILE, GROUP_SIZE])
                for file, values in (
                    ("X", X.T),
                    ("y", y),
                    ("alphas", path.alphas),
                    ("settings", settings),
                ):
                    values.tofile(Path(folder) / file)
                times = {
                    peer: peer_seconds(folder, peer, penalty, arguments.cap)
                    for peer in filter(is_installed, peers)
                }
            shown = [
                f"{peer} {'over ' * (t >= arguments.cap)}{duration(t)}" for peer, t in times.items()
            ] + [f"{peer} is not installed" for peer in peers if peer not in times]
            ratio = f"{min(times.values()) / own:.3g}×" if times else ""
            rows.append([penalty, name, duration(own), ", ".join(shown), ratio])
    print(hardware(), markdown(rows), sep="\n\n")


def signs(arguments: argparse.Namespace) -> None:
    """One fit and a path at the same penalties, with free and with positive coefficients."""
    rows = [["job", "workload", "plain", "positive"]]
    for name in arguments.workloads:
        X, y = workloads.load(name)
        alphas = workloads.penalties(X, y)
        for job, own in ("fit", alphas[[workloads.SINGLE]]), ("path", alphas):
            call = partial(fractile.lasso_path, X, y, quantile=workloads.QUANTILE, alphas=own)
            times = [timed(partial(call, positive=flag), 0.3)[0] for flag in (False, True) * 2]
            rows.append([job, name, duration(min(times[::2])), duration(min(times[1::2]))])
    print(hardware(), markdown(rows), sep="\n\n")


if __name__ == "__main__":
    studies = {study.__name__: study for study in (selection, joint, speed, signs)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--workloads", nargs="+", default=WORKLOADS)
    parser.add_argument("--cap", type=float, default=60, help="seconds for a peer's path")
    given = parser.parse_args()
    studies[given.study](given)
