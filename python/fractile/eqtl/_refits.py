"""Unpenalised fits of one gene on the covariates and a few variants."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fractile import _core, _engine
from fractile._types import Floats, Indices
from fractile.eqtl._survey import Survey


class Refit(NamedTuple):
    quantile: float
    genotypes: Floats  #: samples by variants
    betas: Floats
    residuals: Floats
    dual: Floats
    converged: bool


def refit(
    survey: Survey,
    y: Floats,
    quantiles: Sequence[float],
    supports: Sequence[Indices],
    kappa: float = 0.0,
) -> list[Refit]:
    """Fit each quantile on its own support."""
    genotypes = survey.genotypes(np.concatenate(supports))
    # A column of zeros goes with each support, so that an empty one is still a range of columns.
    ends = np.cumsum([0, *map(len, supports)])
    X = np.asfortranarray(np.insert(genotypes, ends[1:], 0.0, axis=1))
    starts = (ends + np.arange(len(ends))).tolist()
    jobs = [
        _engine.Job(y, tau, kappa, alphas=[0.0], first_column=first, last_column=last)
        for tau, first, last in zip(quantiles, starts, starts[1:], strict=False)
    ]
    settings = _engine.Settings(threads=survey.threads, covariates=survey.covariates)
    refits = []
    for job, found in zip(jobs, _engine.lasso(_core.dense_matrix(X), jobs, settings), strict=True):
        fit, own = found.fits, X[:, job.first_column : job.last_column - 1]
        betas = np.zeros(own.shape[1])
        betas[fit.columns - job.first_column] = fit.values
        residuals = y - fit.intercepts[0] - fit.covariate_coefs[0] @ survey.covariates - own @ betas
        refits.append(Refit(job.quantile, own, betas, residuals, fit.duals[0], fit.converged[0]))
    return refits
