"""Tables and the plot, from the results of compare.py."""

from pathlib import Path
from typing import Any

from measure import duration, markdown

Run = dict[str, Any]
#: An excess below this is rounding, and is drawn here.
EXACT = 1e-13


def _ours(runs: list[Run], workload: str, job: str, threads: int = 2, kappa: float = 0) -> float:
    wanted = ("fractile", workload, job, threads, kappa)
    for run in runs:
        if (run["name"], run["workload"], run["job"], run["threads"], run["kappa"]) == wanted:
            return float(run.get("seconds", "nan"))
    return float("nan")


def _summary(runs: list[Run]) -> str:
    rows = [["job", "workload", "fractile, 1 thread", "2 threads", "fastest peer at its defaults",
             "its excess", "speed-up", "Huber time / check time, κ = 0.2 and 1"]]  # fmt: skip
    jobs = list(dict.fromkeys(run["job"] for run in runs))
    cases = dict.fromkeys((run["job"], run["workload"]) for run in runs)
    for job, workload in sorted(cases, key=lambda case: jobs.index(case[0])):
        ours = _ours(runs, workload, job)
        row = [
            job,
            workload,
            duration(_ours(runs, workload, job, 1)),
            duration(ours),
            "",
            "",
            "",
            "",
        ]
        peers = [
            run
            for run in runs
            if (run["job"], run["workload"], run["setting"]) == (job, workload, "default")
            and run["name"] != "fractile"
            and "seconds" in run
        ]
        if peers:
            best = min(peers, key=lambda run: run["seconds"])
            row[4] = f"{best['name']}, {duration(best['seconds'])}"
            row[5:7] = _excess(best), f"{best['seconds'] / ours:.3g}×"
        if job in ("fit", "path", "omp"):
            row[7] = ", ".join(f"{_ours(runs, workload, job, 2, k) / ours:.2f}" for k in (0.2, 1))
        rows.append(row)
    return markdown(rows)


def _excess(run: Run) -> str:
    if "excess" not in run:
        return ""
    return f"{run['excess']:.0e}" if run["excess"] > EXACT else "0"


def tables(results: dict[str, Any]) -> str:
    rows = [["workload", "job", "entrant", "setting", "threads", "κ", "time", "added MB", "excess"]]
    for run in results["runs"]:
        row = [str(run[key]) for key in ("workload", "job", "name", "setting", "threads", "kappa")]
        if "failure" in run:
            rows.append([*row, run["failure"], "", ""])
        else:
            rows.append(
                [*row, duration(run["seconds"]), f"{run['memory'] / 1e6:.0f}", _excess(run)]
            )
    skipped = ", ".join(results["skipped"]) or "nothing"
    heading = f"{results['hardware']}. Skipped: {skipped}."
    return "\n\n".join([markdown(rows), heading, _summary(results["runs"])]) + "\n"


def plot(runs: list[Run], path: Path) -> None:
    """Draw time against accuracy, a panel for each workload of the single fit and the path."""
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

    shown = [r for r in runs if "excess" in r and r["threads"] == 2 and r["job"] in ("fit", "path")]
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
