"""A model of a table's columns, and the JSON file that holds it."""

import json
import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from fractile._io.output import write_bytes
from fractile._io.table import Table, from_frame, read_table
from fractile._io.terms import Term, encode
from fractile._io.text import open_text
from fractile._losses import rearranged
from fractile._types import FilePath, Floats

FORMAT = 1


@dataclass(frozen=True, eq=False)
class TableModel:
    """A fitted model that finds its columns by name, and makes its own dummies.

    Attributes
    ----------
    target : str
    quantiles : list of float
    feature_names_in_ : list of str
        A dummy is named ``column=level``.
    coef_ : ndarray of shape (quantiles, features)
    intercept_ : ndarray of shape (quantiles,)
    document : dict
        The whole file, with the settings and the certificates.
    """

    document: dict[str, Any]
    target: str
    quantiles: list[float]
    feature_names_in_: list[str]
    coef_: Floats
    intercept_: Floats
    _terms: list[Term]

    def predict(self, table: Any, *, noncrossing: bool = False) -> Floats:
        """Predict for a data frame or a file. Rows that miss a value the model uses get NaN.

        Returns an array of shape (n,), or (n, quantiles) if there are several.
        """
        if not isinstance(table, Table):
            table = read_table(table) if isinstance(table, str | os.PathLike) else from_frame(table)
        owners = np.repeat(np.arange(len(self._terms)), [len(t.features) for t in self._terms])
        used = np.unique(owners[self.coef_.any(axis=0)])
        X = encode(table, [self._terms[k] for k in used])
        predictions: Floats = X @ self.coef_[:, np.isin(owners, used)].T + self.intercept_
        predictions[np.isnan(X).any(axis=1)] = np.nan
        if noncrossing:
            predictions = rearranged(predictions, self.quantiles)
        return predictions[:, 0] if len(self.quantiles) == 1 else predictions


def to_document(
    target: str, terms: list[Term], estimator: Any, method: str, rows: int, dropped: int
) -> dict[str, Any]:
    """Describe an estimator that was fitted, with a list of quantiles, to these terms."""
    features = [name for term in terms for name in term.features]
    fits = []
    for k, quantile in enumerate(estimator.quantile):
        choice = "alpha" if method == "lasso" else "n_nonzero_coefs"
        fits.append(
            {
                "quantile": quantile,
                "kappa": float(
                    estimator.kappa_[k] if hasattr(estimator, "cv") else estimator.kappa
                ),
                choice: getattr(estimator, f"{choice}_")[k].item(),
                "intercept": estimator.intercept_[k].item(),
                "coefficients": {
                    features[j]: estimator.coef_[k, j].item() for j in estimator.support_[k]
                },
                "objective": estimator.objective_[k].item(),
                "dual_gap": estimator.dual_gap_[k].item(),
                "converged": estimator.converged_[k].item(),
            }
        )
    # Readers pass over keys that they do not know, so these need no new format.
    choices = {
        "penalty": estimator.penalty if method == "lasso" and estimator.penalty != "l1" else None,
        "positive": estimator.positive,
        "joint": method == "omp" and estimator.joint,
        "group_dummies": estimator.column_groups is not None,
    }
    return {
        "format": FORMAT,
        "target": target,
        "method": method,
        **{name: value for name, value in choices.items() if value},
        "rows_used": rows,
        "rows_dropped": dropped,
        "fits": fits,
        "columns": [
            {"name": t.name} | ({"levels": list(t.levels)} if t.levels else {}) for t in terms
        ],
    }


def save(document: dict[str, Any], path: FilePath) -> None:
    write_bytes(path, (json.dumps(document, indent=1, allow_nan=False) + "\n").encode())


def from_document(document: dict[str, Any]) -> TableModel:
    terms = [
        Term(str(column["name"]), tuple(map(str, column["levels"])) if "levels" in column else None)
        for column in document["columns"]
    ]
    features = [name for term in terms for name in term.features]
    places, fits = {name: j for j, name in enumerate(features)}, document["fits"]
    coefs = np.zeros((len(fits), len(features)))
    for k, fit in enumerate(fits):
        for name, value in fit["coefficients"].items():
            if name not in places:
                raise ValueError(f"it has a coefficient for {name!r}, which is not in its columns")
            coefs[k, places[name]] = value
    intercepts = np.array([fit["intercept"] for fit in fits], dtype=np.float64)
    if not (fits and np.isfinite(coefs).all() and np.isfinite(intercepts).all()):
        raise ValueError("it must have at least one fit, and finite coefficients")
    quantiles = [float(fit["quantile"]) for fit in fits]
    if not all(0 < quantile < 1 for quantile in quantiles):
        raise ValueError("its quantiles must lie between 0 and 1")
    return TableModel(document, document["target"], quantiles, features, coefs, intercepts, terms)


def load_model(path: FilePath) -> TableModel:
    """Load a model that ``fractile fit --out`` wrote.

    Parameters
    ----------
    path : path

    Returns
    -------
    TableModel
        With `predict`, which takes a data frame or a file and matches columns by name.
    """
    with open_text(path) as stream:
        try:
            document = json.load(stream)
            version = document["format"]
        except (ValueError, KeyError, TypeError, RecursionError):
            raise ValueError(f"{path} is not a fractile model file, or is cut short") from None
    if version != FORMAT:
        raise ValueError(f"{path} has format {version!r}; this version of fractile reads {FORMAT}")
    try:
        return from_document(document)
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError) as error:
        cause = f"it lacks the key {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"{path} is a damaged model file: {cause}") from None
