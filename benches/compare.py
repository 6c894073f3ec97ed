"""fractile and every installed peer, side by side: time, memory and distance from the optimum.

Each entrant runs in a process of its own, under a cap on time and memory, with start-up and
loading outside the clock. Writes results.json, results.md and accuracy.png.
"""

import argparse
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import report
import workloads
from measure import REPEAT_SECONDS, duration, hardware

HERE = Path(__file__).parent
R_PEERS = ("hqreg", "hdqr", "conquer", "quantreg", "quantreg-pfn")
APPROXIMATE = ("hqreg", "hdqr", "conquer", "statsmodels")
PENALISED = ("hqreg", "hdqr", "conquer", "quantreg", "scikit-learn")
#: For each job, its workloads and the peers that can do it.
JOBS = {
    "fit": (workloads.WIDE, PENALISED),
    "path": (workloads.WIDE, PENALISED),
    "omp": (workloads.WIDE, ("scikit-learn",)),
    "free": (
        workloads.TALL,
        ("conquer", "quantreg", "quantreg-pfn", "statsmodels", "scikit-learn"),
    ),
    "large": (("square",), PENALISED),
    "nine": (("square",), ()),
    "cv": (("scheetz",), ("hqreg", "hdqr")),
}
#: Peers without warm starts: a path costs them fifty fits.
COLD = ("quantreg", "scikit-learn")
START_UP_SECONDS = 5
#: Slow entrants whose time a target needs get this many times the cap.
PATIENCE = {
    ("fit", "scheetz", "scikit-learn"): 10,
    ("cv", "scheetz", "hqreg"): 5,
    ("cv", "scheetz", "hdqr"): 5,
    ("large", "square", "hqreg"): 3,
    ("large", "square", "hdqr"): 3,
    ("large", "square", "conquer"): 3,
}


class Entrant(NamedTuple):
    name: str
    setting: str = "default"
    threads: int = 2
    kappa: float = 0.0  # in standard deviations of y


@cache
def is_installed(name: str) -> bool:
    if name not in R_PEERS:
        return find_spec({"scikit-learn": "sklearn"}.get(name, name)) is not None
    test = f"quit(status = !nzchar(system.file(package = '{name.split('-')[0]}')))"
    return bool(shutil.which("Rscript")) and subprocess.run(["Rscript", "-e", test]).returncode == 0


def entrants(job: str, arguments: argparse.Namespace) -> Iterator[Entrant]:
    yield Entrant("fractile")
    yield Entrant("fractile", threads=1)
    if job in ("fit", "path", "omp"):
        yield from (Entrant("fractile", kappa=kappa) for kappa in (0.2, 1.0))
    for name in JOBS[job][1]:
        if name in arguments.peers and is_installed(name):
            yield Entrant(name)
            if name in APPROXIMATE and job not in ("cv", "large") and not arguments.defaults_only:
                yield Entrant(name, "accurate")


def job_penalties(job: str, X: np.ndarray, y: np.ndarray) -> np.ndarray:
    grid = workloads.penalties(X, y)
    chosen = {"path": grid, "cv": grid, "free": [0.0], "large": [0.03 * grid[0]]}
    return np.array(chosen.get(job, [grid[workloads.SINGLE]]))


def launch(folder: Path, who: Entrant, job: str, kappa: float, cap: float, memory: float) -> Any:
    """Return the entrant's time and memory, or why there are none."""
    program = ["Rscript", "entrant.R"] if who.name in R_PEERS else [sys.executable, "entrant.py"]
    arguments = [folder, who.name, who.setting, job, workloads.QUANTILE, kappa, REPEAT_SECONDS]
    try:
        done = subprocess.run(
            [*program, *map(str, arguments)],
            cwd=HERE,
            env=os.environ | {"OMP_NUM_THREADS": str(who.threads)},
            capture_output=True,
            text=True,
            timeout=cap + START_UP_SECONDS,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (int(memory), int(memory))),
        )
    except subprocess.TimeoutExpired:
        return {"failure": f"over {cap:g} s"}
    if done.returncode != 0:
        starved = "alloc" in done.stderr or "MemoryError" in done.stderr
        last = " ".join(done.stderr.strip().splitlines()[-2:])[:200]
        return {"failure": f"over {memory / 1e9:g} GB" if starved else f"failed: {last}"}
    seconds, peak = map(float, done.stdout.split()[-2:])
    return {"seconds": seconds, "memory": peak}


def objectives(folder: Path, X: np.ndarray, y: np.ndarray, alphas: np.ndarray) -> np.ndarray:
    """Return the check-loss objective of each fit that the entrant wrote; NaN for any it lacks."""
    fits = np.fromfile(folder / "coefficients").reshape(-1, X.shape[1] + 1)
    r = y[:, None] - fits[:, 0] - X @ fits[:, 1:].T
    loss = (r * (workloads.QUANTILE - (r < 0))).mean(axis=0)
    values = loss + alphas[: len(fits)] * np.abs(fits[:, 1:]).sum(axis=1)
    return np.r_[values, np.full(len(alphas) - len(fits), np.nan)]


def is_hopeless(who: Entrant, job: str, earlier: list[dict[str, Any]], cap: float) -> bool:
    """Whether the entrant's single fit shows that a longer job would pass the cap."""
    for row in earlier:
        if (row["job"], row["name"], row["setting"]) == ("fit", who.name, who.setting):
            fits = 50 if who.name in COLD and job == "path" else 1
            return job in ("path", "large") and fits * row.get("seconds", np.inf) > cap
    return False


def repeat(folder: Path, rows: list[dict[str, Any]], spread: float, arguments: Any) -> None:
    """Time fractile and its closest rivals again, in turns, and keep each one's median time.

    A shared machine changes speed from minute to minute, which one round would take for a result.
    """
    timed = [row for row in rows if "seconds" in row and row["setting"] == "default"]
    fastest = min((row["seconds"] for row in timed if row["name"] != "fractile"), default=0)
    close = [row for row in timed if row["name"] == "fractile" or row["seconds"] < 1.5 * fastest]
    for _ in range(arguments.rounds - 1):
        for row in close:
            who = Entrant(*(row[field] for field in Entrant._fields))
            cap, memory = arguments.cap + 2 * row["seconds"], arguments.memory * 1e9
            again = launch(folder, who, row["job"], who.kappa * spread, cap, memory)
            row.setdefault("rounds", [row["seconds"]]).append(again.get("seconds", cap))
            row["seconds"] = float(np.median(row["rounds"]))


def run_workload(name: str, arguments: argparse.Namespace, folder: Path) -> list[dict[str, Any]]:
    X, y = workloads.load(name)
    X.T.tofile(folder / "X")
    y.tofile(folder / "y")
    rows: list[dict[str, Any]] = []
    for job in (job for job in JOBS if job in arguments.jobs and name in JOBS[job][0]):
        alphas = job_penalties(job, X, y)
        alphas.tofile(folder / "alphas")
        scored = []
        for who in entrants(job, arguments):
            cap = arguments.cap * PATIENCE.get((job, name, who.name), 1)
            row = {"workload": name, "job": job, **who._asdict()}
            if who.name != "fractile" and is_hopeless(who, job, rows, cap):
                row["failure"] = "not run: one fit is too slow"
            else:
                row |= launch(folder, who, job, who.kappa * y.std(), cap, arguments.memory * 1e9)
            if "seconds" in row and who.kappa == 0 and job in ("fit", "path", "free", "large"):
                scored.append((row, objectives(folder, X, y, alphas)))
            rows.append(row)
            print(name, job, *who, row.get("failure") or duration(row["seconds"]), file=sys.stderr)
        repeat(folder, [row for row in rows if row["job"] == job], y.std(), arguments)
        for row, values in scored:
            best = np.nanmin([values for _, values in scored], axis=0)
            row["excess"] = float(np.nanmax(values / best - 1))
    return rows


def main() -> None:
    every_peer = sorted({name for _, peers in JOBS.values() for name in peers})
    every_workload = workloads.WIDE + workloads.TALL
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workloads", nargs="+", choices=every_workload, default=every_workload)
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=list(JOBS))
    parser.add_argument("--peers", nargs="*", choices=every_peer, default=every_peer)
    parser.add_argument("--defaults-only", action="store_true", help="skip the accurate settings")
    parser.add_argument("--rounds", type=int, default=3, help="for close rivals (default 3)")
    parser.add_argument("--cap", type=float, default=10, help="seconds for a call (default 10)")
    parser.add_argument("--memory", type=float, default=8, help="GB for a process (default 8)")
    parser.add_argument("--out", type=Path, default=Path("build/compare"))
    arguments = parser.parse_args()

    skipped = [f"{name} (not installed)" for name in arguments.peers if not is_installed(name)]
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.workloads:
            try:
                rows += run_workload(name, arguments, Path(folder))
            except FileNotFoundError as error:
                skipped.append(f"{name} (no file {Path(error.filename).name}; set FRACTILE_DATA)")
    results = {"hardware": hardware(), "skipped": skipped, "runs": rows}
    arguments.out.mkdir(parents=True, exist_ok=True)
    (arguments.out / "results.json").write_text(json.dumps(results, indent=1))
    (arguments.out / "results.md").write_text(report.tables(results))
    report.plot(rows, arguments.out / "accuracy.png")
    print(report.tables(results))


if __name__ == "__main__":
    main()
