"""Tables and the plot, from the results of compare.py."""

from pathlib import Path
from statistics import geometric_mean
from typing import Any

from jobs import BASELINE, JOBS, PLAIN
from measure import duration, markdown

Run = dict[str, Any]
#: An excess below this is rounding, and is drawn here.
EXACT = 1e-13


def _cases(runs: list[Run]) -> dict[tuple[str, str], list[Run]]:
    """Return the runs at default settings, by job and workload."""
    cases: dict[tuple[str, str], list[Run]] = {}
    for run in sorted(runs, key=lambda run: list(JOBS).index(run["job"])):
        if run["setting"] == "default":
            cases.setdefault((run["job"], run["workload"]), []).append(run)
    return cases


def _ours(case: list[Run], threads: int = 2, kappa: float | None = None) -> Run:
    wanted = ("fractile", threads, JOBS[case[0]["job"]].kappa if kappa is None else kappa)
    return next((r for r in case if (r["name"], r["threads"], r["kappa"]) == wanted), {})


def _fastest(case: list[Run], names: tuple[str, ...]) -> Run:
    finished = [run for run in case if run["name"] in names and "seconds" in run]
    return min(finished, key=lambda run: run["seconds"], default={})


def _time(run: Run) -> str:
    return duration(run["seconds"]) if "seconds" in run else run.get("failure", "")


def _ratio(above: Run, below: Run) -> str:
    both = "seconds" in above and "seconds" in below
    return f"{above['seconds'] / below['seconds']:.3g}×" if both else ""


def _summary(runs: list[Run]) -> str:
    rows = [["job", "workload", "fractile, 1 thread", "2 threads", "fastest peer at its defaults",
             "its excess", "speed-up", "other build", "speed-up",
             "Huber time / check time, κ = 0.2 and 1"]]  # fmt: skip
    for (job, workload), case in _cases(runs).items():
        ours, peer = _ours(case), _fastest(case, JOBS[job].peers)
        other = next((run for run in case if run["name"] == BASELINE), {})
        huber = [_ratio(_ours(case, kappa=kappa), ours) for kappa in (0.2, 1)]
        row = [job, workload, _time(_ours(case, threads=1)), _time(ours)]
        row += [f"{peer['name']}, {_time(peer)}" if peer else "", _excess(peer), _ratio(peer, ours)]
        rows.append([*row, _time(other), _ratio(other, ours), ", ".join(filter(None, huber))])
    return markdown(rows)


def _means(runs: list[Run]) -> str:
    """Sum up the speed-ups, for each job and over all. What has no ratio is named."""
    rows = [["against", "job", "workloads", "geometric mean", "worst"]]
    unrated = []
    for against in ("the fastest peer", "the other build"):
        ratios: dict[str, dict[str, float]] = {}
        for (job, workload), case in _cases(runs).items():
            peers = tuple(peer for peer in JOBS[job].peers if peer != PLAIN)
            rivals = peers if against == "the fastest peer" else (BASELINE,)
            ours, rival = _ours(case), _fastest(case, rivals)
            if "seconds" in ours and rival:
                ratio = rival["seconds"] / ours["seconds"]
                ratios.setdefault(job, {})[f"{job}, {workload}"] = ratio
            elif "seconds" not in ours:
                unrated.append(f"{job}, {workload}: fractile {ours['failure']}")
            elif any(run["name"] in rivals for run in case):
                unrated.append(f"{job}, {workload}: {against} did not finish")
        if ratios:
            ratios["all"] = {name: r for found in ratios.values() for name, r in found.items()}
        for job, found in ratios.items():
            mean, worst = geometric_mean(found.values()), min(found, key=found.__getitem__)
            figures = [str(len(found)), f"{mean:.3g}×", f"{found[worst]:.3g}× ({worst})"]
            rows.append([against, job, *figures])
    left_out = "; ".join(dict.fromkeys(unrated)) or "nothing"
    return f"{markdown(rows)}\n\nLeft out of the means: {left_out}."


def _excess(run: Run) -> str:
    if "excess" not in run:
        return ""
    return f"{run['excess']:.0e}" if run["excess"] > EXACT else "0"


def tables(results: dict[str, Any]) -> str:
    keys = ["workload", "job", "name", "setting", "threads", "kappa"]
    rows = [[*keys, "time", "added MB", "fetched MB", "excess", "last model"]]
    for run in results["runs"]:
        sizes = [f"{run[key] / 1e6:.3g}" if key in run else "" for key in ("memory", "fetched")]
        figures = [_time(run), *sizes, _excess(run), run.get("model", "")]
        rows.append([*(str(run[key]) for key in keys), *figures])
    skipped = ", ".join(results["skipped"]) or "nothing"
    heading = f"{results['hardware']}. R's BLAS: {results['blas']}. Skipped: {skipped}."
    heading += f"\n{results['method']}"
    parts = [markdown(rows), heading, _summary(results["runs"]), _means(results["runs"])]
    return "\n\n".join(parts) + "\n"


def plot(runs: list[Run], path: Path) -> None:
    """Draw time against accuracy, a panel for each workload of the single fit and the path."""
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

    shown = [r for r in runs if "excess" in r and r["threads"] == 2 and r["job"] in ("fit", "path")]
    shown = [run for run in shown if run["name"] != BASELINE]
    if not shown:
        return
    names, columns, jobs = (
        list(dict.fromkeys(run[key] for run in shown)) for key in ("name", "workload", "job")
    )
    styles = {
        name: {"marker": "*osD^v"[k], "color": f"C{[3, 0, 2, 4, 1, 7][k]}", "ms": 8 if k else 15}
        for k, name in enumerate(names)
    }
    figure = Figure(figsize=(max(9, 2.4 * len(columns)), 2.3 * len(jobs) + 1), layout="constrained")
    grid = figure.subplots(len(jobs), len(columns), sharex=True, sharey=True, squeeze=False)
    for run in shown:
        axes = grid[jobs.index(run["job"]), columns.index(run["workload"])]
        fill = "full" if run["setting"] == "default" else "none"
        axes.loglog(
            run["seconds"], max(run["excess"], EXACT), fillstyle=fill, **styles[run["name"]]
        )
        axes.set_title(
            f"{run['workload']}: {'one fit' if run['job'] == 'fit' else 'path'}", size=10
        )
        axes.set_yticks([EXACT, 1e-9, 1e-5, 1e-1], ["exact", "1e-9", "1e-5", "0.1"])
        axes.set_xticks([1e-3, 1e-1, 10], ["1 ms", "100 ms", "10 s"])
        axes.set(ylim=(EXACT / 10, 10), xlim=(2e-4, 200))
        axes.minorticks_off()
        axes.grid(True, alpha=0.3)
    figure.supylabel("objective above the best, relative", size=10)
    figure.supxlabel("time (entrants that passed the cap on time or memory are not shown)", size=10)
    handles = [Line2D([], [], ls="", label=name, **style) for name, style in styles.items()]
    handles.append(Line2D([], [], ls="", marker="o", c="k", mfc="none", label="accurate settings"))
    figure.legend(handles=handles, loc="outside upper center", ncols=len(handles), frameon=False)
    figure.savefig(path, dpi=110)
