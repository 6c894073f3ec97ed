"""Tests and selection for many genes on unrelated samples, in passes that they share."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fractile import _core, _engine
from fractile._types import Floats, Indices
from fractile.eqtl._plan import Plan
from fractile.eqtl._region import Best, Choice, Region
from fractile.eqtl._score_test import ScoreTest
from fractile.eqtl._survey import Survey

Mask = NDArray[np.bool_]


@dataclass
class Part:
    """A gene on the variants that share a null model."""

    y: Floats  #: less any offset; 0 where it is missing
    window: Indices | None  #: None for all variants
    span: slice  #: the run of columns that holds the window

    def columns(self, eligible: Mask) -> Indices:
        if self.window is None:
            return np.flatnonzero(eligible)
        return self.window[eligible[self.window]]


def _select(
    X: _core.Matrix, jobs: list[_engine.Job], settings: _engine.Settings, plan: Plan, scales: Floats
) -> list[tuple[_engine.Fits, Indices]]:
    """Return each job's fit, and its columns in OMP's order or by their standardised effects."""
    if plan.method == "lasso":
        alphas = _engine.alphas_from(plan.alpha)
        jobs = [job._replace(kappa=plan.kappa, alphas=alphas) for job in jobs]
        return [
            (fit, fit.columns[np.argsort(-np.abs(fit.values) * scales[fit.columns], kind="stable")])
            for fit, _ in _engine.lasso(X, jobs, settings)
        ]
    size = _engine.size_from(plan.n_nonzero_coefs)
    jobs = [job._replace(kappa=plan.kappa, size=size) for job in jobs]
    joint = len(plan.quantiles) if plan.joint else 1
    return list(_engine.omp(X, jobs, settings, None, plan.swaps, warn_of_rank=False, joint=joint))


def _choice(region: Region, score: _engine.RankScore, fit: _engine.Fits, order: Indices) -> Choice:
    betas = dict(zip(fit.columns.tolist(), fit.values.tolist(), strict=True))
    return Choice(
        Best(region, score.column, score.exceedances) if score.column >= 0 else None,
        [(column, betas[column]) for column in order.tolist() if column in betas],
        bool(fit.converged.all()),
    )


def choose_together(
    parts: list[Part],
    survey: Survey,
    eligible: Mask,
    plan: Plan,
    X: _core.Matrix,
    settings: _engine.Settings,
) -> list[tuple[list[Region], list[Choice]]]:
    """Return each gene's one region, and a choice for each quantile."""
    jobs = [
        _engine.Job(
            p.y, tau, 0.0, survey.weights, first_column=p.span.start, last_column=p.span.stop
        )
        for p in parts
        for tau in plan.quantiles
    ]
    testing = settings._replace(residual_norms=np.where(eligible, survey.norms, np.inf))
    scores = _engine.rank_scores(X, jobs, testing)
    factor = None if eligible.all() else np.where(eligible, 1.0, np.inf)
    selecting = settings._replace(penalty_factor=factor, score_factor=factor, duals=False)
    models = _select(X, jobs, selecting, plan, survey.lengths)

    found, count = [], len(plan.quantiles)
    everywhere = np.flatnonzero(eligible) if plan.cis is None else None
    for k, part in enumerate(parts):
        own = range(k * count, (k + 1) * count)
        region = Region(
            ScoreTest(survey),
            part.y[survey.rows],
            np.array(plan.quantiles),
            part.columns(eligible) if everywhere is None else everywhere,
            np.vstack([scores[j].null.duals for j in own])[:, survey.rows],
            all(scores[j].null.converged.all() for j in own),
        )
        found.append(([region], [_choice(region, scores[j], *models[j]) for j in own]))
    return found
