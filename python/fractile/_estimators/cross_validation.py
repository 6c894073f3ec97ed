"""What the cross-validated estimators share: folds, kappas, and the choice by held-out loss."""

import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from fractile import _core, _engine
from fractile._engine import Job, Settings
from fractile._estimators.base import QuantileModel
from fractile._estimators.folds import Fold, make_folds
from fractile._estimators.search import Search, choose
from fractile._inputs import as_numbers
from fractile._losses import lower_quantile
from fractile._types import Floats, MatrixLike

#: What kappas="auto" tries, in robust standard deviations of the noise.
_AUTO_KAPPAS = (0.0, 0.25, 1.0, 3.0)
#: The median absolute deviation of a standard normal.
_NORMAL_MAD = 0.6745


class CrossValidated(QuantileModel):
    kappas: Sequence[float] | Literal["auto"]
    cv: Any
    rule: Literal["min", "1se"]

    def get_metadata_routing(self) -> Any:
        """Ask for `groups` if the splitter does, unless `set_fit_request` has said otherwise."""
        request = super().get_metadata_routing()
        if request.fit.requests.get("groups") is None and hasattr(self.cv, "get_metadata_routing"):
            alias = self.cv.get_metadata_routing().split.requests.get("groups")
            request.fit.add_request(param="groups", alias=alias)
        return request

    def _prepare_folds(
        self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None, groups: ArrayLike | None
    ) -> tuple[_core.Matrix, list[Job], list[Fold], Settings]:
        """Return X, a job on all rows for each quantile and kappa, the folds and the settings."""
        matrix, response, weights, quantiles, settings = self._prepare(X, y, sample_weight)
        if self.rule not in ("min", "1se"):
            raise ValueError(f"rule must be 'min' or '1se', not {self.rule!r}")
        rows = matrix.shape[0]
        _core.check_rows(rows, response, weights)
        folds = make_folds(self.cv, X, y, np.ones(rows) if weights is None else weights, groups)
        kappas = self._kappas(matrix, response, weights, settings)
        self.kappas_ = np.array(kappas)
        jobs = [Job(response, tau, kappa, weights) for tau in quantiles for kappa in kappas]
        return matrix, jobs, folds, settings

    def _kappas(
        self, X: _core.Matrix, y: Floats, weights: Floats | None, settings: Settings
    ) -> list[float]:
        if not (isinstance(self.kappas, str) and self.kappas == "auto"):
            return as_numbers(self.kappas, "kappas")
        [(fit, _)] = _engine.omp(X, [Job(y, 0.5, 0.0, weights)], settings, rule='kappas="auto"')
        distances = np.abs(y - X.gather(fit.columns) @ fit.values - fit.intercepts[0])
        off_fit = (fit.outliers[0] != 0) * (1.0 if weights is None else weights)
        if not off_fit.any():
            return [0.0]
        scale = float(lower_quantile(distances, 0.5, off_fit)) / _NORMAL_MAD
        return [multiple * scale for multiple in _AUTO_KAPPAS]

    def _select(
        self, jobs: list[Job], found: Search, axes: tuple[int, ...]
    ) -> list[tuple[int, int]]:
        """Return the best job and the place on its path, for each quantile.

        A quantile's jobs are consecutive, and form a table with these `axes`.
        """
        tables, choices, each = [], [], math.prod(axes)
        for first in range(0, len(jobs), each):
            curves = found.curves[first : first + each]
            which, place = choose(curves, self.rule)
            tables.append(
                np.reshape([curve.losses for curve in curves], axes + curves[0].losses.shape)
            )
            choices.append((first + which, place))
        self.loss_path_ = self._per_quantile(tables)
        self.kappa_ = self._per_quantile([jobs[k].kappa for k, _ in choices])
        return choices


def chunks(items: list[Any], size: int) -> list[list[Any]]:
    return [items[first : first + size] for first in range(0, len(items), size)]
