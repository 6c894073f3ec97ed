"""A matrix whose columns are shared among the ranks of an MPI job."""

import os
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

import numpy as np

from fractile import _core
from fractile._extras import require
from fractile._io import matrices
from fractile._types import FilePath

__all__ = ["serve"]

#: How long a rank that has failed waits for the others to finish their pass, in seconds.
_GRACE = 4.0
#: A rank spins for this long, and then sleeps a twentieth of the time that it has waited.
_SPIN = 0.0005


def _mpi() -> Any:
    require("mpi", "mpi4py")
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise ImportError(
            "mpi4py found no MPI library: load your cluster's MPI module, or pip install mpich"
        ) from error
    return MPI


def _abort(comm: Any, cause: str) -> NoReturn:
    print(f"fractile: rank {comm.rank} ends the job: {cause}", file=sys.stderr, flush=True)
    time.sleep(0.2)  # lets mpiexec pass the message on
    comm.Abort(1)
    raise SystemExit(1)


class _Communicator:
    """What the core asks of MPI."""

    def __init__(self, comm: Any) -> None:
        from mpi4py.util import pkl5

        # Before MPI 4 a count has 31 bits; pkl5 sends longer messages as blocks.
        self.comm, self.rank, self.size = pkl5.Intracomm(comm), comm.rank, comm.size

    def barrier(self, failure: bytes) -> None:
        """Wait without blocking, so that signals are seen and an idle rank frees its core."""
        request, start = self.comm.Ibarrier(), time.monotonic()
        while not request.Test():
            waited = time.monotonic() - start
            if failure and waited > _GRACE:
                _abort(self.comm, failure.decode(errors="replace"))
            if waited > _SPIN:
                time.sleep(min(waited / 20, 0.002))

    def broadcast(self, message: bytes) -> Any:
        return self.comm.bcast(message)

    def scatter(self, messages: list[bytes]) -> Any:
        return self.comm.scatter(messages)

    def gather(self, message: bytes) -> Any:
        return self.comm.gather(message) or []

    def sum(self, buffer: memoryview) -> None:
        values = np.asarray(buffer)
        if self.rank == 0:
            self.comm.Reduce(_mpi().IN_PLACE, values)
        else:
            self.comm.Reduce(values, None)

    def run_collectively(self, step: Callable[[], Any]) -> Any:
        """Run a step on every rank. If it fails on any, raise on all."""
        result, failure, cause = None, None, ""
        try:
            result = step()
        except Exception as error:
            failure, cause = error, f"rank {self.rank}: {error}"
        self.barrier(cause.encode())
        causes = [cause for cause in self.comm.allgather(cause) if cause]
        if causes:
            raise failure or RuntimeError(causes[0])
        return result


def _share(parts: list[matrices.FilePart], rank: int, size: int) -> list[matrices.FilePart]:
    total = sum(part.cols for part in parts)
    first, last, own = total * rank // size, total * (rank + 1) // size, []
    for part in parts:
        if max(first, 0) < min(last, part.cols):
            own.append(part._replace(first=max(first, 0), last=min(last, part.cols)))
        first, last = first - part.cols, last - part.cols
    return own


def _threads(comm: Any) -> int:
    """Share the cores among the ranks that may run on them, unless the user has chosen."""
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else {0}
    place = _mpi().Get_processor_name(), cores
    neighbours = sum(host == place[0] and bool(own & cores) for host, own in comm.allgather(place))
    return max(1, _core.default_threads() // (1 if "OMP_NUM_THREADS" in os.environ else neighbours))


@contextmanager
def _serve(
    describe: Callable[[], tuple[list[matrices.FilePart], list[bool] | None]],
    comm: Any,
    memory: int,
    threads: int = 0,
) -> Iterator[_core.Matrix | None]:
    """`describe` runs on rank 0, and gives the files and the rows that fill missing calls."""
    comm = (_mpi().COMM_WORLD if comm is None else comm).Dup()
    link = _Communicator(comm)

    def open_share() -> _core.Matrix:
        if own := _share(parts, link.rank, link.size):
            return matrices.open_parts(own, memory, imputed_from)
        return _core.dense_matrix(np.empty((parts[0].rows, 0)))

    try:
        described = link.run_collectively(describe if link.rank == 0 else tuple)
        parts, imputed_from = link.comm.bcast(described)
        matrix = _core.DistributedMatrix(link, link.run_collectively(open_share))
        shared = _threads(comm)
        matrix.threads = threads or shared
    except KeyboardInterrupt:
        _abort(comm, "KeyboardInterrupt")

    if link.rank != 0:
        try:
            matrix.serve(matrix.threads)
            failure = comm.bcast(None)
        except BaseException as error:
            _abort(comm, traceback.format_exception_only(error)[-1].strip())
        comm.Free()
        if failure:
            raise RuntimeError(f"rank 0 failed: {failure}")
        yield None
        return

    failure = None
    try:
        yield matrix
    except BaseException as error:
        if not (isinstance(error, SystemExit) and not error.code):
            failure = traceback.format_exception_only(error)[-1].strip()
        raise
    finally:
        if not matrix.stop():
            _abort(comm, failure or "a request to the ranks was left unfinished")
        comm.bcast(failure)
        comm.Free()


@contextmanager
def serve(
    path_or_paths: FilePath | Sequence[FilePath], *, comm: Any = None, cache: bool = True
) -> Iterator[_core.Matrix | None]:
    """Share the columns of some files among the ranks. Every rank must enter the block.

    Rank 0 gets the matrix, which stands wherever X does until the block ends. The other ranks
    answer it meanwhile, and then enter the block with None. A failure on any rank ends all.

    Parameters
    ----------
    path_or_paths : path or list of paths
        .npy or PLINK .bed files, as for `open_matrix`. A rank reads only its own columns.
    comm : mpi4py.MPI.Comm, optional
        By default, all ranks.
    cache : bool
        Hold the columns in memory. False streams any share over 256 MiB from its file.

    Examples
    --------
    Run with ``mpiexec -n 4 python fit.py``::

        with fractile.mpi.serve("genotypes.bed") as X:
            if X is not None:
                print(fractile.QuantileOMP(0.25).fit(X, y).support_)
    """
    memory = matrices.UNLIMITED if cache else matrices.DEFAULT_MEMORY
    with _serve(
        lambda: (matrices.describe(matrices.as_paths(path_or_paths)), None), comm, memory
    ) as X:
        yield X
