"""What a release wrote still opens, and what was written against it still runs."""

import json
import os
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

import fractile
from filesets import command
from released import pin, surface

RELEASE = Path(__file__).parent / "db9cf55"
SURFACE = json.loads((RELEASE / "surface.json").read_text())
PREDICTIONS = json.loads((RELEASE / "predictions.json").read_text())
TABLE = pd.read_csv(RELEASE / "table.csv")
X, Y = TABLE[list("abcde")], TABLE["y"]


def stored(name):
    return pickle.loads((RELEASE / f"{name}.pickle").read_bytes())


def test_the_released_signatures_still_hold():
    now = surface.signatures()
    for name, released in SURFACE.items():
        if " " in name:
            continue
        assert name in now
        assert set(released.get("fields", ())) <= set(now[name].get("fields", ())), name
        old, new = released.get("parameters", []), now[name].get("parameters", [])
        assert all(parameter in new for parameter in old), name
        positional = [[p for p in both if p[1] != "KEYWORD_ONLY"] for both in (old, new)]
        assert positional[0] == positional[1], name
        assert all(p in old or p[2] is not None or p[1] == "VAR_KEYWORD" for p in new), name


def test_the_released_flags_still_hold():
    now = json.loads(json.dumps(surface.flags()))
    released = {name: flag for name, flag in SURFACE.items() if " " in name}
    for name, old in released.items():
        new = now[name]
        assert (new["values"], new["default"]) == (old["values"], old["default"]), name
        assert set(old["choices"]) <= set(new["choices"]), name
    commands = {name.split()[0] for name in released}
    for name, new in now.items():
        if new["required"] and name.split()[0] in commands:
            assert released[name]["required"], name


@pytest.mark.parametrize("fresh", pin.estimators(), ids=lambda model: type(model).__name__)
@pytest.mark.filterwarnings("ignore:.*(edge|end) of")
def test_a_pickled_estimator_predicts_clones_and_refits(fresh):
    name = type(fresh).__name__
    model = stored(name)
    assert type(model) is type(fresh)
    assert model.get_params() == fresh.get_params()
    assert name in repr(model)
    assert_allclose(model.predict(X), PREDICTIONS[name], rtol=1e-12)
    assert_allclose(pickle.loads(pickle.dumps(model)).predict(X), PREDICTIONS[name], rtol=1e-12)
    objective = model.objective_
    assert_allclose(clone(model).fit(X, Y).objective_, objective, rtol=1e-9)
    assert_allclose(model.fit(X, Y).objective_, objective, rtol=1e-9)


def test_pickled_paths_are_whole():
    lasso, omp = stored("lasso_path"), stored("omp_path")
    fresh = (
        fractile.lasso_path(X, Y, alphas=lasso.alphas),
        fractile.omp_path(X, Y, n_nonzero_coefs=3),
    )
    for old, new in zip((lasso, omp), fresh, strict=True):
        assert type(old) is type(new)
        assert all(hasattr(old, name) for name in vars(new))
        assert_allclose(old.objectives, new.objectives, rtol=1e-9)
        assert_allclose(old.coefs.toarray(), new.coefs.toarray(), atol=1e-9)
        assert "objectives" in repr(old)
    assert omp.order.tolist() == fresh[1].order.tolist()


def test_a_model_file_predicts(capsys):
    for model in fractile.load_model(RELEASE / "model.json"), stored("TableModel"):
        assert_allclose(model.predict(TABLE), PREDICTIONS["TableModel"], rtol=1e-12)
    printed = command(capsys, "predict", RELEASE / "model.json", RELEASE / "table.csv")
    rows = [line.split(",") for line in printed.splitlines()[1:]]
    assert_allclose(np.array(rows, dtype=float), PREDICTIONS["TableModel"], rtol=1e-9)


def test_a_stopped_eqtl_run_resumes(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(RELEASE, tmp_path / "copy"))
    for name in "g.bed", "g.bim":
        os.utime(name, (pin.DATE, pin.DATE))
    assert "32 taken from the earlier run" in command(capsys, *pin.EQTL, "--out", "stopped")
    for name in "effects.tsv", "top.tsv", "genes.tsv", "pvalues.tsv.gz":
        old, new = (pd.read_csv(f"{run}/{name}", sep="\t") for run in ("finished", "stopped"))
        assert list(new.columns[: old.shape[1]]) == list(old.columns), name
        # Later releases may sharpen the p-values of the genes that they map themselves.
        same = [column for column in old if not column.startswith("p_")]
        pd.testing.assert_frame_equal(new[same], old[same], rtol=1e-5)
        kept = old["gene"].str[1:].astype(int) < 32
        pd.testing.assert_frame_equal(new.loc[kept, old.columns], old[kept], rtol=1e-5)
