"""`fractile.infer`."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from fractile._estimators.base import QuantileModel
from fractile._inference import selection
from fractile._inference.design import Design
from fractile._inference.fitted import Fitted, fit_design, pseudo_r2
from fractile._inference.methods import (
    Method,
    Request,
    Seed,
    Uncertainty,
    read_request,
    uncertainty,
)
from fractile._inference.result import Inference
from fractile._inference.sample import Sample, Weighting, read_sample
from fractile._inference.training import Training, support
from fractile._inputs import as_columns
from fractile._types import Indices, MatrixLike

_NAIVE = (
    "the data chose or shrank this model's coefficients, so the usual intervals would be far too "
    "confident. For columns that you named before looking at y, pass columns=[...], which uses "
    "double selection. For the columns that the data choose, pass method='split', which chooses "
    "on half of the rows and infers on the other half. A model with alpha=0 needs neither."
)


def infer(
    model: QuantileModel,
    X: MatrixLike,
    y: ArrayLike,
    *,
    sample_weight: ArrayLike | None = None,
    weighting: Weighting | None = None,
    method: Method = "auto",
    clusters: ArrayLike | None = None,
    columns: ArrayLike | None = None,
    level: float = 0.95,
    n_resamples: int = 200,
    random_state: Seed = 0,
    progress: bool = False,
) -> Inference:
    """Give a model's coefficients their standard errors, intervals and p-values.

    A model that selects or shrinks needs `columns` or ``method="split"``. The coefficients
    reported are then those of a refit with no penalty, and not the model's own.

    Parameters
    ----------
    model : fitted estimator
        Its `n_threads` is used here too.
    X, y, sample_weight
        What it was fitted on. Other data are refused.
    weighting : {"frequency", "sampling", "relative"}, optional
        A weight counts repeats of its row; or is the inverse of its chance of being sampled; or
        is the inverse of the scale of its noise, as in quantreg. By default whole numbers are
        frequencies, and others are sampling weights.
    method : {"auto", "iid", "nid", "kernel", "rank", "bootstrap", "split"}
        "iid" assumes noise that is independent of X. "nid" (two more fits) and "kernel" estimate
        a density for each row; with the Huber loss all three give one sandwich that needs none.
        "rank" inverts the rank-score test, and gives intervals only. "bootstrap" refits with
        random weights. "auto" is the bootstrap, or "kernel" where that would be slow. "split"
        fits the model again to half of the rows, and infers on the others as "auto" does.
    clusters : array of shape (n,), optional
        A label for each row. Rows with the same label may be dependent.
    columns : sequence of int or str, optional
        Report only these. After selection they must have been named before looking at y.
    level : float
        The coverage of each interval.
    n_resamples : int
        The bootstrap's draws.
    random_state : int, Generator, RandomState or None
        Decides the draws and the split.
    progress : bool
        Show a bar for the bootstrap.

    Returns
    -------
    Inference
        With `names`, `coef`, `std_error`, `lower`, `upper`, `p_value`, `covariance`,
        `test_equal_slopes` and `to_frame`. Printed, it is a table.

    Examples
    --------
    >>> import fractile
    >>> X, y = fractile.datasets.make_simulation(random_state=0)
    >>> model = fractile.QuantileOMP().fit(X, y)
    >>> result = fractile.infer(model, X, y, columns=[5, 6])
    >>> result.names, (result.p_value < 0.01).tolist()
    (['x5', 'x6'], [True, False])
    """
    training = Training(model, X)
    request = read_request(method, level, n_resamples, random_state, progress, model.n_threads)
    sample = read_sample(training.rows, y, sample_weight, weighting, clusters)
    return infer_from(training, sample, columns, request)


def infer_from(
    training: Training, sample: Sample, columns: ArrayLike | None, request: Request
) -> Inference:
    # The threads of BLAS would change the last bits, and spin beside those of the core.
    with _thread_pools().limit(limits=1, user_api="blas"):
        return _infer(training, sample, columns, request)


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()


def _infer(
    training: Training, sample: Sample, columns: ArrayLike | None, request: Request
) -> Inference:
    named, fixed = _named(columns, training), training.fixed_columns()
    if len(set(training.quantiles)) < len(training.quantiles):
        raise ValueError("the model lists a quantile twice")
    if fixed is None and named is None and request.method != "split":
        raise ValueError(_NAIVE)
    training.check_data(sample, fixed)
    if fixed is None:
        return _after_selection(training, sample, named, request)
    if request.method == "split":
        raise ValueError("method='split' is for a model that selects, and this one does not")

    design, reported = training.design(fixed, sample), fixed if named is None else named
    if len(absent := np.setdiff1d(reported, fixed)):
        raise ValueError(f"columns lists {training.names(absent)[0]!r}, which the model leaves out")
    which = list(np.searchsorted(fixed, reported) + design.intercept)
    which = [0] * (design.intercept and named is None) + which
    return _result(training, design, training.fits(design, fixed), which, reported, None, request)


def _after_selection(
    training: Training, sample: Sample, named: Indices | None, request: Request
) -> Inference:
    whole, chosen = sample, support(training.model)
    if request.method == "split":
        chosen, sample = selection.split(training, whole, request.seed)
    targets = chosen if named is None else named
    if request.method == "split":
        chosen = np.concatenate([chosen, selection.clear_effects(training, whole)])
    targets, controls = selection.refit_columns(training, whole, sample, targets, chosen)
    design = training.design(np.concatenate([targets, controls]), sample)
    fits = fit_design(design, training.quantiles, training.kappas, request.n_threads)
    first = 0 if named is None else int(design.intercept)
    which = list(range(first, design.intercept + len(targets)))
    if not which:
        raise ValueError("method='split' left no coefficient to report")
    return _result(training, design, fits, which, targets, controls, request)


def _named(columns: ArrayLike | None, training: Training) -> Indices | None:
    try:
        named = as_columns(columns, training.matrix)
    except ValueError as error:
        raise ValueError(str(error).replace("keep", "columns", 1)) from None
    if named is None:
        return None
    if not len(named) or len(np.unique(named)) < len(named):
        raise ValueError("columns must list at least one column, and none twice")
    if len(outside := named[(named < 0) | (named >= training.width)]):
        raise ValueError(f"columns lists {outside[0]}, but X has {training.width} columns")
    return named


def _result(
    training: Training,
    design: Design,
    fits: list[Fitted],
    which: list[int],
    columns: Indices,
    controls: Indices | None,
    request: Request,
) -> Inference:
    found = uncertainty(design, fits, which, request)
    single, size = training.model.coef_.ndim == 1, len(which)

    def per_quantile(values: Any) -> Any:
        return None if values is None else values[0] if single else np.array(values)

    joint, blocks = found.joint_covariance, range(0, len(fits) * size, size)
    return Inference(
        names=[design.names[j] for j in which],
        columns=columns,
        quantile=training.quantiles[0] if single else training.quantiles,
        coef=per_quantile([fit.coef[which] for fit in fits]),
        lower=per_quantile(found.lower),
        upper=per_quantile(found.upper),
        std_error=per_quantile(found.errors),
        df=per_quantile(found.df),
        p_value=per_quantile(found.p_values),
        covariance=per_quantile(
            None if joint is None else [joint[k : k + size, k : k + size] for k in blocks]
        ),
        pseudo_r2=per_quantile([pseudo_r2(design, fit) for fit in fits]),
        joint_covariance=joint,
        method="split" if request.method == "split" else found.method,
        level=request.level,
        n_obs=design.sample.size,
        controls=np.sort(columns[:0] if controls is None else controls),
        notes=_notes(design.sample, fits, found, controls, request),
        _covariance_df=found.covariance_df,
    )


def _notes(
    sample: Sample,
    fits: list[Fitted],
    found: Uncertainty,
    controls: Indices | None,
    request: Request,
) -> list[str]:
    data = f"{sample.size:.12g} observations"
    if sample.clusters is not None:
        data += f" in {sample.n_clusters} clusters"
    if sample.weighting is not None:
        data += f", with {sample.weighting} weights"
    kappas = ", ".join(dict.fromkeys(f"{fit.kappa:g}" for fit in fits))
    kind = "Quantile regression" if kappas == "0" else f"Quantile Huber regression (kappa {kappas})"
    draws = f", {request.draws} draws" if found.method == "bootstrap" else ""
    notes = [f"{kind} on {data}", f"Method: {found.method}{draws}"]
    if request.method == "split":
        notes.append("Split: columns were chosen on one half of the data, and this is the other")
    if controls is not None:
        notes.append(f"Double selection: a refit with no penalty, and controls: {len(controls)}")
    return notes
