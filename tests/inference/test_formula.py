"""`fractile.quantreg`, `fractile fit --summary`, and the plot of the bands."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import fractile
from filesets import command


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    age, region = rng.uniform(20, 60, 601), rng.choice(["east", "north", "west"], 601)
    wage = np.exp(age / 50 + (region == "west") + rng.standard_normal(601) / 2)
    columns = {"wage": wage, "age": age, "region": region, "firm": np.arange(601) % 50}
    return pd.DataFrame(columns, index=np.arange(601)[::-1] // 2)


def by_hand(frame, y, quantile, **options):
    X = np.column_stack([frame.age, frame.region == "north", frame.region == "west"])
    model = fractile.QuantileLasso(quantile, alpha=0).fit(X, y, options.get("sample_weight"))
    return fractile.infer(model, X, y, **options), model.predict(X)


def test_a_formula_with_missing_values_weights_and_clusters(frame):
    frame = frame.assign(w=1 + np.arange(601) % 3)
    frame["region"] = pd.Categorical(frame.region, ["abroad", "east", "north", "west"])
    frame.iloc[[3, 9], 1], frame.iloc[20, 2] = np.nan, np.nan
    result = fractile.quantreg(
        "np.log(wage) ~ age + region",
        frame,
        quantile=[0.3, 0.7],
        sample_weight="w",
        clusters="firm",
    )
    kept = frame.dropna()
    options = {"sample_weight": kept.w, "clusters": kept.firm}
    expected, predictions = by_hand(kept, np.log(kept.wage), [0.3, 0.7], **options)
    assert result.names == ["(intercept)", "age", "region[T.north]", "region[T.west]"]
    assert result.lower == pytest.approx(expected.lower)
    assert "3 rows dropped" in str(result)
    found = pickle.loads(pickle.dumps(result)).predict(frame.drop(columns="wage"))
    assert np.flatnonzero(np.isnan(found[:, 0])).tolist() == [3, 9, 20]
    assert np.delete(found, [3, 9, 20], axis=0) == pytest.approx(predictions)


def test_predictions_keep_the_transforms_and_levels_of_the_fit(frame):
    def decades(age):
        return age / 10

    result = fractile.quantreg("wage ~ center(decades(age)) + C(region)", frame, method="nid")
    assert result.predict(frame[:1]) == pytest.approx(by_hand(frame, frame.wage, 0.5)[1][:1])
    with pytest.raises(ValueError, match=r"has not seen.*south"):
        result.predict({"age": [30], "region": ["south"]})


def test_an_intercept_alone_or_none(frame):
    alone = fractile.quantreg("wage ~ 1", frame)
    assert alone.coef == alone.predict(frame)[-1] == pytest.approx(frame.wage.median())
    groups = fractile.quantreg("wage ~ 0 + region", frame, quantile=0.4321, method="rank")
    expected = frame.groupby("region").wage.apply(np.quantile, 0.4321, method="inverted_cdf")
    assert groups.coef == pytest.approx(expected.to_numpy())


def test_a_factor_of_many_levels_stays_sparse(frame, monkeypatch):
    kinds, fit = [], fractile.QuantileLasso.fit
    monkeypatch.setattr(
        fractile.QuantileLasso, "fit", lambda m, X, *a: kinds.append(X.format) or fit(m, X, *a)
    )
    assert len(fractile.quantreg("wage ~ age + C(firm)", frame, method="kernel").names) == 51
    assert kinds == ["csc"]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("age + region", "such as 'y ~ x'"),
        ("wage ~ height", "height"),
        ("region ~ age", "one numeric response"),
        ("wage ~ age | firm", "one right side"),
        ("wage ~ age + I(2 * age)", r"singular: 'I\(2 \* age\)'"),
        ("wage ~ I(1 / firm)", "infinite"),
        ("wage ~ I(firm^2)", r"write a power with \*\*"),
        ("wage ~ factor(firm)", r"is C\(x\) here"),
    ],
)
def test_bad_formulas(frame, formula, message):
    with pytest.raises(ValueError, match=message):
        fractile.quantreg(formula, frame)


def test_a_caret_between_terms_or_in_a_name_is_no_exclusive_or(frame):
    result = fractile.quantreg("wage ~ (log(`m^2`) + firm)^2", frame.assign(**{"m^2": frame.age}))
    assert len(result.names) == 4


def test_a_missing_weight_is_found_by_its_row_of_the_data(frame):
    frame.iloc[2, 1], weights = np.nan, np.where(np.isin(np.arange(601), [2, 7]), np.nan, 1)
    with pytest.raises(ValueError, match="sample_weight is missing at row 7"):
        fractile.quantreg("wage ~ age", frame, sample_weight=weights)


def test_the_bands(frame):
    result = fractile.quantreg("wage ~ age + region", frame, quantile=[0.8, 0.2, 0.5], method="iid")
    panels = fractile.plot.coefficient_bands(result, figure=Figure())
    assert [ax.get_title() for ax in panels] == result.names
    assert panels[1].lines[0].get_ydata() == pytest.approx(result.coef[[1, 2, 0], 1])
    band = panels[1].collections[0].get_paths()[0].vertices[:, 1]
    assert set(band) == {*result.lower[:, 1], *result.upper[:, 1]}
    with pytest.raises(ValueError, match="no coefficient named 'height'"):
        fractile.plot.coefficient_bands(result, names=["height"])


def test_the_command_line(frame, tmp_path, capsys):
    frame = frame.assign(firm=frame.firm.map("firm {}".format).where(np.arange(601) != 5))
    frame.to_csv(tmp_path / "wages.csv", index=False)
    fit = ["fit", tmp_path / "wages.csv", "--target", "wage", "--summary", "--clusters", "firm"]
    printed = command(capsys, *fit, "--alpha", 0, "--json", "--plot", tmp_path / "bands.png")
    table = json.loads(printed)["summary"]["fits"][0]["coefficients"]
    kept = frame.dropna()
    expected, _ = by_hand(kept, kept.wage, 0.5, clusters=kept.firm)
    assert list(table) == ["(intercept)", "age", "region=north", "region=west"]
    assert [row["std_error"] for row in table.values()] == pytest.approx(expected.std_error)
    assert (tmp_path / "bands.png").stat().st_size > 10_000
    assert "chosen on one half" in command(capsys, *fit)
