"""Maps a batch of genes, all in the same passes over the genotypes."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import chdtrc

from fractile import _core, _engine
from fractile._types import Floats, Indices
from fractile.eqtl._study import SPARE_SAMPLES, Study, Variants
from fractile.eqtl._survey import Survey

ALLELES = ["effect_allele", "other_allele"]

Mask = NDArray[np.bool_]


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


@dataclass
class Gene:
    name: str
    y: Floats  #: 0 where it is missing
    present: Floats
    window: Indices | None  #: None for all variants
    span: slice  #: the run of columns that holds its window


@dataclass
class Batch:
    """Rows of the result tables, with variants still as columns of X."""

    genes: list[dict[str, Any]] = field(default_factory=list)
    effects: list[dict[str, Any]] = field(default_factory=list)
    top: list[dict[str, Any]] = field(default_factory=list)


class Test(NamedTuple):
    """The best variant on its own, for one gene and quantile."""

    null: _engine.Fits
    column: int
    statistic: float
    exceedances: float

    def figures(self, variants: int) -> dict[str, float]:
        p = float(chdtrc(1, self.statistic))
        corrected = min(1.0, max(variants * p, self.exceedances))
        return {
            "statistic": self.statistic,
            "p_value": p,
            "p_corrected": corrected,
            "variants": variants,
        }


def cauchy_combination(pvalues: Floats) -> Floats:
    """Combine the rows' p-values, which may be dependent (Liu and Xie, 2020)."""
    # A p-value of 1 is common with discrete genotypes, and would outweigh any other.
    mean = np.mean(1 / np.tan(np.pi * np.clip(pvalues, 1e-300, 0.999)), axis=0)
    combined: Floats = np.arctan2(1, mean) / np.pi
    return combined


class Mapper:
    def __init__(
        self, X: _core.Matrix, study: Study, variants: Variants, plan: Plan, threads: int
    ) -> None:
        self.X, self.study, self.variants, self.plan = X, study, variants, plan
        if plan.cis is not None:
            study.require_shared_chromosome(variants)
        self._settings = _engine.Settings(threads=threads or X.threads, covariates=study.covariates)
        self._common: Survey | None = None
        self._tested: list[tuple[str, Survey, Mask, slice, Floats]] = []

    def map(self, names: list[str]) -> Batch:
        """A gene that cannot be mapped gets a row that says why, and stops no other."""
        batch, genes = Batch(), []
        self._tested = []
        for name in names:
            try:
                genes.append(self._gene(name))
            except ValueError as error:
                batch.genes.append({"gene": name, "status": "failed", "message": str(error)})
        groups: dict[bytes, list[Gene]] = {}
        for gene in genes:
            groups.setdefault(gene.present.tobytes(), []).append(gene)
        for group in groups.values():
            survey = self._survey(group)
            for together, eligible in self._by_eligibility(group, survey):
                self._map_or_split(together, survey, eligible, batch)
        places = {name: k for k, name in enumerate(names)}
        for rows in batch.genes, batch.effects, batch.top:
            rows.sort(key=lambda row: places[row["gene"]])
        return batch

    def pvalues(self) -> Iterator[pd.DataFrame]:
        """Yield, gene by gene, every variant's p-values for the last batch."""
        quantiles = np.array(self.plan.quantiles)
        for name, survey, eligible, span, duals in self._tested:
            columns = span.start + np.flatnonzero(eligible[span])
            each = chdtrc(1, survey.statistics(duals, quantiles, columns))
            about = self.variants.frame.iloc[columns].reset_index(drop=True)
            frame = about[["variant", "chrom", "pos"]]
            frame.insert(0, "gene", name)
            named = {f"p_{tau}": p for tau, p in zip(self.plan.quantiles, each, strict=True)}
            yield frame.assign(**named, p_combined=cauchy_combination(each)).join(about[ALLELES])

    def _window(self, name: str) -> Indices | None:
        if self.plan.cis is None:
            return None
        if name not in self.study.phenotypes.places:
            return np.empty(0, np.int64)
        chromosome, start, end = self.study.phenotypes.places[name]
        return self.variants.between(chromosome, start - self.plan.cis, end + self.plan.cis)

    def _gene(self, name: str) -> Gene:
        y, window = self.study.response(name), self._window(name)
        present = ~np.isnan(y)
        if present.sum() < (count := len(self.study.covariates)) + SPARE_SAMPLES:
            cause = f", too few for {count} covariates" if count else ""
            raise ValueError(f"only {present.sum()} samples have a value{cause}")
        if np.ptp(y[present]) == 0:
            raise ValueError("its value is the same in every sample")
        if window is not None and not len(window):
            placed = name in self.study.phenotypes.places
            raise ValueError("no variant lies in its window" if placed else "it has no position")
        span = (
            slice(0, self.X.shape[1])
            if window is None
            else slice(int(window[0]), int(window[-1]) + 1)
        )
        return Gene(name, np.where(present, y, 0.0), present.astype(np.float64), window, span)

    def _survey(self, group: list[Gene]) -> Survey:
        """The survey of genes that miss no value covers all genes' windows, and is made once."""
        complete = np.array_equal(group[0].present, self.study.used)
        if complete and self._common is not None:
            return self._common
        first, last = 0, self.X.shape[1]
        if self.plan.cis is not None:
            windows = map(self._window, self.study.genes if complete else [g.name for g in group])
            ends = [int(w[k]) for w in windows if w is not None and len(w) for k in (0, -1)]
            first, last = min(ends), max(ends) + 1
        present, copies, threads = group[0].present, self.variants.copies, self._settings.threads
        survey = Survey(self.X, present, self.study.covariates, copies, first, last, threads)
        if complete:
            self._common = survey
        return survey

    def _by_eligibility(
        self, group: list[Gene], survey: Survey
    ) -> Iterator[tuple[list[Gene], Mask]]:
        """Yield genes with the variants that they may use. A window with holes goes alone."""
        eligible = (survey.norms > 0) & (survey.maf >= self.plan.maf * (1 - 1e-12))
        if self.plan.cis is not None:
            eligible &= self.variants.positions > 0
        whole = []
        for gene in group:
            w = gene.window
            if w is None or eligible[w].sum() == eligible[gene.span].sum():
                whole.append(gene)
            else:
                yield [gene], eligible & np.isin(np.arange(len(eligible)), w)
        if whole:
            yield whole, eligible

    def _map_or_split(
        self, genes: list[Gene], survey: Survey, eligible: Mask, batch: Batch
    ) -> None:
        try:
            self._map_together(genes, survey, eligible, batch)
        except ValueError as error:
            if len(genes) == 1:
                batch.genes.append(
                    {"gene": genes[0].name, "status": "failed", "message": str(error)}
                )
                return
            for gene in genes:
                self._map_or_split([gene], survey, eligible, batch)

    def _fit(
        self, jobs: list[_engine.Job], eligible: Mask
    ) -> list[tuple[_engine.Fits, Indices | None]]:
        plan = self.plan
        factor = None if eligible.all() else np.where(eligible, 1.0, np.inf)
        settings = self._settings._replace(penalty_factor=factor, score_factor=factor, duals=False)
        if plan.method == "lasso":
            alphas = _engine.alphas_from(plan.alpha)
            jobs = [job._replace(kappa=plan.kappa, alphas=alphas) for job in jobs]
            return [(fits, None) for fits, _ in _engine.lasso(self.X, jobs, settings)]
        size = _engine.size_from(plan.n_nonzero_coefs)
        jobs = [job._replace(kappa=plan.kappa, size=size) for job in jobs]
        return list(_engine.omp(self.X, jobs, settings, None, plan.swaps, warn_of_rank=False))

    def _map_together(
        self, genes: list[Gene], survey: Survey, eligible: Mask, batch: Batch
    ) -> None:
        count = len(self.plan.quantiles)
        jobs = [
            _engine.Job(
                g.y, tau, 0.0, survey.weights, first_column=g.span.start, last_column=g.span.stop
            )
            for g in genes
            for tau in self.plan.quantiles
        ]
        testing = self._settings._replace(residual_norms=np.where(eligible, survey.norms, np.inf))
        tests = [Test(**score._asdict()) for score in _engine.rank_scores(self.X, jobs, testing)]
        models = self._fit(jobs, eligible)
        for k, gene in enumerate(genes):
            own = slice(k * count, (k + 1) * count)
            row = self._gene_row(gene, eligible, tests[own], [fit for fit, _ in models[own]])
            batch.genes.append(row)
            if row["status"] == "failed":
                continue
            for tau, test, (fit, order) in zip(
                self.plan.quantiles, tests[own], models[own], strict=True
            ):
                found = [(batch.effects, *effect) for effect in _effects(fit, order, survey)]
                if test.column >= 0:
                    found.append((batch.top, test.column, test.figures(row["variants"])))
                for rows, column, figures in found:
                    twins = [
                        j
                        for j in survey.twins(column).tolist()
                        if gene.span.start <= j < gene.span.stop and eligible[j]
                    ]
                    about = {"column": column, "maf": float(survey.maf[column]), "twins": twins}
                    rows.append({"gene": gene.name, "quantile": tau} | about | figures)
            if self.plan.all_pvalues:
                duals = np.vstack([test.null.duals for test in tests[own]])
                self._tested.append((gene.name, survey, eligible, gene.span, duals))

    def _gene_row(
        self, gene: Gene, eligible: Mask, tests: list[Test], fits: list[_engine.Fits]
    ) -> dict[str, Any]:
        tested, samples = int(np.count_nonzero(eligible[gene.span])), int(gene.present.sum())
        status, message = "ok", ""
        if not tested:
            status, message = "failed", "no variant passes the filters"
        elif all(test.column < 0 for test in tests):
            status, message = "failed", "the covariates explain it exactly"
        elif not all(fit.converged.all() for fit in [*fits, *(test.null for test in tests)]):
            status, message = "uncertified", "a fit missed its tolerance"
        counts = {
            "samples": samples,
            "missing": self.study.counts["used"] - samples,
            "variants": tested,
        }
        return {"gene": gene.name, "status": status, **counts, "message": message}


def _effects(
    fit: _engine.Fits, order: Indices | None, survey: Survey
) -> list[tuple[int, dict[str, Any]]]:
    """Return the chosen variants in OMP's order, or by the size of their standardised effect."""
    betas = dict(zip(fit.columns.tolist(), fit.values.tolist(), strict=True))
    if order is None:
        order = fit.columns[
            np.argsort(-np.abs(fit.values) * survey.lengths[fit.columns], kind="stable")
        ]
    ranked = [column for column in order.tolist() if column in betas]
    return [(column, {"beta": betas[column], "rank": k + 1}) for k, column in enumerate(ranked)]
