"""The steps that a fit is made of, each timed beside NumPy's BLAS on the same work."""

import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fractile import _core, _engine
from fractile._inputs import as_matrix
from fractile._io import matrices, plink
from fractile.datasets import make_simulation

_SECONDS = 0.3
#: BLAS's threads spin for a while after a call, and would slow whatever is timed next.
_COOL_DOWN = 0.15
_ROWS, _MANY = 1000, 16


class Timing(NamedTuple):
    kernel: str
    case: str
    instruction_set: str
    seconds: float
    rate: float | None = None
    unit: str = ""
    numpy_seconds: float | None = None
    #: The rate as a share of the read bandwidth, for work that memory limits.
    of_bandwidth: float | None = None


def _time(call: Callable[[], object]) -> float:
    times: list[float] = []
    while sum(times) < _SECONDS or (len(times) < 3 and sum(times) < 10 * _SECONDS):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def _time_numpy(call: Callable[[], object]) -> float:
    seconds = _time(call)
    time.sleep(_COOL_DOWN)
    return seconds


@contextmanager
def _using(instruction_set: str) -> Iterator[None]:
    before = _core.instruction_set()
    _core.use_instruction_set(instruction_set)
    try:
        yield
    finally:
        _core.use_instruction_set(before)


def _genotypes(columns: int, rng: np.random.Generator) -> _core.Matrix:
    calls = plink.pack(rng.integers(0, 3, (1024, _ROWS), dtype=np.int8))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "calls")
        path.write_bytes(calls * (columns // 1024 + 1))
        part = matrices.FilePart(
            path, _core.FileFormat.genotypes, _ROWS, columns, False, 0, 0, columns
        )
        return matrices.open_parts([part], matrices.UNLIMITED)


def _storages(X: Any, rng: np.random.Generator) -> Iterator[tuple[str, _core.Matrix, Any, float]]:
    """Yield each storage of as many entries as X: its matrix, NumPy's, and the bytes of a scan."""
    import scipy.sparse

    for values in X, X.astype(np.float32):
        for order, array in ("columns", values), ("rows", values.T.reshape(X.shape)):
            yield f"{values.dtype} by {order}", as_matrix(array), array, array.nbytes
    yield "one-byte sketch", as_matrix(X), X, X.size
    yield "2-bit genotypes", _genotypes(X.shape[1], rng), X, X.size / 4
    rows = (np.arange(0, _ROWS, 20) + rng.integers(20, size=(X.shape[1], 1))).astype(np.int32)
    starts = np.arange(0, rows.size + 1, rows.shape[1], dtype=np.int32)
    sparse = scipy.sparse.csc_array((rng.random(rows.size), rows.ravel(), starts), shape=X.shape)
    yield "sparse, 5% stored", as_matrix(sparse), sparse, 12 * rows.size


def scan(megabytes: float) -> Iterator[Timing]:
    """Find the best column for one vector, and for many."""
    rng = np.random.default_rng(0)
    X = rng.random((max(256, int(megabytes * 1e6 / 8 / _ROWS)), _ROWS)).T
    seconds = _time(partial(_core.read_all, X.T))
    bandwidth = X.nbytes / seconds / 1e9
    yield Timing(
        "read", f"{X.nbytes / 1e6:.0f} MB", _core.instruction_set(), seconds, bandwidth, "GB/s"
    )
    for name, matrix, array, size in _storages(X, rng):
        for count in 1, _MANY:
            U = np.where(rng.random((count, _ROWS)) < 0.25, -0.75, 0.25)
            probe = _core.ScanProbe(matrix, U, "sketch" in name)
            theirs = _time_numpy(partial(array.T.__matmul__, U.T.squeeze().astype(array.dtype)))
            for instructions in _core.instruction_sets():
                with _using(instructions):
                    seconds = _time(probe.best_columns)
                timing = Timing(
                    "scan", f"{name}, {count}", instructions, seconds, numpy_seconds=theirs
                )
                if count == 1:
                    rate = size / seconds / 1e9
                    yield timing._replace(rate=rate, unit="GB/s", of_bandwidth=rate / bandwidth)
                else:
                    yield timing._replace(rate=2e-9 * count * array.size / seconds, unit="GFLOP/s")


def _normal_equations(kernel: str, megabytes: float) -> Iterator[Timing]:
    """NumPy gets its matrix already scaled, so that it is timed on its symmetric product alone."""
    size = int(min(1000, 2 * megabytes + 50))
    by_rows, rng = kernel == "phi", np.random.default_rng(0)
    A = np.asfortranarray(rng.random((size, 20 * size) if by_rows else (20 * size, size)))
    form = partial(_core.form_gram, A, rng.random(20 * size), by_rows)
    product = partial(np.matmul, *((A, A.T) if by_rows else (A.T, A)))
    gram = np.asfortranarray(product())
    steps = {
        f"form, {A.shape[0]} x {A.shape[1]}": (form, product, size * A.size),
        f"factor, {size} x {size}": (
            partial(_core.cholesky, gram),
            partial(np.linalg.cholesky, gram),
            size**3 / 3,
        ),
    }
    for case, (ours, theirs, operations) in steps.items():
        reference, seconds = _time_numpy(theirs), _time(ours)
        yield Timing(
            kernel,
            case,
            _core.instruction_set(),
            seconds,
            operations / seconds / 1e9,
            "GFLOP/s",
            reference,
        )


def _per_iteration(kernel: str, solver: _core.Solver, _: float) -> Iterator[Timing]:
    """A whole fit on all of the paper's matrix, divided by its iterations."""
    X, y = make_simulation(random_state=0)
    settings = _engine.Settings(solver=solver)
    fit = partial(
        _engine.lasso, as_matrix(X), [_engine.Job(y, 0.25, 0.0, None, [0.03])], settings, False
    )
    [(fits, _alphas)] = fit()
    case = f"300 x 800, {len(fits.columns)} nonzeros"
    yield Timing(kernel, case, _core.instruction_set(), _time(fit) / int(fits.iterations[0]))


def omp_step(_: float) -> Iterator[Timing]:
    """Twenty steps, divided by twenty. NumPy is timed on one step's product alone."""
    X, y = make_simulation(300, 20_000, random_state=0)
    fit = partial(
        _engine.omp, as_matrix(X), [_engine.Job(y, 0.25, 0.0, size=20)], _engine.Settings()
    )
    theirs = _time_numpy(partial(np.matmul, X.T, y))
    yield Timing(
        "omp", "step, 300 x 20000", _core.instruction_set(), _time(fit) / 20, numpy_seconds=theirs
    )


KERNELS: dict[str, Callable[[float], Iterator[Timing]]] = {
    "scan": scan,
    "omega": partial(_normal_equations, "omega"),
    "phi": partial(_normal_equations, "phi"),
    "iteration": partial(_per_iteration, "iteration", _core.Solver.interior_point),
    "pivot": partial(_per_iteration, "pivot", _core.Solver.active_set),
    "omp": omp_step,
}
