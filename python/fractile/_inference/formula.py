"""`fractile.quantreg`: a formula and a data frame in, a table out."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from fractile._estimators.lasso import QuantileLasso
from fractile._extras import require
from fractile._inference.infer import infer_from
from fractile._inference.methods import Method, Seed, read_request
from fractile._inference.result import Inference
from fractile._inference.sample import Weighting, read_sample
from fractile._inference.training import Training
from fractile._inputs import as_flag
from fractile._losses import rearranged
from fractile._types import Floats, Indices, Quantiles

#: With a smaller share of nonzeros than this, X stays sparse.
_SPARSE = 0.1
_QUOTED = r"""([`'"]).*?\1"""


@dataclass(frozen=True, eq=False, repr=False)
class FormulaInference(Inference):
    """An `Inference` that also has the fitted `model`, and predicts from a data frame."""

    model: QuantileLasso = field(kw_only=True)
    _spec: Any = field(kw_only=True)
    _context: dict[str, Any] = field(kw_only=True)

    def predict(self, data: Any, *, noncrossing: bool = False) -> Floats:
        """Predict for each row of `data`. Rows that miss a value get NaN.

        Returns an array of shape (n,), or (n, quantiles) if `quantile` is a sequence.
        """
        frame = _as_frame(data)
        matrix, rows = _materialise(self._spec, frame, self._context)
        X, _ = _without_intercept(matrix)
        predictions = np.full((len(frame), *np.shape(self.model.intercept_)), np.nan)
        predictions[rows] = X @ self.model.coef_.T + self.model.intercept_
        if as_flag(noncrossing, "noncrossing") and predictions.ndim == 2:
            return rearranged(predictions, self.quantiles)
        return predictions


def quantreg(
    formula: str,
    data: Any,
    *,
    quantile: Quantiles = 0.5,
    kappa: float = 0.0,
    sample_weight: str | ArrayLike | None = None,
    weighting: Weighting | None = None,
    method: Method = "auto",
    clusters: str | ArrayLike | None = None,
    columns: ArrayLike | None = None,
    level: float = 0.95,
    n_resamples: int = 200,
    random_state: Seed = 0,
    progress: bool = False,
    n_threads: int | None = None,
) -> FormulaInference:
    """Fit a quantile regression with no penalty from a formula, and infer on it.

    Rows that miss a value of the formula are dropped, and the summary counts them.

    Parameters
    ----------
    formula : str
        In the language of the formulaic library, such as ``"np.log(wage) ~ age + C(region)"``.
        It is evaluated as Python code, and can use the caller's variables.
    data : data frame, or dict of columns
    quantile, kappa, n_threads
        As in `QuantileLasso`.
    sample_weight, clusters : str or array, optional
        A column of `data`, or a value for each of its rows.
    weighting, method, columns, level, n_resamples, random_state, progress
        As in `infer`.

    Returns
    -------
    FormulaInference
        What `infer` returns, with `predict(data)` and the fitted `model`.

    Examples
    --------
    >>> import numpy as np, fractile
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 500))
    >>> result = fractile.quantreg("y ~ x", {"x": x, "y": 2 * x + noise})
    >>> result.names, bool(result.lower[1] < 2 < result.upper[1])
    (['(intercept)', 'x'], True)
    """
    require("formula", "formulaic", "pandas")
    from formulaic.utils.context import capture_context

    request = read_request(method, level, n_resamples, random_state, progress, n_threads)
    frame, context = _as_frame(data), capture_context(1) or {}
    y, matrix, rows = _sides(formula, frame, context)
    X, names = _without_intercept(matrix)
    weights = _per_row(sample_weight, "sample_weight", frame, rows)
    labels = _per_row(clusters, "clusters", frame, rows)
    sample = read_sample(len(rows), y, weights, weighting, labels)

    intercept = len(names) < matrix.shape[1]
    model = QuantileLasso(quantile, alpha=0, kappa=kappa, fit_intercept=intercept)
    model.set_params(n_threads=n_threads, penalty_factor=None if names else [np.inf])
    training = Training(model.fit(X, y, weights), X, names or None)
    result = infer_from(training, sample, columns, request)
    lost = len(frame) - len(rows)
    dropped = f"; {lost} {'row' if lost == 1 else 'rows'} dropped for missing values"
    result.notes.insert(0, f"Formula: {formula}{dropped if lost else ''}")
    return FormulaInference(
        **vars(result),
        model=model,
        _spec=matrix.model_spec,
        _context=_used_part(context, matrix.model_spec),
    )


def _as_frame(data: Any) -> Any:
    import pandas as pd

    if not isinstance(data, pd.DataFrame):
        if not (isinstance(data, Mapping) or hasattr(data, "columns")):
            raise TypeError(f"data must be a data frame or a dict of columns, not {type(data)}")
        names = data if isinstance(data, Mapping) else data.columns
        data = pd.DataFrame({name: data[name] for name in names})
    return _with_levels_of(data.reset_index(drop=True), np.arange(len(data)))


def _with_levels_of(frame: Any, rows: Indices) -> Any:
    """Return the frame with only the categories that these rows have; itself, if they have all."""
    trimmed = frame
    for name, column in frame.select_dtypes("category").items():
        used = column.iloc[rows].cat.remove_unused_categories().cat.categories
        if len(used) < len(column.cat.categories):
            trimmed = trimmed.copy(deep=False)
            trimmed[name] = column.cat.set_categories(used)
    return trimmed


def _materialise(spec: Any, frame: Any, context: Mapping[str, Any]) -> tuple[Any, Indices]:
    """Return the sparse matrices of a formula or a fitted spec, and the rows that they hold."""
    from formulaic import ModelSpec, errors
    from formulaic.materializers import PandasMaterializer

    dropped: set[int] = set()
    materializer = PandasMaterializer(frame, context=context)
    try:
        if isinstance(spec, str):
            _refuse_carets(spec)
            spec = ModelSpec.from_spec(spec, context=materializer.layered_context, output="sparse")
        with warnings.catch_warnings():
            warnings.simplefilter("error", errors.DataMismatchWarning)
            matrices = materializer.get_model_matrix(spec, drop_rows=dropped)
    except errors.DataMismatchWarning as error:
        found = str(error).partition("dataset): ")[2].partition(". They")[0]
        raise ValueError(f"data has levels that the model has not seen: {found or error}") from None
    except errors.FormulaicError as error:
        hint = " R's factor(x) is C(x) here." if "'factor'" in str(error) else ""
        raise ValueError(f"cannot evaluate the formula: {error}{hint}") from error
    return matrices, np.setdiff1d(np.arange(len(frame)), list(dropped))


def _refuse_carets(formula: str) -> None:
    """R's I(x^2) would be an exclusive or, which a column of integers does without complaint."""
    from formulaic.parser import DefaultFormulaParser

    for token in DefaultFormulaParser().get_tokens(formula):
        if token.kind is token.Kind.PYTHON and "^" in re.sub(_QUOTED, "", token.token):
            raise ValueError(f"in {token.token}, ^ is Python's exclusive or; write a power with **")


def _sides(formula: str, frame: Any, context: Mapping[str, Any]) -> tuple[Floats, Any, Indices]:
    """Return y, the matrix of the right side, and their rows. Levels with no row get no dummy."""
    if not isinstance(formula, str) or "~" not in formula:
        raise ValueError(f"formula must be text such as 'y ~ x', not {formula!r}")
    sides, rows = _materialise(formula, frame, context)
    if not len(rows):
        raise ValueError("every row of data misses a value of the formula")
    if (trimmed := _with_levels_of(frame, rows)) is not frame:
        sides, rows = _materialise(formula, trimmed, context)
    if not (hasattr(sides.lhs, "shape") and hasattr(sides.rhs, "shape")) or sides.lhs.shape[1] != 1:
        raise ValueError("the formula must have one numeric response, and one right side")
    return sides.lhs.toarray()[:, 0], sides.rhs, rows


def _without_intercept(matrix: Any) -> tuple[Any, list[str]]:
    """Return X and its names. With no names, X is a column of zeros that stands in for it."""
    spec = matrix.model_spec
    places = [j for term, js in spec.term_indices.items() if term.degree > 0 for j in js]
    X = sparse.csc_array(matrix.tocsc()[:, places], dtype=np.float64)
    names = [spec.column_names[j] for j in places]
    if not np.isfinite(X.data).all():
        j = np.searchsorted(X.indptr, np.argmin(np.isfinite(X.data)), side="right") - 1
        raise ValueError(f"the term {names[j]!r} of the formula has an infinite value")
    if not names:
        return np.zeros((X.shape[0], 1)), names
    return (X if X.nnz < _SPARSE * X.shape[0] * X.shape[1] else X.toarray(order="F")), names


def _per_row(given: Any, name: str, frame: Any, rows: Indices) -> Any:
    import pandas as pd

    if given is None:
        return None
    if isinstance(given, str) and given not in frame.columns:
        raise ValueError(f"{name} names {given!r}, which is not a column of data")
    listed = isinstance(given, list | tuple)
    values = np.asarray(
        frame[given] if isinstance(given, str) else given, object if listed else None
    )
    if values.shape != (len(frame),):
        raise ValueError(f"{name} must have one value for each of the {len(frame)} rows of data")
    if len(missing := rows[pd.isna(values[rows])]):
        raise ValueError(f"{name} is missing at row {missing[0]} of data")
    return values[rows]


def _used_part(context: Mapping[str, Any], spec: Any) -> dict[str, Any]:
    """Return the caller's variables that the formula uses, so that the rest can be freed."""
    roots = {str(name).partition(".")[0] for name in spec.variables_by_source.get("context", ())}
    # formulaic brings its own `np`, and a module cannot be pickled.
    return {name: context[name] for name in roots if name != "np" or context[name] is not np}
