"""What allows for related samples, in one run: a kinship, regenie's predictions, or nothing."""

import numpy as np

from fractile import _core
from fractile._types import FilePath, Floats, Indices
from fractile.eqtl import _kinship, _kinship_files, _loco
from fractile.eqtl._mixed_test import MixedTest
from fractile.eqtl._score_test import ScoreTest
from fractile.eqtl._study import Study, Variants
from fractile.eqtl._survey import Survey


class Relatives:
    """Small files are read and checked at once, before any genotypes."""

    def __init__(self, study: Study, kinship: FilePath | None, loco: FilePath | None) -> None:
        self._study, self._rows = study, np.flatnonzero(study.used)
        self.has_kinship, self._loco = kinship is not None, loco
        self._given: Floats | None = None
        self._genomic: _kinship.GenomicKinship | None = None
        self._tests: dict[tuple[Survey, str | None], MixedTest] = {}
        self._predictions = {} if loco is None else _loco.prediction_files(loco, study.genes)
        files = list(self._predictions.values())
        if kinship is not None:
            _kinship.require_few_samples(len(self._rows))
        if kinship is not None and kinship != "auto":
            files += _kinship_files.kinship_files(kinship)
            self._given = _kinship_files.read_kinship(kinship, study.samples, self._rows)
            study.reading.append(f"read {files[0]}: the kinship of {len(self._rows)} samples")
        #: Changes when a file does.
        self.fingerprint = "".join(f" {f.stat().st_size} {f.stat().st_mtime_ns}" for f in files)
        self._leaves_out = kinship == "auto" or loco is not None

    def attach(self, X: _core.Matrix, variants: Variants, threads: int) -> None:
        self._X, self._variants, self._threads = X, variants, threads
        self._chromosomes = _kinship.by_chromosome(variants) if self._leaves_out else {}

    def split(self, window: Indices | None) -> dict[str | None, Indices | None]:
        """Return the window's columns by the chromosome that their null model leaves out."""
        if not self._leaves_out:
            return {None: window}
        if window is None:
            return dict[str | None, Indices | None](self._chromosomes.items())
        return {self._variants.chromosome(self._variants.frame["chrom"].iloc[window[0]]): window}

    def predictions(self, gene: str, chromosomes: list[str | None]) -> dict[str, Floats]:
        if self._loco is None:
            return {}
        if gene not in self._predictions:
            raise ValueError(f"{self._loco} does not name it")
        keys = list(map(str, chromosomes))
        return _loco.read_predictions(self._predictions[gene], self._study.samples, keys)

    def test(self, survey: Survey, chromosome: str | None) -> ScoreTest:
        if not self.has_kinship:
            return ScoreTest(survey)
        if (survey, chromosome) not in self._tests:
            # Those of the complete samples serve again; those of a gene with gaps seldom do.
            self._tests = {
                key: test
                for key, test in self._tests.items()
                if key[0] is survey or len(key[0].rows) == len(self._rows)
            }
            own = self._rows.searchsorted(survey.rows)
            kinship = self._kinship(chromosome)
            kinship = kinship if len(own) == len(kinship) else kinship[np.ix_(own, own)]
            self._tests[survey, chromosome] = MixedTest(survey, kinship)
        return self._tests[survey, chromosome]

    def _kinship(self, chromosome: str | None) -> Floats:
        if self._given is not None:
            return self._given
        if self._genomic is None:
            self._genomic = _kinship.GenomicKinship(
                self._X, self._variants, self._rows, self._threads
            )
        return self._genomic.without(self._chromosomes[str(chromosome)])
