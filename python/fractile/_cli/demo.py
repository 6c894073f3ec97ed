"""`fractile demo`: the four formulations on the paper's simulation."""

import argparse
import time
from collections.abc import Callable

import fractile
from fractile._cli.text import table


def register(add_parser: Callable[..., argparse.ArgumentParser]) -> None:
    parser = add_parser("demo", help="fit the four formulations on simulated data")
    parser.set_defaults(run=run)


def run(_: argparse.Namespace) -> int:
    quantile, kappa = 0.25, 1.0
    X, y = fractile.datasets.make_simulation(random_state=0)
    truth = " ".join(map(str, fractile.datasets.LOCATION_COLUMNS))
    print(f"The paper's simulation: {X.shape[0]} rows, {X.shape[1]} columns, quantile {quantile}.")
    print(f"The columns that move y are {truth}.\n")
    models: dict[str, fractile.QuantileLasso | fractile.QuantileOMP] = {
        "l1-QR   lasso, check loss": fractile.QuantileLasso(quantile),
        "l1-QHR  lasso, Huber loss": fractile.QuantileLasso(quantile, kappa=kappa),
        "l0-QR   OMP, check loss": fractile.QuantileOMP(quantile),
        "l0-QHR  OMP, Huber loss": fractile.QuantileOMP(quantile, kappa=kappa),
    }
    rows = [["model", "chosen columns", "objective", "duality gap", "time"]]
    for name, model in models.items():
        start = time.perf_counter()
        model.fit(X, y)
        elapsed = time.perf_counter() - start
        chosen = " ".join(map(str, model.support_))
        figures = f"{model.objective_:.6f}", f"{model.dual_gap_:.1e}", f"{1e3 * elapsed:.1f} ms"
        rows.append([name, chosen, *figures])
    print(table(rows, "<<>>>"))
    print("\nNo fit of the same problem has an objective lower by more than the gap.")
    return 0
