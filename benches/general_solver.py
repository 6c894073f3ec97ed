"""fractile.plq.solve beside Clarabel's own solve time, at a tenth of Clarabel's tolerance."""

import statistics

import clarabel
import numpy as np
import scipy.sparse as sp

import workloads
from fractile import plq
from fractile._losses import loss
from measure import duration, hardware, markdown, timed

TAU, KAPPA, SMOOTHING = 0.25, 1.0, 20.0


def clarabel_solve(P, q, A, b, equalities: int) -> tuple[float, np.ndarray]:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(b) - equalities)]
    runs = []
    while sum(run.solve_time for run in runs) < 2:
        runs.append(
            clarabel.DefaultSolver(
                sp.csc_matrix(P), q, sp.csc_matrix(A), b, cones, settings
            ).solve()
        )
    return statistics.median(run.solve_time for run in runs), np.array(runs[0].x)


def huber_lasso():
    """For Clarabel: β, a bound on |β|, the quadratic part u, and the rest of r with its loss."""
    X, y = workloads.load("paper")
    (n, p), weight = X.shape, len(y) * workloads.penalties(X, y)[workloads.SINGLE]
    rows, columns, x = sp.eye(n), sp.eye(p), plq.variable(p)
    A = sp.bmat(
        [
            [sp.csr_array(X), None, KAPPA * rows, rows, None],
            [columns, -columns, None, None, None],
            [-columns, -columns, None, None, None],
            [None, None, None, TAU * rows, -rows],
            [None, None, None, (TAU - 1) * rows, -rows],
        ]
    )
    P = sp.diags(np.r_[np.zeros(2 * p), np.full(n, KAPPA), np.zeros(2 * n)])
    q = np.r_[np.zeros(p), np.full(p, weight), np.zeros(2 * n), np.ones(n)]
    f = plq.quantile_huber(y - X @ x, TAU, KAPPA) + weight * plq.l1(x)
    conic = P, q, A, np.r_[y, np.zeros(2 * p + 2 * n)], n
    return (
        f,
        conic,
        lambda beta: loss(y - X @ beta[:p], TAU, KAPPA).sum() + weight * np.abs(beta[:p]).sum(),
    )


def trend_filter(n: int):
    """For Clarabel: the trend, each row's loss, and a bound on each second difference."""
    y = np.sin(np.arange(n) / 200) + 0.3 * np.random.default_rng(0).standard_t(3, n)
    D, rows, x = sp.diags([1.0, -2.0, 1.0], [0, 1, 2], (n - 2, n)), sp.eye(n), plq.variable(n)
    A = sp.bmat(
        [
            [-TAU * rows, -rows, None],
            [(1 - TAU) * rows, -rows, None],
            [D, None, -sp.eye(n - 2)],
            [-D, None, -sp.eye(n - 2)],
        ]
    )
    q = np.r_[np.zeros(n), np.ones(n), np.full(n - 2, SMOOTHING)]
    conic = (
        sp.csc_matrix((len(q), len(q))),
        q,
        A,
        np.r_[-TAU * y, (1 - TAU) * y, np.zeros(2 * n - 4)],
        0,
    )
    f = plq.quantile(y - x, TAU) + SMOOTHING * plq.l1(D @ x)
    return (
        f,
        conic,
        lambda trend: loss(y - trend[:n], TAU).sum() + SMOOTHING * np.abs(D @ trend[:n]).sum(),
    )


if __name__ == "__main__":
    table = [
        [
            "problem",
            "fractile",
            "iterations",
            "Clarabel",
            "speed-up",
            "objective, ours / theirs − 1",
        ]
    ]
    problems = {"quantile Huber lasso, 300 × 800": huber_lasso()}
    problems |= {f"trend filter, {n:,} points": trend_filter(n) for n in (10_000, 30_000, 100_000)}
    for name, (function, arguments, objective) in problems.items():
        theirs, solution = clarabel_solve(*arguments)
        ours, result = timed(lambda f=function: plq.solve(f, tol=1e-9), 2)
        assert result.status == "optimal"
        excess = objective(result.x) / objective(solution) - 1
        table.append(
            [
                name,
                duration(ours),
                str(len(result.log) - 1),
                duration(theirs),
                f"{theirs / ours:.1f}×",
                f"{excess:.0e}",
            ]
        )
    print(hardware(), markdown(table), sep="\n")
