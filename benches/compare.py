"""fractile and every installed peer, side by side: time, memory and distance from the optimum.

Each entrant runs in a process of its own, under a cap on time and memory, with start-up and
loading outside the clock. Writes results.json, results.md and accuracy.png. Exits with 1 if any
run of fractile failed, passed a cap or was not certified. jobs.py lists the jobs. --closest runs
all of them in minutes, against the rivals that have come closest.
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
import scipy.sparse as sp

import jobs
import report
import workloads
from jobs import BASELINE, JOBS, PLAIN
from measure import REPEAT_SECONDS, duration, hardware

HERE = Path(__file__).parent
R_PACKAGES = ("hqreg", "hdqr", "conquer", "quantreg")
APPROXIMATE = ("hqreg", "hdqr", "conquer", "statsmodels")
#: Peers without warm starts: a path costs them fifty fits.
COLD = ("quantreg", "scikit-learn")
START_UP_SECONDS = 5
#: A call that takes longer than this has averaged out the machine's noise by itself.
LONG_SECONDS = 2
#: How long a call is repeated for, and in how many rounds: in a full run, and with --closest.
FULL, BRIEF = {"seconds": REPEAT_SECONDS, "rounds": 3}, {"seconds": 0.3, "rounds": 2}

Row = dict[str, Any]


class Entrant(NamedTuple):
    name: str
    setting: str = "default"
    threads: int = 2
    kappa: float = 0.0  # in standard deviations of y

    @property
    def package(self) -> str:
        return self.name.split("-")[0]


@cache
def is_installed(name: str) -> bool:
    package = Entrant(name).package
    if package not in R_PACKAGES:
        return name == PLAIN or find_spec({"scikit-learn": "sklearn"}.get(name, name)) is not None
    test = f"quit(status = !nzchar(system.file(package = '{package}')))"
    return bool(shutil.which("Rscript")) and subprocess.run(["Rscript", "-e", test]).returncode == 0


def r_blas() -> str:
    if not shutil.which("Rscript"):
        return "none"
    command = ["Rscript", "-e", "cat(extSoftVersion()[['BLAS']])"]
    return "/".join(Path(subprocess.check_output(command, text=True)).parts[-2:])


def entrants(name: str, workload: str, arguments: argparse.Namespace) -> Iterator[Entrant]:
    job = JOBS[name]
    yield Entrant("fractile", kappa=job.kappa)
    if not arguments.closest:
        yield Entrant("fractile", threads=1, kappa=job.kappa)
        if name in ("fit", "path", "omp"):
            yield from (Entrant("fractile", kappa=kappa) for kappa in (0.2, 1.0))
    if arguments.baseline and (name in arguments.baseline_jobs or not job.peers):
        yield Entrant(BASELINE, kappa=job.kappa)
    thorough = not (arguments.defaults_only or arguments.closest or job.patience > 1)
    for peer in job.closest[workload] if arguments.closest else job.peers:
        if peer in arguments.peers and is_installed(peer):
            yield Entrant(peer)
            if peer in APPROXIMATE and thorough:
                yield Entrant(peer, "accurate")


def write_matrix(folder: Path, X: Any) -> None:
    """Write X by columns, or as compressed rows. All files hold doubles."""
    np.array(X.shape, dtype=float).tofile(folder / "shape")
    if sp.issparse(X):
        rows = X.tocsr()
        for part in ("data", "indices", "indptr"):
            getattr(rows, part).astype(float).tofile(folder / part)
    else:
        X.T.tofile(folder / "X")


def launch(folder: Path, who: Entrant, job: str, spread: float, cap: float, arguments: Any) -> Row:
    """Return the entrant's time and memory, or why there are none."""
    environment = os.environ | dict.fromkeys(
        ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(who.threads)
    )
    program = (
        ["Rscript", "entrant.R"] if who.package in R_PACKAGES else [sys.executable, "entrant.py"]
    )
    if who.name == BASELINE:
        program[0] = arguments.baseline
        environment.pop("PYTHONPATH", None)  # which might lead it to this build
    name = "fractile" if who.name in (BASELINE, PLAIN) else who.name
    l1_ratio = 1.0 if who.name == PLAIN else JOBS[job].l1_ratio
    numbers = [arguments.seconds, who.kappa * spread, l1_ratio]
    memory = int(arguments.memory * 1e9)
    try:
        done = subprocess.run(
            [*program, *map(str, [folder, name, who.setting, JOBS[job].kind, *numbers])],
            cwd=HERE,
            env=environment,
            capture_output=True,
            text=True,
            timeout=cap + START_UP_SECONDS,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (memory, memory)),
        )
    except subprocess.TimeoutExpired:
        return {"failure": f"over {cap:g} s"}
    if done.returncode != 0:
        starved = "alloc" in done.stderr or "MemoryError" in done.stderr
        last = " ".join(done.stderr.strip().splitlines()[-2:])[:200]
        return {"failure": f"over {arguments.memory:g} GB" if starved else f"failed: {last}"}
    return json.loads(done.stdout.splitlines()[-1])


def objectives(folder: Path, X: Any, y: np.ndarray, alphas: Any, quantiles: Any) -> np.ndarray:
    """Return the check-loss objective of each fit that the entrant wrote; NaN for any it lacks."""
    alphas, quantiles = np.broadcast_arrays(alphas, quantiles)
    fits = np.fromfile(folder / "coefficients").reshape(-1, X.shape[1] + 1)
    r = y[:, None] - fits[:, 0] - X @ fits[:, 1:].T
    loss = (r * (quantiles[: len(fits)] - (r < 0))).mean(axis=0)
    values = loss + alphas[: len(fits)] * (np.abs(fits[:, 1:]) @ workloads.scales(X))
    return np.r_[values, np.full(len(alphas) - len(fits), np.nan)]


def is_hopeless(who: Entrant, job: str, earlier: list[Row], cap: float) -> bool:
    """Whether a peer's single fit shows that a longer job would pass the cap."""
    for row in earlier:
        if (row["job"], row["name"], row["setting"]) == ("fit", who.name, who.setting):
            fits = 50 if who.name in COLD and job == "path" else 1
            return job in ("path", "large") and fits * row.get("seconds", np.inf) > cap
    return False


def repeat(folder: Path, rows: list[Row], spread: float, arguments: Any) -> None:
    """Time fractile and its closest rivals again, in turns, and keep each one's median time.

    A shared machine changes speed from minute to minute, which one round would take for a result.
    """
    timed = [row for row in rows if "seconds" in row and row["setting"] == "default"]
    ours = ("fractile", BASELINE)
    fastest = min((row["seconds"] for row in timed if row["name"] not in ours), default=0)
    close = [row for row in timed if row["name"] in ours or row["seconds"] < 1.5 * fastest]
    close = [row for row in close if row["seconds"] < LONG_SECONDS]
    for _ in range(arguments.rounds - 1):
        for row in close:
            who = Entrant(*(row[field] for field in Entrant._fields))
            cap = arguments.cap + 2 * row["seconds"]
            again = launch(folder, who, row["job"], spread, cap, arguments)
            row.setdefault("rounds", [row["seconds"]]).append(again.get("seconds", cap))
            row["seconds"] = float(np.median(row["rounds"]))


def run_workload(workload: str, chosen: list[str], arguments: Any, folder: Path) -> list[Row]:
    X, y = workloads.load(workload)
    write_matrix(folder, X)
    y.tofile(folder / "y")
    rows: list[Row] = []
    for name in chosen:
        job, alphas = JOBS[name], jobs.penalties(name, workload, X, y)
        alphas.tofile(folder / "alphas")
        np.array(job.quantiles).tofile(folder / "quantiles")
        cap, scored = arguments.cap * job.patience, []
        comparable = job.kind in ("fit", "path", "free") and job.l1_ratio == 1 and job.kappa == 0
        for who in entrants(name, workload, arguments):
            row = {"workload": workload, "job": name, **who._asdict()}
            if who.name in job.peers and is_hopeless(who, name, rows, cap):
                row["failure"] = "not run: one fit is too slow"
            else:
                row |= launch(folder, who, name, y.std(), cap, arguments)
            if "seconds" in row and who.kappa == 0 and comparable:
                scored.append((row, objectives(folder, X, y, alphas, job.quantiles)))
            rows.append(row)
            outcome = row.get("failure") or duration(row["seconds"])
            print(workload, name, *who, outcome, file=sys.stderr)
        repeat(folder, [row for row in rows if row["job"] == name], y.std(), arguments)
        for row, values in scored:
            best = np.nanmin([values for _, values in scored], axis=0)
            row["excess"] = float(np.nanmax(values / best - 1))
    return rows


def parse_arguments() -> argparse.Namespace:
    peers = sorted({peer for job in JOBS.values() for peer in job.peers})
    names = list(dict.fromkeys(workload for job in JOBS.values() for workload in job.closest))
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--workloads", nargs="+", choices=names, default=names)
    add("--jobs", nargs="+", choices=JOBS, default=list(JOBS))
    add("--peers", nargs="*", choices=peers, default=peers)
    add("--closest", action="store_true", help="only each job's closest rivals, at their defaults")
    add("--defaults-only", action="store_true", help="skip the accurate settings")
    add("--baseline", metavar="PYTHON", help="has another build of fractile, for jobs with no peer")
    add("--baseline-jobs", nargs="+", choices=[*JOBS, "all"], default=[], help="and for these too")
    add("--rounds", type=int, help="for close rivals (default 3; 2 with --closest)")
    add("--seconds", type=float, help="to repeat a call for (default 1; 0.3 with --closest)")
    add("--cap", type=float, default=10, help="seconds for a call (default 10; more for long jobs)")
    add("--memory", type=float, default=8, help="GB for a process (default 8)")
    add("--out", type=Path, default=Path("build/compare"))
    parser.set_defaults(**(BRIEF if parser.parse_args().closest else FULL))
    arguments = parser.parse_args()
    if arguments.baseline_jobs and not arguments.baseline:
        parser.error("--baseline-jobs needs --baseline")
    if arguments.baseline:
        if not (found := shutil.which(arguments.baseline)):
            parser.error(f"--baseline: {arguments.baseline} is not a program")
        arguments.baseline = os.path.abspath(found)
    if "all" in arguments.baseline_jobs:
        arguments.baseline_jobs = list(JOBS)
    return arguments


def skipped_entrants(arguments: argparse.Namespace) -> list[str]:
    skipped = [f"{name} (not installed)" for name in arguments.peers if not is_installed(name)]
    if arguments.closest:
        skipped.append("all but each job's closest rivals at their defaults (--closest)")
    elif arguments.defaults_only:
        skipped.append("the accurate settings (--defaults-only)")
    if not arguments.baseline:
        skipped.append("another build (no --baseline)")
    return skipped


def method(arguments: argparse.Namespace) -> str:
    return (
        f"A time is the median of the calls made in {arguments.seconds:g} s. fractile and its "
        f"close rivals take turns for {arguments.rounds} such rounds, but a call of over "
        f"{LONG_SECONDS} s runs once. The cap is {arguments.cap:g} s, or more for long jobs."
    )


def main() -> None:
    arguments = parse_arguments()
    skipped = skipped_entrants(arguments)
    rows: list[Row] = []
    results = {"hardware": hardware(), "blas": r_blas(), "method": method(arguments)}
    results |= {"skipped": skipped, "runs": rows}
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name in arguments.workloads:
        chosen = [job for job in JOBS if job in arguments.jobs and name in JOBS[job].closest]
        try:
            with tempfile.TemporaryDirectory() as folder:
                rows += run_workload(name, chosen, arguments, Path(folder)) if chosen else []
        except FileNotFoundError as error:
            skipped.append(f"{name} (no file {Path(error.filename).name}; set FRACTILE_DATA)")
        # After every workload, so that a run that is stopped keeps what it has measured.
        (arguments.out / "results.json").write_text(json.dumps(results, indent=1))
        (arguments.out / "results.md").write_text(report.tables(results))
    report.plot(rows, arguments.out / "accuracy.png")
    print(report.tables(results))
    sys.exit(any(row["name"] == "fractile" and "failure" in row for row in rows))


if __name__ == "__main__":
    main()
