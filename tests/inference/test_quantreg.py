"""The numbers of R's quantreg 5.94, which quantreg.R wrote to quantreg.csv."""

import csv
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fractile

with Path(__file__).with_name("quantreg.csv").open() as stream:
    STORED = {
        (row["case"], row["quantile"], row["what"]): np.array(row["values"].split(), dtype=float)
        for row in csv.DictReader(stream)
    }
TABLES = {
    "engel": ("engel/engel.csv", "foodexp"),
    "barro": ("barro/barro.csv", "y.net"),
    "stackloss": ("stackloss/stackloss.csv", "stack.loss"),
    "cps1988": ("cps1988/cps1988.csv.gz", "wage"),
}
#: An end is interpolated from the last vertex before the test rejects. At these two ends the fit
#: with the coefficient held is not unique, and quantreg (interp = FALSE) passes a vertex, given
#: last, in the midst of one step of the score. Both answers must then lie on that step.
OTHER_VERTEX = {"stackloss": ("lower", 1, 1, 0.514285714), "cps1988": ("upper", 2, 4, 140.803077)}
each_case = pytest.mark.parametrize("case", list(dict.fromkeys(key[0] for key in STORED)))
pytestmark = pytest.mark.filterwarnings("ignore:.*responses are tied")


def stored(case, what):
    return np.array([values for key, values in STORED.items() if key[::2] == (case, what)])


@cache
def fitted(folder, case):
    file, response = TABLES[case.split()[-1]]
    X = pd.get_dummies(pd.read_csv(folder / file), drop_first=True, dtype=float)
    y = X.pop(response)
    weights = 1 + np.arange(1, len(y) + 1) % 7 / 3 if "weighted" in case else None
    quantiles = [float(key[1]) for key in STORED if key[::2] == (case, "coef")]
    return fractile.QuantileLasso(quantiles, alpha=0).fit(X, y, weights), X, y, weights


def infer(folder, case, **options):
    model, X, y, weights = fitted(folder, case)
    return fractile.infer(model, X, y, sample_weight=weights, weighting="relative", **options)


@each_case
@pytest.mark.parametrize("method", ["iid", "nid", "kernel"])
def test_standard_errors_and_the_test_of_equal_slopes(data, case, method):
    result = infer(data, case, method=method)
    assert result.coef == pytest.approx(stored(case, "coef"), rel=1e-8, abs=1e-12)
    # With weights, quantreg's nid depends a little on their units, through its absolute epsilon.
    digits = 1e-5 if "weighted" in case and method == "nid" else 1e-8
    assert result.std_error == pytest.approx(stored(case, method[:3]), rel=digits)
    if method == "kernel":
        assert result.p_value == pytest.approx(stored(case, "ker p"), rel=1e-6, abs=1e-14)
    if method != "iid":
        test = result.test_equal_slopes()
        assert test.statistic == pytest.approx(stored(case, f"{method[:3]} test")[0, 0], rel=digits)
        expected = stored(case, f"{method[:3]} test")[0, 1]
        assert test.p_value == pytest.approx(expected, rel=100 * digits, abs=1e-14)


def rank_score(folder, case, k, j, value):
    """Return the score of coefficient j at quantile k, when it is held at this value."""
    model, X, y, _ = fitted(folder, case)
    column = X.iloc[:, j - 1]
    held = fractile.QuantileLasso(model.quantile[k], alpha=0)
    return held.fit(X.drop(columns=column.name), y - value * column).dual_ @ column


@each_case
def test_rank_intervals(data, case):
    result = infer(data, case, method="rank", level=0.9)
    ends = {"lower": stored(case, "lower"), "upper": stored(case, "upper")}
    if case in OTHER_VERTEX:
        end, k, j, vertex = OTHER_VERTEX[case]
        ours = getattr(result, end)[k, j]
        values = ours, ends[end][k, j], vertex - 1e-3, vertex + 1e-3
        scores = [rank_score(data, case, k, j, value) for value in values]
        assert scores == pytest.approx([scores[0]] * 4, rel=1e-9)
        ends[end][k, j] = ours
    assert result.lower == pytest.approx(ends["lower"], rel=1e-6, abs=1e-9)
    assert result.upper == pytest.approx(ends["upper"], rel=1e-6, abs=1e-9)
    assert result.std_error is result.p_value is result.covariance is None
