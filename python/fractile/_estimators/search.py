"""How far cross-validation follows each path, and which place on it is chosen."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fractile._estimators.folds import Curve
from fractile._types import Floats

#: Mean losses this close are the same model up to rounding, and the simpler one wins.
_TIE = 1e-10
#: A default grid of penalties goes on to no less than this share of its first.
_LEAST_RATIO = 1e-30
#: A rise by this share is clear even if one fold, going astray, makes the standard error as large.
_CLEAR_RISE = 0.01


class Search(NamedTuple):
    #: A curve for each job, all of one length.
    curves: list[Curve]
    #: The jobs whose held-out loss had not turned when the last stage ended.
    unturned: list[int]


def search(
    evaluate: Callable[[list[int], range], list[Curve]],
    goes_on: Callable[[int, Curve], bool],
    jobs: int,
    ends: list[int],
    least_length: int = 0,
) -> Search:
    """Follow each job's path in stages, which stop before `ends`, until its loss has turned.

    `evaluate` scores some places of some jobs. It may stop short, and the rest count as untried.
    """
    curves: dict[int, Curve] = {}
    active, first = list(range(jobs)), 0
    for end in ends:
        for k, more in zip(active, evaluate(active, range(first, end)), strict=True):
            curves[k] = (curves[k].joined(more) if first else more).padded(end)
        active, first = [k for k in active if goes_on(k, curves[k])], end
        if not active:
            break
    return Search([curves[k].padded(max(first, least_length)) for k in range(jobs)], active)


def doubling(first: int, step: int, last: int) -> list[int]:
    """Return the ends of stages from `first` up to `last`, each twice as long as the one before."""
    ends = [first]
    while ends[-1] < last:
        ends.append(min(last, ends[-1] + step))
        step *= 2
    return ends


def continued(shares: Floats) -> Floats:
    """Carry a grid that falls from 1 in equal ratios on to the least share that is ever tried."""
    if len(shares) == 1:
        return shares
    more = int(np.log(_LEAST_RATIO / shares[-1]) / np.log(shares[1]))
    return np.concatenate([shares, shares[-1] * shares[1] ** np.arange(1, more + 1)])


def least_places(curve: Curve) -> list[int]:
    """Return the places that have the least mean loss, up to rounding."""
    means = curve.losses.mean(axis=1)
    return list(np.flatnonzero(means <= means.min() * (1 + _TIE)))


def has_clearly_turned(curve: Curve, places: int) -> bool:
    """Whether the last few losses are each above the least, and the last clearly so."""
    best, (count, folds) = least_places(curve)[0], curve.losses.shape
    if best >= count - places:
        return False
    rise = curve.losses[-1] - curve.losses[best]
    # The folds differ in how hard they are, which a paired comparison leaves out.
    error = rise.std(ddof=1) / np.sqrt(folds) if folds > 1 else curve.errors[-1]
    means = curve.losses.mean(axis=1)
    return bool(rise.mean() > 2 * error or means[-2:].min() > (1 + _CLEAR_RISE) * means[best])


def choose(curves: list[Curve], rule: str) -> tuple[int, int]:
    """Return the job, and the place on its path."""
    means = np.array([curve.losses.mean(axis=1) for curve in curves])
    job, place = np.argwhere(means <= means.min() * (1 + _TIE))[0]
    if rule == "1se":
        place = np.argmax(means[job] <= means[job, place] + curves[job].errors[place])
    return int(job), int(place)
