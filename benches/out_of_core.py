"""A .bed far larger than the memory allowed, fitted at five quantiles; then the same scans shared
among MPI ranks."""

import argparse
import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import time
from pathlib import Path

import numpy as np

import fractile
from fractile._io import plink
from measure import duration, hardware, markdown, status_bytes, timed

QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9)
PLANTED, EFFECT, STEPS = 10, 0.15, 10
#: The cases on ranks take turns this many times, since a shared machine changes speed.
ROUNDS = 5


def simulate(folder: Path, name: str, samples: int, variants: int) -> None:
    """Write independent SNPs, each allele the AND of one to three random bits, and a response."""
    rng, width = np.random.default_rng(0), samples // 4
    with open(folder / f"{name}.bed", "wb") as stream:
        stream.write(plink.MAGIC)
        for first in range(0, variants, 1000):
            words = min(1000, variants - first) * width // 8
            bits = np.bitwise_and.reduce(
                rng.bit_generator.random_raw((1 + first // 1000 % 3, words))
            )
            a, b = (~bits >> np.uint64(shift) & np.uint64(0x5555555555555555) for shift in (0, 1))
            stream.write(((a | b) << np.uint64(1) | (a & b)).tobytes())
    (folder / f"{name}.fam").write_text("".join(f"{i} {i} 0 0 0 -9\n" for i in range(samples)))
    (folder / f"{name}.bim").write_text("".join(f"1 s{j} 0 {j + 1} A G\n" for j in range(variants)))
    planted = np.sort(rng.choice(variants, PLANTED, replace=False))
    G = fractile.open_matrix(folder / f"{name}.bed", memory="16MB").gather(planted)
    y = (G / G.std(axis=0)) @ rng.choice([-EFFECT, EFFECT], PLANTED) + rng.standard_t(4, samples)
    np.savez(folder / f"{name}.npz", y=y, planted=planted)


def bytes_read() -> int:
    return int(Path("/proc/self/io").read_text().split()[1])


def fit_streamed(bed: Path, method: str) -> list[str]:
    truth, passes = np.load(bed.with_suffix(".npz")), [0]
    X = fractile.open_matrix(bed, progress=lambda number, _: passes.append(number))
    model = (fractile.QuantileLasso if method == "lasso" else fractile.QuantileOMP)(QUANTILES)
    with open(bed, "rb") as stream:  # the first pass comes from the disk
        os.posix_fadvise(stream.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    before, start = bytes_read(), time.perf_counter()
    model.fit(X, truth["y"])
    seconds, hits = (
        time.perf_counter() - start,
        [np.isin(s, truth["planted"]) for s in model.support_],
    )
    assert model.converged_.all()
    return [
        method,
        duration(seconds),
        str(max(passes)),
        f"{(bytes_read() - before) / 1e9:.1f} GB",
        f"{status_bytes('VmHWM') / 1e6:.0f} MB",
        f"{sum(map(np.sum, hits))} of {PLANTED * len(QUANTILES)}",
        str(sum(np.sum(~hit) for hit in hits)),
    ]


def fit_served(bed: Path, _: str) -> list[str] | None:
    from mpi4py import MPI

    sent = [0]

    def counting(method):
        def counted(self, message):
            result = method(self, message)
            parts = [message] if isinstance(message, bytes) else message
            sent[0] += sum(map(len, result if isinstance(result, list) else parts))
            return result

        return counted

    link = fractile.mpi._Communicator
    for name in "broadcast", "scatter", "gather":
        setattr(link, name, counting(getattr(link, name)))
    with fractile.mpi.serve(bed) as X:
        if X is not None:
            y, traffic = np.load(bed.with_suffix(".npz"))["y"], []
            for steps in 1, STEPS + 1:
                sent[0] = 0
                fractile.QuantileOMP(n_nonzero_coefs=steps).fit(X, y)
                traffic.append(sent[0])
            model = fractile.QuantileOMP(QUANTILES, n_nonzero_coefs=STEPS)
            seconds, _model = timed(lambda: model.fit(X, y), 4)
    peaks = MPI.COMM_WORLD.gather(status_bytes("VmHWM"))
    if X is None:
        return None
    return [
        f"{X.shape[1]:,}",
        f"{MPI.COMM_WORLD.size} × {X.threads}",
        str(seconds),
        f"{bed.stat().st_size / MPI.COMM_WORLD.size / 1e6:.0f} MB",
        ", ".join(f"{peak / 1e6:.0f}" for peak in peaks) + " MB",
        f"{(traffic[1] - traffic[0]) / STEPS:,.0f}",
    ]


def in_process(
    task: str, bed: Path, method: str = "", ranks: int = 0, threads: int = 0
) -> list[str]:
    launcher = shutil.which("mpiexec", path=sysconfig.get_path("scripts")) or "mpiexec"
    command = [launcher, "-n", str(ranks)] if ranks else []
    command += [sys.executable, __file__, "--child", task, str(bed), method]
    environment = os.environ | ({"OMP_NUM_THREADS": str(threads)} if threads else {})
    return json.loads(subprocess.check_output(command, env=environment, timeout=1800))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=20_000, help="a multiple of 32")
    parser.add_argument("--variants", type=int, default=1_000_000)
    parser.add_argument("--folder", help="where to write 6 GB for a while")
    parser.add_argument("--child", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        task, bed, method = arguments.child
        if row := (fit_streamed if task == "streamed" else fit_served)(Path(bed), method):
            print(json.dumps(row))
        return
    print(hardware())
    with tempfile.TemporaryDirectory(dir=arguments.folder) as name:
        folder, n, p = Path(name), arguments.samples, arguments.variants
        for label, variants in ("large", p), ("medium", p // 10), ("small", p // 100):
            simulate(folder, label, n, variants)
        os.sync()
        rows = [["method", "time", "passes", "read", "peak memory", "planted found", "others"]]
        rows += [
            in_process("streamed", folder / "large.bed", method) for method in ("lasso", "omp")
        ]
        print(markdown(rows), end="\n\n", flush=True)
        rows = [["SNPs", "ranks × threads", "time", "share of X", "peak by rank", "bytes a step"]]
        cases = ("medium", 1, 1), ("medium", 2, 1), ("medium", 1, 2), ("small", 2, 1)
        rounds = [
            [in_process("served", folder / f"{label}.bed", "", *team) for label, *team in cases]
            for _ in range(ROUNDS)
        ]
        for runs in zip(*rounds, strict=True):
            median = sorted(runs, key=lambda row: float(row[2]))[ROUNDS // 2]
            rows.append([*median[:2], duration(float(median[2])), *median[3:]])
        print(markdown(rows))


if __name__ == "__main__":
    main()
