"""`fractile bench`: how fast this machine does the steps of a fit."""

import argparse
import json
from collections.abc import Callable

_NAMES = ("scan", "omega", "phi", "iteration", "pivot", "omp")
_LINE = "{:<10}{:<27}{:<9}{:>11}{:>15}{:>9}{:>11}{:>9}"


def register(add_parser: Callable[..., argparse.ArgumentParser]) -> None:
    parser = add_parser("bench", help="time the kernels on this machine")
    add = parser.add_argument
    add("kernels", nargs="*", metavar="KERNEL", help=f"any of {', '.join(_NAMES)}; default: all")
    add(
        "--megabytes",
        type=float,
        default=500,
        metavar="MB",
        help="of doubles to scan (default: 500)",
    )
    add("--json", action="store_true", help="print the timings as JSON")
    parser.set_defaults(run=run)


def _milliseconds(seconds: float) -> str:
    return f"{1e3 * seconds:.{3 if seconds < 1e-3 else 1}f} ms"


def run(arguments: argparse.Namespace) -> int:
    from fractile import _core
    from fractile._cli.microbenchmarks import KERNELS

    if unknown := [name for name in arguments.kernels if name not in KERNELS]:
        raise ValueError(f"there is no kernel {unknown[0]!r}; choose from {', '.join(KERNELS)}")
    if not 0 < arguments.megabytes < 1e7:
        raise ValueError("--megabytes must be a positive size")
    timings = (
        t for name in arguments.kernels or KERNELS for t in KERNELS[name](arguments.megabytes)
    )
    if arguments.json:
        rows = [timing._asdict() for timing in timings]
        print(json.dumps({"threads": _core.default_threads(), "timings": rows}, indent=1))
        return 0
    print(f"{_core.default_threads()} threads. A scan's case ends with its number of vectors.\n")
    print(_LINE.format("kernel", "case", "set", "time", "rate", "of read", "NumPy", "speed-up"))
    for t in timings:
        rate = "" if t.rate is None else f"{t.rate:.1f} {t.unit}"
        share = "" if t.of_bandwidth is None else f"{t.of_bandwidth:.0%}"
        theirs = (
            [_milliseconds(t.numpy_seconds), f"{t.numpy_seconds / t.seconds:.2f}"]
            if t.numpy_seconds
            else ["", ""]
        )
        line = _LINE.format(
            t.kernel, t.case, t.instruction_set, _milliseconds(t.seconds), rate, share, *theirs
        )
        print(line.rstrip(), flush=True)
    return 0
