"""Pins a release. With it installed, run in tests: python -m released.pin FOLDER."""

import contextlib
import json
import os
import pickle
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from bed_reader import to_bed

import fractile
from fractile._cli import main
from released.surface import flags, signatures

#: A run's fingerprint holds the dates of its genotype files, which git does not keep.
DATE = 1_700_000_000
EQTL = ["eqtl", "--genotypes", "g.bed", "--phenotypes", "p.bed", "--covariates", "c.tsv"]
EQTL += ["--quantile", "0.25", "0.5", "--nonzeros", "1", "--all-pvalues"]


def estimators():
    return [
        fractile.QuantileLasso([0.25, 0.5], alpha=0.05, kappa=0.3, calibrate=True),
        fractile.QuantileOMP(0.25, n_nonzero_coefs=2, swaps=True),
        fractile.QuantileLassoCV(alphas=[0.3, 0.1, 0.03, 0.01, 0.001], cv=3),
        fractile.QuantileOMPCV(max_nonzero_coefs=4, cv=3),
    ]


def write_models(rng):
    table = pd.DataFrame(rng.normal(size=(60, 5)).round(3), columns=list("abcde"))
    table["site"] = rng.choice(["north", "south", "west"], 60)
    table["y"] = (2 * table.a - table.c + 3 * (table.site == "west") + rng.normal(size=60)).round(3)
    table.to_csv("table.csv", index=False)
    options = ["--target", "y", "--quantile", "0.25", "0.75", "--nonzeros", "3"]
    assert main(["fit", "table.csv", *options, "--out", "model.json"]) == 0
    X, y, expected = table[list("abcde")], table.y, {}
    stored = {type(model).__name__: model.fit(X, y) for model in estimators()}
    stored["TableModel"] = fractile.load_model("model.json")
    for name, model in stored.items():
        expected[name] = model.predict(table if name == "TableModel" else X).tolist()
    stored["lasso_path"] = fractile.lasso_path(X, y, alphas=[0.3, 0.1, 0.01])
    stored["omp_path"] = fractile.omp_path(X, y, n_nonzero_coefs=3)
    for name, value in stored.items():
        Path(f"{name}.pickle").write_bytes(pickle.dumps(value))
    Path("predictions.json").write_text(json.dumps(expected) + "\n")


def write_eqtl(rng):
    ids, G = [f"s{i}" for i in range(30)], rng.binomial(2, 0.35, (30, 12)).astype(float)
    places = {"chromosome": ["1"] * 12, "bp_position": 100 * np.arange(1, 13)}
    alleles = {"allele_1": ["A"] * 12, "allele_2": ["G"] * 12}
    to_bed("g.bed", G, properties={"iid": ids} | places | alleles)
    for name in "g.bed", "g.bim":
        os.utime(name, (DATE, DATE))
    values = (2 * G[:, np.arange(40) % 12] + rng.normal(size=(30, 40))).T.round(2)
    genes = pd.DataFrame({"#chr": 1, "start": 499, "end": 500, "gene": range(40)})
    genes["gene"] = "g" + genes["gene"].astype(str)
    genes.join(pd.DataFrame(values, columns=ids)).to_csv("p.bed", sep="\t", index=False)
    covariates = {"id": ids, "age": rng.integers(20, 70, 30), "lab": rng.choice(["x", "y"], 30)}
    pd.DataFrame(covariates).to_csv("c.tsv", sep="\t", index=False)
    assert main([*EQTL, "--out", "finished"]) == 0
    shutil.rmtree("finished/checkpoints")

    from fractile.eqtl._folder import Folder

    def save_and_stop(*arguments, save=Folder.save):
        save(*arguments)
        raise KeyboardInterrupt

    Folder.save = save_and_stop
    assert main([*EQTL, "--out", "stopped"]) == 130


if __name__ == "__main__":
    with contextlib.chdir(sys.argv[1]):
        entries = (f"{json.dumps(k)}: {json.dumps(v)}" for k, v in (signatures() | flags()).items())
        Path("surface.json").write_text("{\n" + ",\n".join(entries) + "\n}\n")
        write_models(np.random.default_rng(0))
        write_eqtl(np.random.default_rng(1))
