"""Large fits at extreme settings, each beside the interior point at ordinary ones on its matrix.

Exits with 1 if a fit is not certified, or takes over ten times as long as that reference.
"""

import argparse
import json
import sys
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import family
import fractile
from family import log_uniform
from measure import duration, hardware, markdown, timed_within

SHAPES = ((500, 2000), (700, 1000), (1000, 600), (3000, 300), (20_000, 100))
#: The ordinary penalty, as a share of the one that empties the model.
ORDINARY = 0.05
#: A fit may take LIMIT times the reference, and is cut off at CUT_OFF times.
LIMIT, CUT_OFF = 10, 15


def settings(rng: np.random.Generator, X: Any, y: np.ndarray) -> Iterator[tuple[str, dict]]:
    """Yield each extreme on its own, and some together."""
    vanishing = {"alpha": log_uniform(rng, 3e-10, 3e-9)}
    far = {"quantile": float(rng.choice([0.001, 0.999], p=[0.25, 0.75]))}
    narrow = {"kappa": log_uniform(rng, 1e-9, 1e-4) * y.std()}
    for name, options in {
        "α": vanishing,
        "τ": far,
        "κ": narrow,
        "α, κ": vanishing | narrow,
        "α, τ, κ": vanishing | far | narrow,
    }.items():
        if "alpha" not in options:
            options = options | {"alpha": ORDINARY * family.largest_penalty(X, y, **options)}
        yield name, options


def trials(seed: int) -> Iterator[dict[str, Any]]:
    rng = np.random.default_rng(seed)
    n, p = (int(size * rng.uniform(0.8, 1.2)) for size in SHAPES[seed % len(SHAPES)])
    kind = str(rng.choice(["gaussian", "genotypes"]))
    X = family.design(rng, n, p, kind, float(rng.choice([0, 0.5, 0.9])))
    ties = str(rng.choice(["none", "rounded"], p=[0.8, 0.2]))
    y = family.response(rng, X, min(n, p) // 5, ties)

    alpha = ORDINARY * family.largest_penalty(X, y)
    ordinary = fractile.QuantileLasso(alpha=alpha, solver="interior-point", screening=False)
    reference = timed_within(partial(ordinary.fit, X, y), 60)[0]
    for name, options in settings(rng, X, y):
        call = partial(fractile.QuantileLasso(**options).fit, X, y)
        seconds, model = timed_within(call, CUT_OFF * reference)
        outcome = "cut off" if model is None else "certified" if model.converged_ else "uncertified"
        traits = {"seed": seed, "n": n, "p": p, "X": kind, "ties": ties, "extreme": name}
        times = {"seconds": seconds, "reference": reference, "ratio": seconds / reference}
        yield traits | {"outcome": outcome, "options": options} | times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", nargs="+", type=int, default=range(40), help="five fits each")
    parser.add_argument("--worst", type=int, default=12, help="fits to list (default 12)")
    parser.add_argument("--out", type=Path, default=Path("build/extremes.json"))
    arguments = parser.parse_args()

    warnings.simplefilter("ignore")  # every certificate is looked at
    rows = [row for seed in arguments.seeds for row in trials(seed)]
    arguments.out.parent.mkdir(parents=True, exist_ok=True)
    arguments.out.write_text(json.dumps(rows, indent=1))
    rows.sort(key=lambda row: (row["outcome"] == "certified", -row["ratio"]))
    keys = ["seed", "n", "p", "X", "ties", "extreme", "outcome"]
    lines = [[*keys, "time", "reference", "ratio"]]
    for row in rows[: arguments.worst]:
        times = [duration(row["seconds"]), duration(row["reference"]), f"{row['ratio']:.1f}"]
        lines.append([*(str(row[key]) for key in keys), *times])
    outcomes, ratios = [row["outcome"] for row in rows], np.array([row["ratio"] for row in rows])
    print(markdown(lines))
    print(
        f"\n{hardware()}. Of {len(rows)} fits, {outcomes.count('uncertified')} ended uncertified, "
        f"and {np.sum(ratios > LIMIT)} took over {LIMIT} times the reference, of which "
        f"{outcomes.count('cut off')} were cut off. The median ratio is {np.median(ratios):.1f}, "
        f"and the worst {ratios.max():.1f}."
    )
    sys.exit(set(outcomes) != {"certified"} or bool(ratios.max() > LIMIT))


if __name__ == "__main__":
    main()
