"""The model options that `fit` and `eqtl` share."""

import argparse
from collections.abc import Sequence


def add_model_options(
    parser: argparse.ArgumentParser, quantiles: Sequence[float], method: str
) -> None:
    group = parser.add_argument_group("model options")
    add = group.add_argument
    shown = " ".join(map(str, quantiles))
    add(
        "--quantile",
        nargs="+",
        type=float,
        default=quantiles,
        metavar="Q",
        help=f"default: {shown}",
    )
    add(
        "--method",
        choices=("omp", "lasso"),
        help=f"default: {method}, unless an option implies one",
    )
    add(
        "--kappa",
        type=float,
        default=0.0,
        metavar="K",
        help="Huber width, in the units of the response (default: 0, the check loss)",
    )
    add(
        "--alpha",
        type=float,
        metavar="A",
        help="the lasso's penalty; 0 for none (default: what noise rarely passes)",
    )
    add(
        "--nonzeros",
        type=int,
        metavar="K",
        help="columns for OMP to choose (default: until the best is like noise)",
    )
    add("--no-swaps", action="store_true", help="keep OMP's greedy choice")
    add("--threads", type=int, metavar="N", help="default: all cores")
    parser.set_defaults(default_method=method)


def chosen_method(arguments: argparse.Namespace) -> str:
    """Return the method, after refusing options that belong to the other one."""
    for_lasso = arguments.alpha is not None or getattr(arguments, "penalty", None) is not None
    for_omp = arguments.nonzeros is not None or arguments.no_swaps
    for_omp = for_omp or getattr(arguments, "joint", False)
    implied = "lasso" if for_lasso else "omp" if for_omp else arguments.default_method
    method: str = arguments.method or implied
    if for_omp if method == "lasso" else for_lasso:
        raise ValueError(
            "--alpha is for --method lasso, as is --penalty; "
            "--nonzeros, --no-swaps and --joint are for omp"
        )
    if len(set(arguments.quantile)) < len(arguments.quantile):
        raise ValueError("--quantile lists a quantile twice")
    return method
