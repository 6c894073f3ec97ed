"""The three ways to run: in one process, or on ranks that share the genes or the variants."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fractile import mpi
from fractile._io import matrices
from fractile.eqtl._mapping import Mapper
from fractile.eqtl._plan import Plan
from fractile.eqtl._relatives import Relatives
from fractile.eqtl._run import Run
from fractile.eqtl._study import Study
from fractile.eqtl._tables import Results


@dataclass(frozen=True)
class Launch:
    read: Callable[[], tuple[Study, Relatives]]
    plan: Plan
    inputs: dict[str, Any]
    out: Path | None
    chunk: tuple[int, int] | None
    plot: bool
    progress: bool
    memory: int | str | None
    threads: int

    def _open(self, threads: int) -> Run:
        study, relatives = self.read()
        X, variants = study.open(matrices.as_bytes(self.memory))
        mapper = Mapper(X, study, variants, relatives, self.plan, threads)
        return Run(mapper, self.inputs, self.out, self.chunk)

    def _limit_blas(self, threads: int) -> AbstractContextManager[Any]:
        """Only a mixed model has work for the BLAS's threads. Idle ones spin against the core's."""
        if self.plan.kinship and not threads:
            return nullcontext()
        from threadpoolctl import threadpool_limits

        limits: AbstractContextManager[Any] = threadpool_limits(
            threads if self.plan.kinship else 1, "blas"
        )
        return limits

    def alone(self) -> Results:
        run = self._open(self.threads)
        with self._limit_blas(self.threads):
            return run.finish([run.map(self.plot, self.progress)])

    def sharing_genes(self, comm: Any) -> Results | None:
        comm = comm.Dup()
        link = mpi._Communicator(comm)
        try:
            allowed = mpi._threads(comm)
            threads = self.threads or allowed
            run = link.run_collectively(lambda: self._open(threads))
            with self._limit_blas(threads):
                share = link.run_collectively(
                    lambda: run.map(self.plot, self.progress, link.rank, link.size)
                )
            shares = link.gather(share)
            results: Results | None = link.run_collectively(
                lambda: run.finish(shares) if link.rank == 0 else None
            )
        except KeyboardInterrupt:
            mpi._abort(comm, "KeyboardInterrupt")
        comm.Free()
        return results

    def sharing_variants(self, comm: Any) -> Results | None:
        inputs = []

        def describe() -> tuple[list[matrices.FilePart], list[bool]]:
            study, relatives = self.read()
            if not study.parts:
                raise ValueError("without a cis window, MPI shares only PLINK .bed files")
            inputs.append((study, relatives))
            return study.parts, study.used.tolist()

        budget = matrices.UNLIMITED if self.memory is None else matrices.as_bytes(self.memory)
        with mpi._serve(describe, comm, budget, self.threads) as X:
            if X is None:
                return None
            [(study, relatives)] = inputs
            mapper = Mapper(X, study, study.variants(), relatives, self.plan, self.threads)
            run = Run(mapper, self.inputs, self.out, self.chunk)
            with self._limit_blas(self.threads):
                return run.finish([run.map(self.plot, self.progress)])
