"""A run: batches of genes, shared among chunks and ranks, and their checkpoints."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from fractile import __version__
from fractile.eqtl._folder import Folder
from fractile.eqtl._kinship import warn_of_relatives
from fractile.eqtl._mapping import Mapper
from fractile.eqtl._plan import Batch
from fractile.eqtl._tables import Results, make_tables, pvalue_heads

#: Genes that share passes, and a checkpoint. At five quantiles they fill five look-up tables.
BATCH_GENES = 32
_FORMAT = 1


@dataclass
class Share:
    """What one process has mapped."""

    rows: Batch = field(default_factory=Batch)
    pvalues: list[pd.DataFrame] = field(default_factory=list)
    resumed: int = 0


def _share(numbers: range, part: int, parts: int) -> range:
    """Neighbouring genes stay together, since they read the same variants."""
    return numbers[-(-len(numbers) * part // parts) : -(-len(numbers) * (part + 1) // parts)]


def _record(mapper: Mapper, inputs: dict[str, Any]) -> dict[str, Any]:
    study, positions = mapper.study, mapper.variants.positions
    return {
        "format": _FORMAT,
        "version": __version__,
        "finished": False,
        "inputs": inputs,
        "reading": study.reading,
        "settings": mapper.plan.record(),
        "covariates": study.covariate_names,
        "samples": study.counts,
        "variants": {"total": len(positions), "without_position": int((positions <= 0).sum())},
        "genes": {"total": len(study.genes)},
        "fingerprint": study.fingerprint() + mapper.relatives.fingerprint,
    }


class Run:
    def __init__(
        self,
        mapper: Mapper,
        inputs: dict[str, Any],
        out: Path | None,
        chunk: tuple[int, int] | None,
    ) -> None:
        self._mapper, self._record, self._chunk = mapper, _record(mapper, inputs), chunk
        self._folder = None if out is None else Folder(out, self._record)
        self._numbers = range(-(-len(mapper.study.genes) // BATCH_GENES))
        if chunk:
            self._numbers = _share(self._numbers, chunk[0] - 1, chunk[1])

    def map(self, plot: bool, progress: bool, rank: int = 0, ranks: int = 1) -> Share:
        mapper, folder, share = self._mapper, self._folder, Share()
        numbers, genes = _share(self._numbers, rank, ranks), mapper.study.genes
        mapper.share = genes[numbers.start * BATCH_GENES : numbers.stop * BATCH_GENES]
        if rank == 0 and not (mapper.plan.kinship or mapper.plan.loco):
            warn_of_relatives(mapper.X, mapper.study, mapper.variants, mapper.threads)
        with tqdm(total=len(mapper.share), unit=" genes", disable=not progress or rank > 0) as bar:
            for number in numbers:
                names = genes[number * BATCH_GENES : (number + 1) * BATCH_GENES]
                batch = self._resume_or_map(number, names, share)
                if folder and plot:
                    from fractile.eqtl._figure import draw_genes

                    draw_genes(mapper, batch, folder.path / "plots")
                share.rows.extend(batch)
                bar.update(len(names))
        return share

    def _resume_or_map(self, number: int, names: list[str], share: Share) -> Batch:
        mapper, folder, all_pvalues = self._mapper, self._folder, self._mapper.plan.all_pvalues
        batch = folder.load(number) if folder else None
        if folder and batch and (not all_pvalues or folder.has_pvalues(number)):
            share.resumed += len(names)
            mapper.complete(batch)
            return batch
        batch = mapper.map(names)
        pvalues = mapper.pvalues(batch) if all_pvalues else None
        if folder:
            folder.save(number, batch, pvalues)
        elif pvalues:
            share.pvalues += pvalues
        return batch

    def finish(self, shares: list[Share]) -> Results:
        """A chunk writes no tables, and returns those of its own genes."""
        plan, variants, rows = self._mapper.plan, self._mapper.variants, Batch()
        for share in shares:
            rows.extend(share.rows)
        whole = self._chunk is None
        tables, heads = make_tables(rows, variants, plan, whole), pvalue_heads(plan)
        counts = {
            "total": len(rows.genes),
            "failed": sum(row["status"] == "failed" for row in rows.genes),
            "resumed": sum(share.resumed for share in shares),
        }
        record, pvalues = self._record | {"finished": whole, "genes": counts}, None
        if self._folder and whole:
            self._folder.remove_leftovers()
            if plan.all_pvalues:
                self._folder.join_pvalues(len(self._numbers), heads, variants.frame)
            self._folder.write_tables(tables)
            self._folder.write_record(record)
        elif plan.all_pvalues and not self._folder:
            frames = [frame for share in shares for frame in share.pvalues]
            pvalues = (
                pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=heads)
            )
        return Results(**tables, pvalues=pvalues, record=record)
