"""The result tables, from the rows of all batches."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fractile.eqtl._gene_test import qvalues
from fractile.eqtl._plan import ALLELES, Batch, Plan, Row
from fractile.eqtl._study import Variants

_PLACE = ["variant", "chrom", "pos"]
_COUNTS = ["samples", "missing", "variants"]
_TEST = ["statistic", "p_value", "p_corrected", "variants"]


@dataclass(frozen=True, eq=False)
class Results:
    """The tables of a mapping.

    Attributes
    ----------
    effects : DataFrame
        A row for each chosen variant, by gene and quantile.
    top : DataFrame
        The best variant on its own, with its p-values and effect, for each gene and quantile.
    genes : DataFrame
        Each gene's status, and its counts of samples and variants, and with permutations its test.
    pvalues : DataFrame or None
        Every variant's p-values, if asked for and not written to a folder.
    record : dict
        The settings, the sample counts, and under "reading" how each file was read.
    credible_sets : DataFrame or None
        A row for each member of each set, if asked for.
    """

    effects: pd.DataFrame
    top: pd.DataFrame
    genes: pd.DataFrame
    pvalues: pd.DataFrame | None
    record: dict[str, Any]
    credible_sets: pd.DataFrame | None = None


def _variant_table(rows: list[Row], heads: list[str], variants: Variants) -> pd.DataFrame:
    frame = pd.DataFrame(rows, columns=heads)
    named = variants.frame.iloc[[row["column"] for row in rows]].reset_index(drop=True)
    for head in named.columns.intersection(heads):
        frame[head] = named[head] if head == "pos" else named[head].astype("str")
    if "twins" in heads:
        twins = [j for row in rows for j in row["twins"]]
        names = iter(variants.frame["variant"].iloc[twins].tolist())
        frame["twins"] = [",".join(next(names) for _ in row["twins"]) for row in rows]
    return frame


def make_tables(
    rows: Batch, variants: Variants, plan: Plan, whole: bool
) -> dict[str, pd.DataFrame]:
    """q-values need the `whole` study."""
    tests = ["p_gene", "q_value", "signal"] if plan.permutations else []
    genes = pd.DataFrame(rows.genes, columns=["gene", "status", *_COUNTS, "message", *tests])
    if plan.permutations and whole:
        genes["q_value"] = qvalues(genes["p_gene"].to_numpy(np.float64))
    about = ["gene", "quantile", *_PLACE, *ALLELES]
    heads = {
        "top": [*about, *_TEST, "maf", "twins", "beta", "std_error"],
        "effects": [*about, "beta", "rank", "maf", "twins"],
    }
    if plan.credible_sets:
        heads["credible_sets"] = ["gene", "quantile", "set", *_PLACE, "pip"]
    return {"genes": genes.astype(dict.fromkeys(_COUNTS, "Int64"))} | {
        name: _variant_table(getattr(rows, name), own, variants) for name, own in heads.items()
    }


def pvalue_heads(plan: Plan) -> list[str]:
    return ["gene", *_PLACE, *(f"p_{tau}" for tau in plan.quantiles), "p_combined", *ALLELES]
