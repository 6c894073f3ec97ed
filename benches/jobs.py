"""The jobs of compare.py: what is fitted to which workload, and who else can do it."""

from typing import Any, NamedTuple

import numpy as np

import workloads

PENALISED = ("hqreg", "hdqr", "conquer", "quantreg", "scikit-learn")
UNPENALISED = ("conquer", "quantreg", "quantreg-pfn", "statsmodels", "scikit-learn")
PROCESS = ("quantreg-pfnb", "conquer-process")
#: Two rivals are fractile itself: its lasso path with the check loss, and another build.
PLAIN, BASELINE = "plain-path", "baseline"


class Job(NamedTuple):
    #: Which call the entrants make.
    kind: str
    #: The workloads, each with the rivals that have come closest on it.
    closest: dict[str, tuple[str, ...]]
    peers: tuple[str, ...] = ()
    quantiles: tuple[float, ...] = (workloads.QUANTILE,)
    kappa: float = 0.0  # in standard deviations of y
    l1_ratio: float = 1.0
    #: A multiple of the cap on time, for jobs that keep every rival busy for long.
    patience: float = 1.0


_DESCENT, _TALL = ("hqreg", "hdqr"), ("conquer", "quantreg-pfn")
_GENOTYPES = dict.fromkeys(("geuvadis", "mouse"), (PLAIN,))
JOBS = {
    "fit": Job("fit", dict.fromkeys(workloads.WIDE, _DESCENT) | {"geuvadis": ("hdqr",)}, PENALISED),
    "path": Job(
        "path", dict.fromkeys(workloads.WIDE, _DESCENT) | {"geuvadis": ("hdqr",)}, PENALISED
    ),
    "linkage": Job(
        "path", dict.fromkeys(("yeast", "mouse", "mouse_mch"), ("hdqr",)), PENALISED, patience=2
    ),
    "omp": Job("omp", dict.fromkeys(workloads.WIDE, ("scikit-learn",)), ("scikit-learn",)),
    "cv": Job("cv", {"scheetz": ("hdqr",)}, _DESCENT, patience=5),
    "large": Job(
        "fit",
        dict.fromkeys(("square", "many_effects"), ("hqreg",))
        | dict.fromkeys(("mouse", "mouse_mch"), ("hdqr",)),
        PENALISED,
        patience=6,
    ),
    "free": Job(
        "free",
        dict.fromkeys(workloads.TALL, _TALL) | dict.fromkeys(("hundred", "stout"), ("conquer",)),
        UNPENALISED,
    ),
    "fixed": Job("free", {"fixed_effects": ("quantreg-sfn",)}, ("quantreg-sfn",), patience=9),
    "process": Job(
        "free", {"twenty": PROCESS}, PROCESS, tuple(np.arange(1, 100) / 100), patience=2
    ),
    "nine": Job("fit", {"square": ()}, quantiles=tuple(np.arange(1, 10) / 10)),
    "default-cv": Job("default-cv", {"mouse": ()}, patience=9),
    "sparse": Job("fit", {"sparse_wide": ()}, patience=2),
    "swaps": Job("swaps", {"diamonds": ()}),
    "huber": Job("path", _GENOTYPES, (PLAIN,), kappa=0.02, patience=2),
    "elastic-net": Job("path", _GENOTYPES, (PLAIN,), l1_ratio=0.5, patience=2),
}

#: Single penalties, as shares of the one that empties the model.
_SHARES = {
    ("large", "square"): 0.03,
    ("large", "mouse"): 0.05,
    ("large", "mouse_mch"): 0.05,
    ("sparse", "sparse_wide"): 0.5,
}


def penalties(job: str, workload: str, X: Any, y: np.ndarray) -> np.ndarray:
    """Return the weights of the ℓ1 term. An elastic net's alpha is that over its l1_ratio."""
    grid = workloads.penalties(X, y)
    if JOBS[job].kind in ("path", "cv"):
        return grid
    if JOBS[job].kind == "free":
        return np.zeros(1)
    if (job, workload) == ("large", "many_effects"):
        return np.array([0.004])
    if (job, workload) in _SHARES:
        return _SHARES[job, workload] * grid[:1]
    return grid[[workloads.SINGLE]]
