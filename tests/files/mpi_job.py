"""What each rank of test_mpi.py runs."""

import os
import signal
import sys

import numpy as np
from mpi4py import MPI

import fractile
from fractile._io import matrices

RANK, Y = MPI.COMM_WORLD.rank, np.load("y.npy")


def models(width):
    for kappa in 0.0, 0.5:
        yield fractile.QuantileLasso([0.3, 0.6], kappa=kappa)
        yield fractile.QuantileOMP([0.3, 0.6], n_nonzero_coefs=2, kappa=kappa, swaps=True)
        yield fractile.QuantileLasso(
            [0.3], alpha=0.1, kappa=kappa, solver="interior-point", screening=False
        )
    signs, labels = np.resize([1, 0, -1], width), np.arange(width) % 50
    for options in {"signs": signs}, {"column_groups": labels}:
        yield fractile.QuantileLasso([0.3], alpha=0.08, **options)
        yield fractile.QuantileOMP([0.3], n_nonzero_coefs=2, **options)
    yield fractile.QuantileLasso([0.3], alpha=0.1, penalty="mcp")
    yield fractile.QuantileOMP([0.3, 0.6], n_nonzero_coefs=2, joint=True)
    yield fractile.QuantileLassoCV([0.5], alphas=4, alpha_min_ratio=0.3, cv=3)


def compare(paths, cache):
    with fractile.mpi.serve(paths, cache=cache) as X:
        assert (X is None) == (RANK != 0)
        if X is None:
            return
        whole = fractile.open_matrix(paths).gather(np.arange(X.shape[1]))
        for shared, alone in zip(models(X.shape[1]), models(X.shape[1]), strict=True):
            shared.fit(X, Y), alone.fit(whole, Y)
            np.testing.assert_allclose(shared.objective_, alone.objective_, rtol=1e-10)
            np.testing.assert_allclose(shared.predict(X), alone.predict(whole), atol=1e-8)
            # The interior point may share a coefficient among twins in any way.
            if shared.solver == "auto" or X.shape[1] != 300:
                assert list(map(list, shared.support_)) == list(map(list, alone.support_))
        print("compared", flush=True)


def fail(trouble):
    def raise_in_rank(*_):
        raise ZeroDivisionError("in rank 1")

    matrices.DEFAULT_MEMORY = 10_000
    if trouble == "NaN" and RANK == 0:
        np.load("wide.npy", mmap_mode="r+")[3, 200] = np.nan
    if trouble == "rank cannot open" and RANK == 1:
        os.chdir("/")
    if trouble == "rank raises" and RANK == 1:
        fractile.mpi._Communicator.sum = raise_in_rank
    if trouble == "rank is killed" and RANK == 1:
        fractile.mpi._Communicator.sum = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    model = fractile.QuantileLasso(alpha=0.1, solver="interior-point", screening=False)
    MPI.COMM_WORLD.Barrier()
    if RANK == 0:
        print("ready", flush=True)
    with fractile.mpi.serve("wide.npy", cache=False) as X:
        if trouble == "file shrinks":
            os.truncate("wide.npy", 5000)
        while X is not None:
            model.fit(X, Y)
            if trouble == "driver raises":
                raise ZeroDivisionError


if sys.argv[1] == "compare":
    compare("wide.npy", True)
    compare("narrow.npy", True)
    matrices.DEFAULT_MEMORY = 1000
    compare(["g.bed", "narrow.npy"], False)
else:
    fail(sys.argv[1])
