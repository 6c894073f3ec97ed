"""Timing and memory, for all benchmarks."""

import platform
import signal
import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

#: A call is repeated until this many seconds have passed, and the median time counts.
REPEAT_SECONDS = 1.0


def timed(call: Callable[[], Any], seconds: float = REPEAT_SECONDS) -> tuple[float, Any]:
    """Return the median time of a call, and its result."""
    times: list[float] = []
    while not times or sum(times) < seconds:
        result = None  # so that two results are never held at once
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return statistics.median(times), result


class _CutOff(Exception):
    pass


def timed_within(call: Callable[[], Any], limit: float) -> tuple[float, Any]:
    """Return the time of one call and its result, or None if it was cut off at the limit.

    fractile looks for signals twenty times a second, so a call that is cut off ends that late.
    """

    def cut_off(*_: object) -> None:
        raise _CutOff

    signal.signal(signal.SIGALRM, cut_off)
    start = time.perf_counter()
    try:
        signal.setitimer(signal.ITIMER_REAL, limit)
        try:
            result = call()
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
    except _CutOff:
        result = None
    return time.perf_counter() - start, result


def status_bytes(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(1024 * int(line.split()[1]) for line in lines if line.startswith(field))


def with_peak_memory(call: Callable[[], Any]) -> tuple[int, Any]:
    """Return the most resident memory that a call added, and its result. Linux only."""
    Path("/proc/self/clear_refs").write_text("5")
    before = status_bytes("VmRSS")
    result = call()
    return status_bytes("VmHWM") - before, result


def hardware() -> str:
    from fractile import _core

    lines = Path("/proc/cpuinfo").read_text().splitlines()
    name = next((x.split(": ")[1] for x in lines if x.startswith("model name")), platform.machine())
    return f"{name}, {_core.default_threads()} cores, {_core.instruction_set()}"


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1e3 * seconds:.3g} ms"


def markdown(rows: list[list[str]]) -> str:
    lines = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)
