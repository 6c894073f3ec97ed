"""The two methods that refit in the core: the bootstrap, and the inversion of the rank test."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from fractile import _core
from fractile._engine import warn
from fractile._extras import require
from fractile._inference.design import Design
from fractile._inference.fitted import Fitted
from fractile._types import Floats, Progress


class FittedProblem(NamedTuple):
    """A problem as seen from its solution, in the units that the core's solvers expect."""

    #: Orthonormal, one to a row.
    columns: Floats
    residuals: Floats
    weights: Floats
    quantile: float
    kappa: float


def _problem(design: Design, Z: Floats, fit: Fitted) -> FittedProblem:
    weights = design.sample.weights / design.sample.weights.mean()
    return FittedProblem(
        Z.T, fit.residuals / fit.scale, weights, fit.quantile, fit.kappa / fit.scale
    )


def bootstrap(
    design: Design, fits: list[Fitted], draws: int, seed: int, threads: int, progress: bool
) -> Floats:
    """Return how each draw moves the coefficients, with the quantiles side by side."""
    sample, (Z, back) = design.sample, design.orthonormal()
    labels = np.arange(len(sample.y)) if sample.clusters is None else sample.clusters
    repeats = sample.weighting == "frequency" and sample.clusters is None
    counts = sample.counts if repeats else np.empty(0)
    moves = []
    for fit in fits:
        with _bar(f"quantile {fit.quantile:g}", draws, progress) as report:
            steps, unsolved = _core.bootstrap(
                _problem(design, Z, fit), labels, counts, draws, seed, threads, report
            )
        if unsolved:
            warn(
                f"Rounding errors kept {unsolved} of {draws} bootstrap draws at quantile "
                f"{fit.quantile:g} from their optimum; look for nearly dependent columns."
            )
        moves.append(fit.scale * steps @ back.T)
    return np.hstack(moves)


@contextmanager
def _bar(label: str, draws: int, shown: bool) -> Iterator[Progress | None]:
    if not shown:
        yield None
        return
    require("cli", "tqdm")
    from tqdm.auto import tqdm

    with tqdm(desc=label, total=draws, unit=" draws") as bar:

        def report(_passes: int, _columns: int, done: int) -> None:
            bar.update(done - bar.n)

        yield report
        report(0, 0, draws)


def rank_intervals(
    design: Design, fit: Fitted, which: list[int], critical: float, threads: int
) -> tuple[Floats, Floats]:
    """Return the values of some coefficients at which their rank scores reach ±`critical`."""
    sample, (Z, back) = design.sample, design.orthonormal()
    problem = _problem(design, Z, fit)
    units = np.linalg.norm(back[which], axis=1)
    directions = back[which] / units[:, None]
    spread = fit.dual**2 if sample.weighting == "sampling" else fit.quantile * (1 - fit.quantile)
    # A score varies as the part of its column that the others leave, weighted by the density.
    parts = directions.T
    if sample.weighting == "relative":
        parts = np.linalg.solve(Z.T @ (Z * problem.weights[:, None] ** 2), parts)
        parts /= np.einsum("kj,jk->k", directions, parts)
    variances = (spread * problem.weights**2 / sample.counts) @ (Z @ parts) ** 2
    cutoffs = np.tile(critical * np.sqrt(variances), 2)
    reaches = _core.invert_rank_test(
        problem, np.vstack([-directions, directions]), cutoffs, threads
    )
    down, up = fit.scale * units * np.reshape(reaches, (2, -1))
    return fit.coef[which] - down, fit.coef[which] + up
