"""Time and added memory at ten times the columns, and ten times the rows, of a usual workload."""

import subprocess
import sys

import fractile
import workloads
from fractile.datasets import make_simulation
from measure import duration, hardware, markdown, timed, with_peak_memory

WIDE, TALL = (
    [(300, 8000), (300, 80_000), (3000, 8000)],
    [(100_000, 20), (100_000, 200), (1_000_000, 20)],
)


def measure(job: str, n: int, p: int) -> str:
    X, y = workloads.tall(n, p) if job == "free" else make_simulation(n, p, random_state=0)
    X = workloads.standardised(X)
    alphas = workloads.penalties(X, y)
    lasso = fractile.QuantileLasso(0.25, alpha=0 if job == "free" else alphas[workloads.SINGLE])
    omp, path = fractile.QuantileOMP(0.25, n_nonzero_coefs=20), fractile.lasso_path
    calls = {"path": lambda: path(X, y, quantile=0.25, alphas=alphas), "omp": lambda: omp.fit(X, y)}
    peak, (seconds, _) = with_peak_memory(lambda: timed(calls.get(job, lambda: lasso.fit(X, y))))
    return f"{n:,} × {p:,}: {duration(seconds)}, {peak / 1e6:.0f} MB"


if __name__ == "__main__" and len(sys.argv) > 1:
    print(measure(sys.argv[1], int(sys.argv[2]), int(sys.argv[3])), end="")
elif __name__ == "__main__":
    rows = [["job", "usual", "10 × columns", "10 × rows"]]
    for name, shapes in ("fit", WIDE), ("path", WIDE), ("omp", WIDE), ("free", TALL):
        commands = ([sys.executable, __file__, name, *map(str, shape)] for shape in shapes)
        rows.append([name, *(subprocess.check_output(c, text=True, timeout=300) for c in commands)])
    print(hardware(), markdown(rows), sep="\n")
