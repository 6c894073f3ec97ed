"""Minimising a PLQ function."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
import scipy.sparse as sp

from fractile._engine import threads_from, warn
from fractile._inputs import as_count, as_number
from fractile._types import Floats
from fractile.plq._affine import Affine, Constraint, shared_origin
from fractile.plq._functions import PLQ

Status = Literal["optimal", "inaccurate", "iteration_limit", "unbounded", "infeasible"]
_REASONS = {
    "inaccurate": "rounding errors stopped the method short of tol, with a gap of {gap:.3g}",
    "iteration_limit": "the method reached max_iter, with a gap of {gap:.3g}",
    "unbounded": "the problem is unbounded: f falls without end",
    "infeasible": "the problem is infeasible: no x meets the constraints and keeps f finite",
}


class Iteration(NamedTuple):
    objective: float
    gap: float
    primal_residual: float
    dual_residual: float
    step: float


@dataclass(frozen=True, eq=False)
class Result:
    """Without a solution, the arrays are NaN and the objective is infinite."""

    x: Floats
    u: Floats
    #: One for each entry of each constraint, in order.
    multipliers: Floats
    objective: float
    gap: float
    status: Status
    log: list[Iteration] = field(repr=False)


def _joined(constraints: Constraint | Iterable[Constraint] | None) -> Affine | None:
    listed = list(constraints) if isinstance(constraints, Iterable) else [constraints]
    if constraints is None or not listed:
        return None
    parts = [item.expression for item in listed if isinstance(item, Constraint)]
    if len(parts) < len(listed):
        raise ValueError(
            "constraints must be inequalities, such as x >= 0 or A @ x <= b; write an equality as "
            "two: [r >= 1, r <= 1]"
        )
    origin = shared_origin(*(part.origin for part in parts))
    matrix = sp.vstack([part.matrix for part in parts])
    return Affine(matrix, np.concatenate([part.offset for part in parts]), origin)


def solve(
    f: PLQ,
    *,
    constraints: Constraint | Iterable[Constraint] | None = None,
    tol: float = 1e-8,
    max_iter: int = 200,
    n_threads: int | None = None,
) -> Result:
    """Minimise a PLQ function by the interior-point method. Any end but "optimal" also warns.

    Parameters
    ----------
    f : PLQ
    constraints : inequality or list of inequalities, optional
        Such as ``[x >= 0, A @ x <= b]``.
    tol : float
        On the relative gap and residuals. Zeros of x come out near this size, not exact.
    max_iter : int
    n_threads : int, optional

    Returns
    -------
    Result
        With `x`, `u`, `multipliers`, `objective`, `gap`, the iterations' `log`, and `status`:
        "optimal", "inaccurate", "iteration_limit", "unbounded" or "infeasible".

    Examples
    --------
    >>> from fractile import plq
    >>> x = plq.variable(1)
    >>> result = plq.solve(plq.quantile([1, 2, 7] - x, 0.5), constraints=x >= 3)
    >>> result.status, result.x.round(6).tolist()
    ('optimal', [3.0])
    """
    if not isinstance(f, PLQ):
        raise ValueError(f"f must be a PLQ function, not {type(f).__name__}")
    options = as_number(tol, "tol"), as_count(max_iter, "max_iter", 1), threads_from(n_threads)
    if (bounds := _joined(constraints)) is not None:
        shared_origin(f._origin, bounds.origin)
    found = f._function.solve(bounds, *options)
    found.update(status=found["status"].name, log=[Iteration(**row) for row in found["log"]])
    result = Result(**found)
    if result.status != "optimal":
        warn(_REASONS[result.status].format(gap=result.gap), RuntimeWarning)
    return result
