"""Maps a batch of genes, all in the same passes over the genotypes."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fractile import _core, _engine
from fractile._types import Floats, Indices
from fractile.eqtl._loco import less_prediction
from fractile.eqtl._plan import ALLELES, Batch, Plan
from fractile.eqtl._region import Region, all_pvalues
from fractile.eqtl._relatives import Relatives
from fractile.eqtl._report import failure, report
from fractile.eqtl._score_test import cauchy_combination
from fractile.eqtl._stepwise import choose_stepwise
from fractile.eqtl._study import SPARE_SAMPLES, Study, Variants
from fractile.eqtl._survey import Survey
from fractile.eqtl._together import Mask, Part, choose_together


@dataclass
class Gene:
    name: str
    present: Floats
    parts: dict[str | None, Part]  #: by the chromosome that is left out, if any

    @property
    def whole(self) -> Part:
        [part] = self.parts.values()
        return part


class Mapper:
    def __init__(
        self,
        X: _core.Matrix,
        study: Study,
        variants: Variants,
        relatives: Relatives,
        plan: Plan,
        threads: int,
    ) -> None:
        self.X, self.study, self.variants, self.plan = X, study, variants, plan
        self.relatives, self.threads = relatives, threads or X.threads
        relatives.attach(X, variants, self.threads)
        if plan.cis is not None:
            study.require_shared_chromosome(variants)
        elif len(relatives.split(None)) > 1:
            plan.require_stepwise("loco on several chromosomes at once")
        #: The genes that this process may be asked for.
        self.share = study.genes
        self._settings = _engine.Settings(threads=self.threads, covariates=study.covariates)
        self._common: tuple[Survey, Mask] | None = None
        self._regions: dict[str, list[Region]] = {}

    def map(self, names: list[str]) -> Batch:
        """A gene that cannot be mapped gets a row that says why, and stops no other."""
        reports: dict[str, Batch] = {}
        groups: dict[bytes, list[Gene]] = {}
        self._regions = {}
        for name in names:
            try:
                gene = self._gene(name)
                groups.setdefault(gene.present.tobytes(), []).append(gene)
            except ValueError as error:
                reports[name] = failure(name, str(error))
        for group in groups.values():
            survey, eligible = self._survey(group)
            for together, allowed in self._by_eligibility(group, eligible):
                reports |= self._map_or_split(together, survey, allowed)
        batch = Batch()
        for name in names:
            batch.extend(reports[name])
        return batch

    def regions(self, name: str) -> list[Region]:
        """Return the null models of a gene that has been mapped, in this run or an earlier one."""
        if name in self._regions:
            return self._regions[name]
        gene = self._gene(name)
        return self._fit_regions(gene, *self._survey([gene]))

    def complete(self, batch: Batch) -> None:
        """Add the effects that the checkpoints of version 0.1 lack."""
        for name in dict.fromkeys(row["gene"] for row in batch.top if "beta" not in row):
            rows = [row for row in batch.top if row["gene"] == name]
            places = [self.plan.quantiles.index(row["quantile"]) for row in rows]
            found = self.regions(name)[0].marginal(places, np.array([r["column"] for r in rows]))
            for row, figures in zip(rows, found, strict=True):
                row |= figures | row

    def pvalues(self, batch: Batch) -> Iterator[pd.DataFrame]:
        """Yield every variant's p-values, gene by gene."""
        for name in (row["gene"] for row in batch.genes if row["status"] != "failed"):
            columns, each = all_pvalues(self.regions(name))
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
        self._require_values(y[present])
        if window is not None and not len(window):
            placed = name in self.study.phenotypes.places
            raise ValueError("no variant lies in its window" if placed else "it has no position")
        windows = self.relatives.split(window)
        predictions = self.relatives.predictions(name, list(windows))
        for prediction in predictions.values():
            present &= ~np.isnan(prediction)
        self._require_values(y[present])
        parts = {}
        for key, own in windows.items():
            left = np.where(present, y, 0.0)
            if predictions:
                covariates, prediction = self.study.covariates[:, present], predictions[str(key)]
                left[present] = less_prediction(y[present], prediction[present], covariates)
            first, last = (0, self.X.shape[1]) if own is None else (int(own[0]), int(own[-1]) + 1)
            parts[key] = Part(left, own, slice(first, last))
        return Gene(name, present.astype(np.float64), parts)

    def _require_values(self, values: Floats) -> None:
        if len(values) < (count := len(self.study.covariates)) + SPARE_SAMPLES:
            cause = f", too few for {count} covariates" if count else ""
            raise ValueError(f"only {len(values)} samples have a value{cause}")
        if np.ptp(values) == 0:
            raise ValueError("its value is the same in every sample")

    def _survey(self, group: list[Gene]) -> tuple[Survey, Mask]:
        """Return the survey of genes with the same samples, and the variants that pass the filters.

        That of genes that miss no value covers all their windows, and is made once.
        """
        complete = np.array_equal(group[0].present, self.study.used)
        if complete and self._common is not None:
            return self._common
        first, last = 0, self.X.shape[1]
        if self.plan.cis is not None:
            windows = map(self._window, self.share if complete else [g.name for g in group])
            ends = [int(w[k]) for w in windows if w is not None and len(w) for k in (0, -1)]
            first, last = min(ends), max(ends) + 1
        present, copies = group[0].present, self.variants.copies
        survey = Survey(self.X, present, self.study.covariates, copies, first, last, self.threads)
        eligible = (survey.norms > 0) & (survey.maf >= self.plan.maf * (1 - 1e-12))
        if self.plan.cis is not None:
            eligible &= self.variants.positions > 0
        if complete:
            self._common = survey, eligible
        return survey, eligible

    def _is_stepwise(self, gene: Gene) -> bool:
        return self.relatives.has_kinship or len(gene.parts) > 1

    def _by_eligibility(
        self, group: list[Gene], eligible: Mask
    ) -> Iterator[tuple[list[Gene], Mask]]:
        """Yield genes with the variants that they may use. A window with holes goes alone."""
        whole = []
        for gene in group:
            if self._is_stepwise(gene):
                yield [gene], eligible
            elif (w := gene.whole.window) is None or eligible[w].sum() == eligible[
                gene.whole.span
            ].sum():
                whole.append(gene)
            else:
                yield [gene], eligible & np.isin(np.arange(len(eligible)), w)
        if whole:
            yield whole, eligible

    def _map_or_split(self, genes: list[Gene], survey: Survey, eligible: Mask) -> dict[str, Batch]:
        try:
            return self._map_genes(genes, survey, eligible)
        except ValueError as error:
            if len(genes) == 1:
                return {genes[0].name: failure(genes[0].name, str(error))}
        reports: dict[str, Batch] = {}
        for gene in genes:
            reports |= self._map_or_split([gene], survey, eligible)
        return reports

    def _map_genes(self, genes: list[Gene], survey: Survey, eligible: Mask) -> dict[str, Batch]:
        workers = self._workers(len(genes))
        if self._is_stepwise(genes[0]):
            regions = self._fit_regions(genes[0], survey, eligible)
            found = [(regions, choose_stepwise(regions, self.plan) if regions else [])]
        else:
            own = survey.on_one_thread() if workers > 1 else survey
            parts = [gene.whole for gene in genes]
            found = choose_together(parts, own, eligible, self.plan, self.X, self._settings)
        names, counts = [gene.name for gene in genes], (len(survey.rows), self.study.counts["used"])
        if self.plan.all_pvalues:
            self._regions |= {name: each[0] for name, each in zip(names, found, strict=True)}

        def report_on(k: int) -> tuple[str, Batch]:
            return names[k], report(names[k], *found[k], self.plan, *counts)

        if workers == 1:
            return dict(map(report_on, range(len(genes))))
        with ThreadPoolExecutor(workers) as pool:
            return dict(pool.map(report_on, range(len(genes))))

    def _workers(self, genes: int) -> int:
        """A window's permutations and sets are too brief to share, so each thread takes a gene."""
        if self.plan.cis is None or not (self.plan.permutations or self.plan.credible_sets):
            return 1
        return min(genes, self.threads or _core.default_threads())

    def _fit_regions(self, gene: Gene, survey: Survey, eligible: Mask) -> list[Region]:
        regions: list[Region] = []
        for key, part in gene.parts.items():
            if not len(columns := part.columns(eligible)):
                continue
            test, y = self.relatives.test(survey, key), part.y[survey.rows]
            if regions and np.array_equal(y, regions[0].y):
                regions.append(replace(regions[0], test=test, columns=columns))
            else:
                regions.append(Region.fit(test, y, self.plan.quantiles, columns))
        return regions
