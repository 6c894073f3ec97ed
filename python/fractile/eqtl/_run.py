"""A whole run: batches of genes, their checkpoints, and the tables made from them."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from fractile import __version__
from fractile.eqtl._folder import Folder
from fractile.eqtl._mapping import ALLELES, Batch, Mapper
from fractile.eqtl._study import Variants

#: Genes that share passes, and a checkpoint. At five quantiles they fill five look-up tables.
BATCH_GENES = 32
_FORMAT = 1
_VARIANT_COLUMNS = ["variant", "chrom", "pos", *ALLELES]


@dataclass(frozen=True, eq=False)
class Results:
    """The tables of a mapping.

    Attributes
    ----------
    effects : DataFrame
        A row for each chosen variant, by gene and quantile.
    top : DataFrame
        The best variant on its own, with its p-values, for each gene and quantile.
    genes : DataFrame
        Each gene's status, and its counts of samples and variants.
    pvalues : DataFrame or None
        Every variant's p-values, if asked for and not written to a folder.
    record : dict
        The settings, the sample counts, and under "reading" how each file was read.
    """

    effects: pd.DataFrame
    top: pd.DataFrame
    genes: pd.DataFrame
    pvalues: pd.DataFrame | None
    record: dict[str, Any]


def _variant_table(
    rows: list[dict[str, Any]], figures: list[str], variants: Variants
) -> pd.DataFrame:
    frame = pd.DataFrame(rows, columns=["gene", "quantile", "column", *figures, "maf", "twins"])
    named = variants.frame.iloc[frame["column"].to_numpy(int)][_VARIANT_COLUMNS].reset_index(
        drop=True
    )
    names = iter(variants.frame["variant"].iloc[[j for row in rows for j in row["twins"]]].tolist())
    return pd.concat(
        [
            frame[["gene", "quantile"]],
            named.astype({name: "str" for name in _VARIANT_COLUMNS if name != "pos"}),
            frame[[*figures, "maf"]],
        ],
        axis=1,
    ).assign(twins=[",".join(next(names) for _ in row["twins"]) for row in rows])


def _tables(batches: list[Batch], variants: Variants) -> dict[str, pd.DataFrame]:
    def rows(name: str) -> list[dict[str, Any]]:
        return [row for batch in batches for row in getattr(batch, name)]

    counts = ["samples", "missing", "variants"]
    genes = pd.DataFrame(rows("genes"), columns=["gene", "status", *counts, "message"])
    return {
        "genes": genes.astype(dict.fromkeys(counts, "Int64")),
        "top": _variant_table(
            rows("top"), ["statistic", "p_value", "p_corrected", "variants"], variants
        ),
        "effects": _variant_table(rows("effects"), ["beta", "rank"], variants),
    }


def _record(mapper: Mapper, inputs: dict[str, Any]) -> dict[str, Any]:
    study, positions = mapper.study, mapper.variants.positions
    return {
        "format": _FORMAT,
        "version": __version__,
        "finished": False,
        "inputs": inputs,
        "reading": study.reading,
        "settings": asdict(mapper.plan),
        "covariates": study.covariate_names,
        "samples": study.counts,
        "variants": {"total": len(positions), "without_position": int((positions <= 0).sum())},
        "genes": {"total": len(study.genes)},
        "fingerprint": study.fingerprint(),
    }


def run(
    mapper: Mapper, inputs: dict[str, Any], out: Path | None, plot: bool, progress: bool
) -> Results:
    record, genes, plan = _record(mapper, inputs), mapper.study.genes, mapper.plan
    folder = None if out is None else Folder(out, record)
    pvalues: list[pd.DataFrame] = []
    batches, resumed = [], 0
    with tqdm(total=len(genes), unit=" genes", disable=not progress) as bar:
        for number, first in enumerate(range(0, len(genes), BATCH_GENES)):
            names = genes[first : first + BATCH_GENES]
            batch = folder.load(number) if folder else None
            if folder and batch and (not plan.all_pvalues or folder.has_pvalues(number)):
                resumed += len(names)
            else:
                batch = mapper.map(names)
                if folder:
                    folder.save(number, batch, mapper.pvalues() if plan.all_pvalues else None)
                else:
                    pvalues += mapper.pvalues()
            if folder and plot:
                from fractile.eqtl._figure import draw_genes

                draw_genes(mapper, batch, folder.path / "plots")
            batches.append(batch)
            bar.update(len(names))

    tables = _tables(batches, mapper.variants)
    failed = int((tables["genes"]["status"] == "failed").sum())
    record |= {
        "finished": True,
        "genes": {"total": len(genes), "failed": failed, "resumed": resumed},
    }
    heads = [
        "gene",
        "variant",
        "chrom",
        "pos",
        *(f"p_{tau}" for tau in plan.quantiles),
        "p_combined",
        *ALLELES,
    ]
    joined = None
    if folder:
        if plan.all_pvalues:
            folder.join_pvalues(len(batches), heads, mapper.variants.frame)
        folder.write_tables(tables)
        folder.write_record(record)
    elif plan.all_pvalues:
        joined = pd.concat(pvalues, ignore_index=True) if pvalues else pd.DataFrame(columns=heads)
    return Results(**tables, pvalues=joined, record=record)
