"""regenie's polygenic predictions, each of which leaves one chromosome out (LOCO)."""

from pathlib import Path

import numpy as np

from fractile import _core, _engine
from fractile._io.text import open_text
from fractile._types import FilePath, Floats, Indices
from fractile.eqtl._samples import Samples
from fractile.eqtl._traits import listed

_HEADER = "FID_IID"
#: regenie gives these the number of X.
_SEX_CHROMOSOMES = ("x", "y", "xy", "par1", "par2")


def prediction_files(name: FilePath, genes: list[str]) -> dict[str, Path]:
    """Return the .loco file of each trait in a _pred.list. One gene may be given its own file."""
    path, files = Path(name), {}
    with open_text(path) as stream:
        for number, line in enumerate(stream, 1):
            cells = line.strip().split(maxsplit=1)
            if cells[:1] == [_HEADER]:
                if len(genes) > 1:
                    raise ValueError(f"{path} predicts one trait; give regenie's _pred.list")
                return {genes[0]: path}
            if len(cells) == 1 or (cells and cells[0] in files):
                raise ValueError(f"{path}, line {number}: expected a new trait and its .loco file")
            if cells:
                # regenie writes whole paths, which go stale when its folder is moved.
                given = Path(cells[1])
                places = given, path.parent / given, path.parent / given.name
                files[cells[0]] = next((place for place in places if place.is_file()), given)
    if not files:
        raise ValueError(f"{path} is empty")
    if not (wanted := {gene: files[gene] for gene in genes if gene in files}):
        raise ValueError(
            f"{path} names none of the genes: it has {listed(list(files))}, and the phenotypes "
            f"have {listed(genes)}"
        )
    return wanted


def _places(path: Path, names: list[str], samples: Samples) -> Indices:
    """Return each sample's place among the joined IDs, or −1. Either ID may hold an underscore."""
    places = {name: k for k, name in enumerate(names)}
    if len(places) < len(names):
        raise ValueError(f"{path} has a sample twice")
    pairs = zip(samples.families or samples.ids, samples.ids, strict=True)
    found = [places.get(f"{family}_{name}", -1) for family, name in pairs]
    if not samples.families or max(found) < 0:
        tails: dict[str, int] = {}
        for name, k in places.items():
            for tail in (name[at + 1 :] for at, letter in enumerate(name) if letter == "_"):
                tails[tail] = -1 if tail in tails else k
        found = [max(k, tails.get(name, -1)) for k, name in zip(found, samples.ids, strict=True)]
    if max(found) < 0:
        raise ValueError(
            f"{path} shares no sample with {samples.source}: it has {listed(names)}, and the "
            f"genotypes have {listed(samples.ids)}"
        )
    return np.array(found)


def read_predictions(path: Path, samples: Samples, chromosomes: list[str]) -> dict[str, Floats]:
    """Return, for each of these chromosomes, a value or NaN for each row of X."""
    numbers = {key: "23" if key in _SEX_CHROMOSOMES else key for key in chromosomes}
    rows = {}
    with open_text(path) as stream:
        header = stream.readline().split()
        if header[:1] != [_HEADER]:
            raise ValueError(f"{path} does not begin with {_HEADER}, as a .loco file does")
        places = _places(path, header[1:], samples)
        for line in stream:
            label = "".join(line.split(maxsplit=1)[:1])
            if label not in numbers.values():
                continue
            if label in rows:
                raise ValueError(f"{path} has two rows for chromosome {label}")
            cells = line.replace("NA", "nan").split()[1:]
            try:
                values = np.array([*cells, "nan"], np.float64)
                if len(values) != len(header) or np.isinf(values).any():
                    raise ValueError(f"expected {len(header) - 1:,} finite values, or NA")
            except ValueError as error:
                raise ValueError(f"{path}, chromosome {label}: {error}") from None
            rows[label] = values[places]
    if absent := [key for key in chromosomes if numbers[key] not in rows]:
        raise ValueError(f"{path} has no row for chromosome {listed(absent)}")
    return {key: rows[numbers[key]] for key in chromosomes}


def less_prediction(y: Floats, prediction: Floats, covariates: Floats) -> Floats:
    """regenie predicts a standardised trait, so a median regression finds the units of y."""
    job, settings = _engine.Job(y, 0.5, 0.0, alphas=[0.0]), _engine.Settings(covariates=covariates)
    [found] = _engine.lasso(_core.dense_matrix(prediction[:, None].copy()), [job], settings)
    left: Floats = y - found.fits.values.sum() * prediction
    return left
