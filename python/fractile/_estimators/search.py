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
    return Search([curves[k].padded(first) for k in range(jobs)], active)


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


def choose(curves: list[Curve], rule: str) -> tuple[int, int]:
    """Return the job, and the place on its path."""
    means = np.array([curve.losses.mean(axis=1) for curve in curves])
    job, place = np.argwhere(means <= means.min() * (1 + _TIE))[0]
    if rule == "1se":
        place = np.argmax(means[job] <= means[job, place] + curves[job].errors[place])
    return int(job), int(place)
