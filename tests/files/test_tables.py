"""`fractile fit` and `fractile predict`."""

import gzip
import io
import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import fractile
from filesets import command
from fractile._cli import main
from fractile._io import output

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {"size": RNG.uniform(1, 2000, 61).round(2), "town": RNG.choice(["Köln", "Bonn", "Ulm"], 61)}
)
FRAME["price"] = (
    FRAME["size"] / 100 + 5 * (FRAME["town"] == "Ulm") + RNG.standard_normal(61)
).round(4)
FRAME.loc[3, "size"] = np.nan
CLEAN = FRAME.to_csv(index=False)
FIT = ["--target", "price", "--alpha", "0", "--quantile", "0.3", "0.7"]
SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": FRAME.to_csv(index=False, sep="\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "latin-1": CLEAN.encode("latin-1"),
    "gzip": gzip.compress(CLEAN.encode()),
    "parquet": FRAME.to_parquet(),
    "decimal commas": FRAME.to_csv(index=False, sep=";", decimal=",").encode(),
    "crlf and blank lines": CLEAN.replace("\n", "\r\n\r\n").encode(),
    "a title": f"Prices\nby town, 2024\n\n{CLEAN}".encode(),
    "a padded title": f"Prices,,\n,,\n{CLEAN},,\n".encode(),
    "stray spaces": CLEAN.replace(",", " , ").encode(),
    "letter case": CLEAN.replace("Ulm", "ULM", 2).replace("price", "Price").encode(),
    "decomposed accents": CLEAN.replace("ö", "o\u0308", 2).encode(),
    "write.csv": FRAME.to_csv(na_rep="NA", quoting=2).encode(),
    "write.table": FRAME.to_csv(sep=" ", index_label=False, na_rep="NA").encode(),
    "trailing commas": CLEAN.replace("\n", ",\n").encode(),
}


def fit(capsys, tmp_path, content, *options, code=0):
    (tmp_path / "table").write_bytes(content if isinstance(content, bytes) else content.encode())
    return command(capsys, "fit", tmp_path / "table", *options, code=code)


@pytest.mark.parametrize("form", SAVED)
def test_files_as_people_save_them(form, tmp_path, capsys):
    document = json.loads(fit(capsys, tmp_path, SAVED[form], *FIT, "--json"))
    complete = FRAME.dropna()
    X = pd.get_dummies(complete[["size", "town"]], prefix_sep="=", drop_first=True)
    model = fractile.QuantileLasso(0.3, alpha=0).fit(X, complete["price"])
    assert document["fits"][0]["coefficients"] == pytest.approx(
        dict(zip(X, model.coef_, strict=True))
    )
    assert (document["format"], document["rows_used"], document["rows_dropped"]) == (1, 60, 1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "large,Ulm,3\n", "line 63: 'size' has 'large', but its other values are numbers"),
        (CLEAN + "1,Ulm,inf\n", "line 63: 'price' has 'inf', which is not finite"),
        (CLEAN + "1,5,Ulm,3\n", "line 63 has 4 fields, but the header has 3"),
        (CLEAN + "Total,,99\n", "line 63: remove this row of totals"),
        (CLEAN.replace("town", "size"), "2 columns named 'size'"),
        (CLEAN.replace("price", "prices"), "no column 'price'; did you mean 'prices'"),
        ("x\tprice\n1,234\t1\n2,500\t2\n", "1,234 could be a decimal mark or part thousands"),
        ("x;price\n1,5;1.5\n2,5;2.5\n", "both decimal points (1.5) and decimal commas (1,5)"),
        ("x,price\n10%,1\n20%,2\n", "'10%', which is not a plain number"),
        (
            "x,price\n" + "".join(f"id{k % 201},{k}\n" for k in range(500)),
            "201 levels, and the limit is 200",
        ),
        ("x,price\n" + "".join(f"id{k},{k}\n" for k in range(20)), "different in every row"),
        ("x,price\n,1\n2,\n", "every row has a missing value"),
        ("price\n1\n2\n", "no column besides the target"),
        ("", "needs a header and at least one row"),
        (gzip.compress(CLEAN.encode())[:-30], "truncated or damaged"),
        (FRAME.to_parquet()[:-30], "truncated or damaged"),
        (CLEAN.replace("Köln", "Москва").encode("cp1251"), "save it as UTF-8"),
        (b"PK\x03\x04...", "save the table as CSV"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_doubtful_files_name_the_cause(content, message, tmp_path, capsys):
    error = fit(capsys, tmp_path, content, *FIT, "--out", tmp_path / "m.json", code=1)
    assert message in error
    assert error.count("\n") == 1
    assert not (tmp_path / "m.json").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--alpha", "1", "--nonzeros", "1"], "--alpha is for --method lasso"),
        (["--cv", "3", "--alpha", "1"], "--cv chooses"),
        (["--quantile", "90"], "did you mean 0.9"),
        (["--out", "no/such/folder.json"], "its folder does not exist"),
    ],
)
def test_bad_options_name_the_cause(options, message, tmp_path, capsys):
    assert message in fit(capsys, tmp_path, CLEAN, "--target", "price", *options, code=1)


def test_a_model_file_predicts_by_name(tmp_path, capsys):
    model, new = tmp_path / "m.json", tmp_path / "new.csv"
    assert "(1 dropped for missing values)" in fit(capsys, tmp_path, CLEAN, *FIT, "--out", model)
    new.write_text("extra,TOWN,size\nx,ulm,100\ny,Bonn,\nz,Bonn,0\n")
    printed = pd.read_csv(io.StringIO(command(capsys, "predict", model, new)))
    loaded = fractile.load_model(model)
    expected = loaded.intercept_ + np.array([loaded.coef_ @ [100, 0, 1], [np.nan] * 2, [0, 0]])
    assert list(printed) == ["q0.3", "q0.7"]
    np.testing.assert_allclose(printed, expected)
    np.testing.assert_allclose(loaded.predict(pd.read_csv(new)), expected)
    assert (
        json.loads(command(capsys, "predict", model, new, "--json"))["predictions"][1] == [None] * 2
    )
    for name, read in ("p.parquet", pd.read_parquet), ("p.tsv.gz", pd.read_table):
        command(capsys, "predict", model, new, "--out", tmp_path / name)
        np.testing.assert_allclose(read(tmp_path / name), expected)
    assert "already an input" in command(capsys, "predict", model, new, "--out", new, code=1)
    new.write_text("town,size\nRome,1\n")
    assert "line 2: 'town' has 'Rome', a level not in" in command(
        capsys, "predict", model, new, code=1
    )


FORMAT_1 = """{"format": 1, "target": "y", "method": "omp", "rows_used": 9, "rows_dropped": 0,
"fits": [{"quantile": 0.5, "kappa": 0.0, "n_nonzero_coefs": 2, "intercept": 1.0,
"coefficients": {"x": 2.0, "g=b": 3.0}, "objective": 0.1, "dual_gap": 0.0, "converged": true}],
"columns": [{"name": "x"}, {"name": "unused"}, {"name": "g", "levels": ["a", "b"]}]}"""


def test_format_1_loads_and_other_files_are_refused(tmp_path):
    path = tmp_path / "m.json"
    path.write_text(FORMAT_1)
    assert fractile.load_model(path).predict({"x": [1, 2], "g": ["a", "b"]}).tolist() == [3, 8]
    damaged = {
        FORMAT_1[:50]: "cut short",
        FORMAT_1.replace('"format": 1', '"format": 2'): "has format 2",
        FORMAT_1.replace("g=b", "g=c"): "damaged",
    }
    for text, message in damaged.items():
        path.write_text(text)
        with pytest.raises(ValueError, match=message):
            fractile.load_model(path)


@pytest.mark.parametrize("method", ["omp", "lasso"])
def test_cross_validation_with_a_plot_of_awkward_names(method, tmp_path, capsys):
    options = ["--target", "price", "--method", method, "--cv", "3", "--plot", tmp_path / "p.png"]
    assert "town=Ulm" in fit(capsys, tmp_path, CLEAN.replace("size", r"$\size^$"), *options)
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def write():
        with output.whole_file(tmp_path / "f") as stream:
            stream.write(b"new")
            raise KeyboardInterrupt

    (tmp_path / "f").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_real_wages(data, capsys):
    printed = command(capsys, "fit", data / "cps1988/cps1988.csv.gz", "--target", "wage")
    assert "education" in printed
    assert "parttime=yes" in printed


def test_calibration_and_a_picture_of_the_saved_model(tmp_path, capsys):
    options = ["--target", "price", "--alpha", "0", "--quantile", "0.1", "--kappa", "20"]
    fit(capsys, tmp_path, CLEAN, *options, "--calibrate", "--out", tmp_path / "m.json")
    model = fractile.load_model(tmp_path / "m.json")
    assert np.sum(FRAME["price"] < model.predict(FRAME) - 1e-9) in (5, 6)
    bars = fractile.plot.coefficients(model, ax=Figure().subplots()).patches
    assert sorted(bar.get_width() for bar in bars) == sorted(model.coef_[0])
    arguments = ["predict", tmp_path / "m.json", tmp_path / "table", "--out", tmp_path / "p.xlsx"]
    assert "--out writes .csv" in command(capsys, *arguments, code=1)
    assert not (tmp_path / "p.xlsx").exists()


def test_a_column_that_empties_the_table_is_named(tmp_path, capsys):
    FRAME.assign(bonus=pd.Series([1.0, 4.0, 2.0])).to_csv(tmp_path / "t.csv", index=False)
    assert main(["fit", str(tmp_path / "t.csv"), "--target", "price", "--alpha", "0"]) == 0
    notes = capsys.readouterr().err
    assert "'bonus' is missing in 58 of 61; leave it out with --ignore" in notes
    assert "only repeats the data" in notes


@pytest.mark.parametrize(
    ("options", "recorded", "model"),
    [
        ("--penalty mcp", {"penalty": "mcp"}, fractile.QuantileLasso(penalty="mcp")),
        ("--joint", {"joint": True}, fractile.QuantileOMP(joint=True)),
        (
            "--positive --alpha 0",
            {"positive": True},
            fractile.QuantileLasso(alpha=0, positive=True),
        ),
        ("--group-dummies", {"group_dummies": True}, fractile.QuantileOMP(column_groups=[0, 1, 1])),
    ],
)
def test_penalties_signs_and_groups(options, recorded, model, tmp_path, capsys):
    table, saved, rows = tmp_path / "t.csv", tmp_path / "m.json", FRAME.dropna()
    table.write_text(CLEAN)
    shared = ["fit", table, "--target", "price", "--quantile", "0.31", "0.71"]
    command(capsys, *shared, "--out", saved, *options.split())
    loaded = fractile.load_model(saved)
    assert recorded.items() <= loaded.document.items()
    X = np.c_[rows["size"], rows["town"] == "Köln", rows["town"] == "Ulm"]
    model.set_params(quantile=[0.31, 0.71]).fit(X, rows["price"])
    np.testing.assert_allclose(loaded.coef_, model.coef_)
    assert "--joint" in command(capsys, *shared, "--penalty", "scad", "--joint", code=1)
