"""What `--summary` and `--clusters` add to `fractile fit`."""

from pathlib import Path
from typing import Any

import numpy as np

from fractile import plot
from fractile._inference import figure, summary
from fractile._inference.infer import infer_from
from fractile._inference.methods import read_request
from fractile._inference.result import Inference
from fractile._inference.sample import read_sample
from fractile._inference.training import Training
from fractile._io.output import whole_file
from fractile._io.table import Table, key
from fractile._types import Floats


def cluster_labels(table: Table, name: str) -> Any:
    """Return a column as labels, compared as levels are, with None where it is missing."""
    return np.array([None if cell is None else key(cell) for cell in table.text(name)], object)


def summarise(estimator: Any, X: Floats, y: Floats, names: list[str], clusters: Any) -> Inference:
    """Infer with the defaults. Where the data chose the model, that takes a split."""
    training = Training(estimator, X, names)
    method = "split" if training.fixed_columns() is None else "auto"
    request = read_request(method, 0.95, 200, 0, False, estimator.n_threads)
    result = infer_from(training, read_sample(len(y), y, None, None, clusters), None, request)
    if method == "split":
        result.notes.insert(
            0, "These estimates use half of the rows. For all columns on all rows, give --alpha 0"
        )
    return result


def to_document(result: Inference) -> dict[str, Any]:
    fields = summary.fields(result)
    fits = [
        {
            "quantile": quantile,
            "pseudo_r2": float(result.pseudo_r2[k]),
            "coefficients": {
                name: {field: float(values[k, j]) for field, values in fields.items()}
                for j, name in enumerate(result.names)
            },
        }
        for k, quantile in enumerate(result.quantiles)
    ]
    return {"method": result.method, "level": result.level, "notes": result.notes, "fits": fits}


def draw(path: str, result: Inference) -> None:
    from matplotlib.figure import Figure

    names = result.names[: figure.MOST_PANELS]
    picture = Figure(figsize=figure.inches(len(names)), layout="constrained")
    plot.coefficient_bands(result, names=names, figure=picture)
    if len(names) < len(result.names):
        picture.supxlabel(f"the first {len(names)} of {len(result.names)} coefficients")
    with whole_file(path) as stream:
        picture.savefig(stream, format=Path(path).suffix[1:].lower(), dpi=110)
