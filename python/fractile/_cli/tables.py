"""`fractile fit` and `fractile predict`."""

import argparse
import gzip
import io
import json
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import fractile
from fractile._cli.options import add_model_options, chosen_method
from fractile._cli.text import note
from fractile._cli.text import table as text_table
from fractile._extras import require
from fractile._printable import printable

if TYPE_CHECKING:
    from fractile._io.table import Table
    from fractile._io.terms import Term

_HINTS = (
    "; mend it, or name the column in --categorical or --ignore",
    "; leave it out with --ignore",
)
_PLOT_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg")
#: Predictions are turned into text this many at a time, so that the text is never held whole.
_PIECE_VALUES = 100_000
#: Endings that promise something other than the text they would get.
_OTHER_FORMATS = (
    ".xlsx",
    ".xls",
    ".ods",
    ".json",
    ".feather",
    ".npy",
    ".rds",
    ".zip",
    ".bz2",
    ".xz",
)


def register(add_parser: Callable[..., argparse.ArgumentParser]) -> None:
    parser = add_parser("fit", help="fit a model to a table")
    add = parser.add_argument
    add("table", metavar="TABLE", help="CSV or TSV, plain or gzip, or Parquet")
    add("--target", required=True, metavar="COLUMN", help="the response")
    add("--ignore", nargs="+", default=[], metavar="COLUMN", help="columns to leave out")
    add("--categorical", nargs="+", default=[], metavar="COLUMN", help="make dummies of these")
    add("--cv", type=int, metavar="FOLDS", help="choose the size or penalty by cross-validation")
    add("--calibrate", action="store_true", help="undo --kappa's pull toward the median")
    add(
        "--penalty",
        choices=("l1", "adaptive", "scad", "mcp"),
        help="the lasso's penalty; the last three shrink large coefficients less (default: l1)",
    )
    add("--positive", action="store_true", help="allow no negative coefficient")
    add("--joint", action="store_true", help="OMP chooses the same columns for all quantiles")
    add("--group-dummies", action="store_true", help="a column's dummies enter together")
    add("--summary", action="store_true", help="add standard errors, intervals and p-values")
    add("--clusters", metavar="COLUMN", help="--summary for rows that depend on others so labelled")
    add("--out", metavar="MODEL.json", help="save the model")
    add("--plot", metavar="FILE", help="draw the coefficients, and the residuals or intervals")
    add("--json", action="store_true", help="print the model as JSON")
    add("--verbose", action="count", default=0, help="log each round; twice: each small solve too")
    add_model_options(parser, [0.5], "omp")
    parser.set_defaults(run=fit)

    parser = add_parser("predict", help="predict from a saved model")
    add = parser.add_argument
    add("model", metavar="MODEL.json")
    add("table", metavar="TABLE", help="columns are matched by name")
    add(
        "--out", metavar="FILE", help=".csv, .tsv (either with .gz) or .parquet; default: print CSV"
    )
    add("--noncrossing", action="store_true", help="sort each row's quantiles")
    add("--json", action="store_true", help="print the predictions as JSON")
    parser.set_defaults(run=predict)


def _check_outputs(outputs: list[str | None], inputs: list[str]) -> None:
    """Refuse, before any work, a file that cannot be written or would replace another."""
    taken = {os.path.realpath(path) for path in inputs}
    for path in filter(None, outputs):
        if os.path.realpath(path) in taken:
            raise ValueError(f"{path} is already an input or an output of this command")
        if not Path(path).parent.is_dir():
            raise ValueError(f"cannot write {path}: its folder does not exist")
        taken.add(os.path.realpath(path))


def _estimator(arguments: argparse.Namespace, method: str, terms: "list[Term]") -> Any:
    options: dict[str, Any] = {"quantile": list(arguments.quantile), "n_threads": arguments.threads}
    options |= {"calibrate": arguments.calibrate, "verbose": arguments.verbose}
    options["positive"] = arguments.positive
    if arguments.group_dummies:
        options["column_groups"] = [term.name for term in terms for _ in term.features]
    if method == "omp":
        options["joint"] = arguments.joint
        options["swaps"] = not (arguments.no_swaps or arguments.joint or arguments.group_dummies)
    else:
        options["penalty"] = arguments.penalty or "l1"
    if arguments.cv is not None:
        from sklearn.model_selection import KFold

        if arguments.alpha is not None or arguments.nonzeros is not None:
            raise ValueError(
                "--cv chooses the penalty or the size; leave out --alpha and --nonzeros"
            )
        if arguments.cv < 2:
            raise ValueError("--cv needs at least 2 folds")
        # Tables are often sorted, so rows are shuffled, the same way each time.
        options |= {
            "cv": KFold(arguments.cv, shuffle=True, random_state=0),
            "kappas": [arguments.kappa],
        }
        return (fractile.QuantileOMPCV if method == "omp" else fractile.QuantileLassoCV)(**options)
    if arguments.alpha is not None:
        options["alpha"] = arguments.alpha
    if arguments.nonzeros is not None:
        options["n_nonzero_coefs"] = arguments.nonzeros
    model = fractile.QuantileOMP if method == "omp" else fractile.QuantileLasso
    return model(kappa=arguments.kappa, **options)


def _summary(document: dict[str, Any], features: list[str]) -> str:
    fits = document["fits"]

    def row(label: str, field: str, form: str) -> list[str]:
        return [label, *(format(fit[field], form) for fit in fits)]

    rows = [row("quantile", "quantile", "g"), row("(intercept)", "intercept", ".6g")]
    chosen = [name for name in features if any(name in fit["coefficients"] for fit in fits)]
    for name in chosen:
        values = (fit["coefficients"].get(name) for fit in fits)
        rows.append([name, *("." if value is None else f"{value:.6g}" for value in values)])
    rows.append([""] * len(rows[0]))
    if document["method"] == "lasso":
        rows.append(row("alpha", "alpha", ".4g"))
    rows += [row("objective", "objective", ".6g"), row("duality gap", "dual_gap", ".1e")]
    unpenalised = all(fit.get("alpha") == 0 for fit in fits)
    how = "no penalty," if unpenalised else f"{document.get('penalty', document['method'])} chose"
    heading = (
        f"{document['target']}: {how} {len(chosen)} of {len(features)} columns, "
        f"on {document['rows_used']} rows "
        f"({document['rows_dropped']} dropped for missing values)"
    )
    return printable(heading) + "\n\n" + text_table(rows, "<" + ">" * len(fits))


def _draw(path: str, estimator: Any, X: Any, y: Any, features: list[str]) -> None:
    from matplotlib.figure import Figure

    from fractile._io.output import whole_file

    validated = hasattr(estimator, "loss_path_")
    figure = Figure(figsize=(5.5 * (2 + validated), 4.2), layout="constrained")
    panels = figure.subplots(1, 2 + validated)
    fractile.plot.coefficients(estimator, names=features, ax=panels[0])
    fractile.plot.residual_qq(estimator, X, y, ax=panels[1])
    if validated:
        fractile.plot.cross_validation(estimator, ax=panels[2])
    with whole_file(path) as stream:
        figure.savefig(stream, format=Path(path).suffix[1:].lower(), dpi=110)


def _name_the_emptiest(table: "Table", terms: "list[Term]") -> None:
    import numpy as np

    missing = {
        term.name: int(np.isnan(table.numbers(term.name)).sum())
        if term.levels is None
        else table.text(term.name).count(None)
        for term in terms
    }
    name = max(missing, key=missing.__getitem__)
    hint = "" if name == terms[0].name else _HINTS[1]
    note(f"most rows were dropped: {name!r} is missing in {missing[name]} of {table.rows}{hint}")


def fit(arguments: argparse.Namespace) -> int:
    import numpy as np

    from fractile._cli import summary
    from fractile._io import table_model
    from fractile._io.table import read_table
    from fractile._io.terms import Term, choose_terms, encode

    method = chosen_method(arguments)
    _check_outputs([arguments.out, arguments.plot], [arguments.table])
    if arguments.plot:
        require("cli", "matplotlib")
        if Path(arguments.plot).suffix[1:].lower() not in _PLOT_FORMATS:
            raise ValueError(f"--plot must end in one of {', '.join(_PLOT_FORMATS)}")
    table = read_table(arguments.table)
    target = table.find(arguments.target)
    left_out = {target, *map(table.find, arguments.ignore)}
    y, categorical = table.numbers(target), set(map(table.find, arguments.categorical))
    wanted, labels = ~np.isnan(y), None
    if arguments.clusters is not None:
        left_out.add(table.find(arguments.clusters))
        labels = summary.cluster_labels(table, table.find(arguments.clusters))
        wanted &= [label is not None for label in labels]
    names = [name for name in table.columns if name not in left_out]
    terms, complete = choose_terms(table, names, wanted, categorical, _HINTS)
    features = [name for term in terms for name in term.features]
    if not features or len(set(features)) < len(features):
        why = "a column named like another's dummy" if features else "no column besides the target"
        raise ValueError(f"{table.source} has {why}")
    X, y = encode(table, terms, complete), y[complete]

    estimator = _estimator(arguments, method, terms).fit(X, y)
    note(table.reading)
    if 2 * len(y) < table.rows:
        _name_the_emptiest(table, [Term(target), *terms])
    if max(map(len, estimator.support_)) + 1 >= len(y) > 1:
        note("the model has a coefficient for every row, so it only repeats the data")
    document = table_model.to_document(
        target, terms, estimator, method, len(y), table.rows - len(y)
    )
    text, result = _summary(document, features), None
    if arguments.summary or labels is not None:
        clusters = None if labels is None else labels[complete]
        result = summary.summarise(estimator, X, y, features, clusters)
    if arguments.out:
        table_model.save(document, arguments.out)
    if result is not None:
        text, document = f"{text}\n\n{result}", document | {"summary": summary.to_document(result)}
        if arguments.plot:
            summary.draw(arguments.plot, result)
    elif arguments.plot:
        _draw(arguments.plot, estimator, X, y, features)
    print(json.dumps(document, indent=1) if arguments.json else text)
    return 0


def _file_pieces(frame: Any, path: str) -> Iterator[bytes]:
    from fractile._io.output import table_bytes

    name = path.lower()
    if name.endswith(".parquet"):
        require("cli", "pyarrow")
        buffer = io.BytesIO()
        frame.to_parquet(buffer, index=False)
        yield buffer.getvalue()
        return
    separator = "\t" if name.removesuffix(".gz").endswith(".tsv") else ","
    step = max(1, _PIECE_VALUES // frame.shape[1])
    for first in range(0, max(1, len(frame)), step):
        text = table_bytes(frame.iloc[first : first + step], separator, header=first == 0)
        yield gzip.compress(text) if name.endswith(".gz") else text


def predict(arguments: argparse.Namespace) -> int:
    require("cli", "pandas")
    import pandas as pd

    from fractile._io.output import whole_file
    from fractile._io.table import read_table

    _check_outputs([arguments.out], [arguments.table, arguments.model])
    if Path(arguments.out or "").suffix.lower() in _OTHER_FORMATS:
        raise ValueError(f"{arguments.out}: --out writes .csv, .tsv (either with .gz) or .parquet")
    model, table = fractile.load_model(arguments.model), read_table(arguments.table)
    predictions = model.predict(table, noncrossing=arguments.noncrossing)
    heads = [f"q{quantile}" for quantile in model.quantiles]
    frame = pd.DataFrame(predictions, columns=heads, copy=False)
    note(table.reading)
    if missing := int(frame.iloc[:, 0].isna().sum()):
        note(f"{missing} of {len(frame)} rows miss a value, and get NA")
    if arguments.out:
        with whole_file(arguments.out) as stream:
            stream.writelines(_file_pieces(frame, arguments.out))
    if arguments.json:
        rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
        print(
            json.dumps({"quantiles": model.quantiles, "rows_dropped": missing, "predictions": rows})
        )
    elif not arguments.out:
        sys.stdout.writelines(piece.decode() for piece in _file_pieces(frame, ""))
    return 0
