"""solver="auto" beside each forced route, on a seeded family of problems.

Even seeds are for tuning, and odd seeds are held out. A forced route is cut off once it has
clearly lost. Exits with 1 if an automatic fit is not certified, or two certified optima differ.
"""

import argparse
import json
import sys
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import family
import fractile
from family import log_uniform
from measure import duration, hardware, markdown, timed_within

FORCED = ("active-set", "interior-point")
HALVES = {"tuning": range(0, 200, 2), "held-out": range(1, 200, 2), "both": range(200)}
#: A forced route has lost when it takes this many times as long as the best so far.
LOST = 2
#: Short fits take turns for up to this many rounds, within this time, and the fastest counts.
ROUNDS, ROUND_SECONDS = 5, 0.3
#: Bounds on n·p, and on n·p·min(n, p), which is the cost of an interior-point iteration.
MOST_ENTRIES, MOST_WORK = 4e6, 2e9


def draw(seed: int) -> tuple[dict[str, Any], Any, np.ndarray, dict[str, Any]]:
    """Return a problem's traits, X, y, and the options of `lasso_path`."""
    rng = np.random.default_rng(seed)
    n = p = 0
    while not (1e4 < n * p < MOST_ENTRIES and n * p * min(n, p) < MOST_WORK):
        n, p = int(log_uniform(rng, 100, 50_000)), int(log_uniform(rng, 10, 10_000))
    traits = {
        "n": n,
        "p": p,
        "X": str(rng.choice(["gaussian", "genotypes", "sparse"], p=[0.5, 0.3, 0.2])),
        "correlation": float(rng.choice([0, 0.5, 0.9, 0.99])),
        "effects": int(log_uniform(rng, 2, min(n, p) / 2)),
        "ties": str(rng.choice(["none", "rounded", "zeros"], p=[0.7, 0.15, 0.15])),
        "quantile": float(rng.choice([0.05, 0.25, 0.5, 0.7, 0.9])),
        "kappa": float(rng.choice([0, 0.02, 0.2, 1], p=[0.6, 0.15, 0.15, 0.1])),
        "l1_ratio": float(rng.choice([1, 0.5, 0.1], p=[0.75, 0.15, 0.1])),
        "share": round(log_uniform(rng, 0.02, 0.6), 3),
        "job": str(
            rng.choice(["fit", "path", "free" if n > 3 * p else "fit"], p=[0.5, 0.25, 0.25])
        ),
    }
    X = family.design(rng, n, p, traits["X"], traits["correlation"])
    y = family.response(rng, X, traits["effects"], traits["ties"])
    options = {name: traits[name] for name in ("quantile", "l1_ratio")}
    options["kappa"] = traits["kappa"] * y.std()
    shares = {
        "fit": [traits["share"]],
        "path": np.geomspace(1, max(traits["share"], 0.1), 20),
        "free": [0.0],
    }[traits["job"]]
    return (
        traits,
        X,
        y,
        options | {"alphas": family.largest_penalty(X, y, **options) * np.array(shares)},
    )


def race(seed: int, cap: float) -> dict[str, Any]:
    traits, X, y, options = draw(seed)
    calls = {s: partial(fractile.lasso_path, X, y, solver=s, **options) for s in ("auto", *FORCED)}
    seconds, paths = {}, {}
    for solver, call in calls.items():
        best = min((seconds[s] for s in paths), default=cap)
        seconds[solver], path = timed_within(call, min(cap, LOST * best + 0.01))
        if path is not None and path.converged.all():
            paths[solver] = path
    close = [s for s in paths if s == "auto" or seconds[s] < LOST * seconds["auto"]]
    rounds = int(ROUND_SECONDS / (sum(seconds[s] for s in close) or cap))
    for solver in close * min(ROUNDS - 1, rounds):
        seconds[solver] = min(seconds[solver], timed_within(calls[solver], cap)[0])

    finished = [s for s in FORCED if s in paths]
    winner = min(finished, key=seconds.__getitem__, default=None)
    # With both cut off, the time at which they were gives an upper bound on the ratio.
    ratio = seconds["auto"] / (seconds[winner] if winner else min(seconds[s] for s in FORCED))
    objectives = np.array([path.objectives for path in paths.values()])
    return {
        "seed": seed,
        **traits,
        "nonzeros": int(paths["auto"].coefs[[-1]].nnz) if "auto" in paths else None,
        "seconds": seconds,
        "finished": list(paths),
        "winner": winner,
        "ratio": ratio if "auto" in paths else np.inf,
        "agree": bool(np.allclose(objectives, objectives[:1], rtol=1e-6, atol=1e-9)),
    }


def table(rows: list[dict[str, Any]]) -> str:
    keys = ["seed", "job", "n", "p", "X", "correlation", "ties", "quantile", "kappa", "l1_ratio"]
    keys += ["share", "nonzeros"]
    lines = [[*keys, "auto", *FORCED, "ratio"]]
    for row in rows:
        times = [
            ("" if s in row["finished"] else "> ") + duration(t) for s, t in row["seconds"].items()
        ]
        lines.append([*(str(row[key]) for key in keys), *times, f"{row['ratio']:.2f}"])
    return markdown(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--half", choices=HALVES, default="tuning")
    parser.add_argument("--seeds", nargs="+", type=int, help="these, in place of a half")
    parser.add_argument("--cap", type=float, default=10, help="seconds for a call (default 10)")
    parser.add_argument("--worst", type=int, default=12, help="problems to list (default 12)")
    parser.add_argument("--out", type=Path, default=Path("build/routes.json"))
    arguments = parser.parse_args()

    warnings.simplefilter("ignore")  # every certificate is looked at
    rows = [race(seed, arguments.cap) for seed in arguments.seeds or HALVES[arguments.half]]
    arguments.out.parent.mkdir(parents=True, exist_ok=True)
    arguments.out.write_text(json.dumps(rows, indent=1))
    ratios = np.array([row["ratio"] for row in rows])
    failed = [row["seed"] for row in rows if "auto" not in row["finished"] or not row["agree"]]
    wins = ", ".join(f"{s} {sum(row['winner'] == s for row in rows)}" for s in FORCED)
    print(table(sorted(rows, key=lambda row: -row["ratio"])[: arguments.worst]))
    print(
        f"\n{hardware()}. {len(rows)} problems. The automatic route is within 1.5 times the best "
        f"forced one on {np.mean(ratios <= 1.5):.0%}, and within 3 times on "
        f"{np.mean(ratios <= 3):.0%}; the worst ratio is {ratios.max():.2f}.\n"
        f"Fastest of the forced routes: {wins}.\n"
        f"Its own mix of methods is 1.5 times faster than both on {np.sum(ratios < 1 / 1.5)}.\n"
        f"Uncertified, cut off or in disagreement: {failed or 'none'}."
    )
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
