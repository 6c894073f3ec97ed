"""The settings of a mapping, and the rows that it produces."""

from dataclasses import MISSING, dataclass, field, fields
from typing import Any

import numpy as np

from fractile import _core, _engine

ALLELES = ["effect_allele", "other_allele"]

Row = dict[str, Any]


@dataclass(frozen=True)
class Plan:
    """Everything that decides the results, besides the data."""

    quantiles: list[float]
    method: str
    kappa: float
    alpha: float | str
    n_nonzero_coefs: int | str
    swaps: bool
    cis: int | None
    maf: float
    all_pvalues: bool
    permutations: int = 0
    random_state: int = 0
    credible_sets: bool = False
    kinship: str | None = None  #: "auto" or "file"
    loco: bool = False
    joint: bool = False

    def record(self) -> dict[str, Any]:
        """Return the settings, less those at a default, so that older records compare equal."""
        values = {field: getattr(self, field.name) for field in fields(self)}
        return {f.name: v for f, v in values.items() if f.default is MISSING or v != f.default}

    @property
    def reads_windows(self) -> bool:
        """Whether a gene's work is its own, and not a share of passes over all the variants."""
        extras = self.permutations, self.credible_sets, self.kinship, self.loco
        return self.cis is not None or any(extras)

    def check(self) -> None:
        """Refuse bad settings now, lest every gene fail for the same reason."""
        if self.method not in ("omp", "lasso"):
            raise ValueError(f"method must be 'omp' or 'lasso', not {self.method!r}")
        if self.n_nonzero_coefs != "auto" if self.method == "lasso" else self.alpha != "pivotal":
            raise ValueError("alpha is for method='lasso', and n_nonzero_coefs for method='omp'")
        if not 0 <= self.maf <= 0.5:
            raise ValueError(f"maf must lie between 0 and 0.5, not {self.maf:g}")
        if len(set(self.quantiles)) < len(self.quantiles):
            raise ValueError("quantile lists a value twice")
        if self.kinship and self.loco:
            raise ValueError("kinship and loco allow for the same thing: give one of them")
        if self.joint and self.method == "lasso":
            raise ValueError("joint is for method='omp'")
        if self.kinship:
            self.require_stepwise("kinship")
        alphas = _engine.alphas_from(self.alpha)
        jobs = [_engine.Job(np.zeros(1), tau, self.kappa, alphas=alphas) for tau in self.quantiles]
        _engine.lasso(_core.dense_matrix(np.zeros((1, 1))), jobs, _engine.Settings())

    def require_stepwise(self, cause: str) -> None:
        if self.method == "lasso":
            raise ValueError(f"with {cause}, variants are chosen by OMP, and not by the lasso")
        if self.joint:
            raise ValueError(f"with {cause}, each quantile has its own variants: leave out joint")


@dataclass
class Batch:
    """Rows of the result tables, with variants still as columns of X."""

    genes: list[Row] = field(default_factory=list)
    effects: list[Row] = field(default_factory=list)
    top: list[Row] = field(default_factory=list)
    credible_sets: list[Row] = field(default_factory=list)

    def extend(self, other: "Batch") -> None:
        for name, rows in vars(self).items():
            rows.extend(getattr(other, name))
