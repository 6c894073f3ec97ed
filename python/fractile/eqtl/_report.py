"""The rows of the result tables for one gene."""

import math

import numpy as np

from fractile.eqtl._gene_test import gene_seed, permutation_test
from fractile.eqtl._plan import Batch, Plan, Row
from fractile.eqtl._region import Choice, Region


def failure(gene: str, message: str) -> Batch:
    return Batch(genes=[{"gene": gene, "status": "failed", "message": message}])


def _variant(regions: list[Region], column: int) -> Row:
    survey = regions[0].test.survey
    twins = survey.twins(column)
    if len(twins):
        twins = twins[np.any([np.isin(twins, region.columns) for region in regions], axis=0)]
    return {"column": column, "maf": float(survey.maf[column]), "twins": twins.tolist()}


def _corrected(test: Row, exceedances: float | None, tested: int) -> float:
    """Bonferroni's bound, by each variant's own tail where their sum is known."""
    if exceedances is None:
        return float(min(1, tested * test["p_value"]))
    by_normal_tails = tested * math.erfc(math.sqrt(test["statistic"] / 2))
    return float(min(1, max(exceedances, by_normal_tails, test["p_value"])))


def _top_rows(regions: list[Region], choices: list[Choice], tested: int) -> list[Row]:
    rows = {}
    for region in regions:
        own = {k: c.best for k, c in enumerate(choices) if c.best and c.best.region is region}
        if not own:
            continue
        figures = region.marginal(list(own), np.array([best.column for best in own.values()]))
        for (k, best), row in zip(own.items(), figures, strict=True):
            corrected = _corrected(row, best.exceedances, tested)
            row |= {"quantile": float(region.quantiles[k]), "p_corrected": corrected}
            rows[k] = row | {"variants": tested} | _variant(regions, best.column)
    return [rows[k] for k in sorted(rows)]


def _set_rows(regions: list[Region], quantiles: list[float]) -> tuple[list[Row], bool]:
    """Return a row for each member, the likeliest first, and whether all fits settled."""
    rows, found = [], [region.credible_sets() for region in regions]
    for k, quantile in enumerate(quantiles):
        sets = [
            (region.columns[members], own[k].pip[members])
            for region, own in zip(regions, found, strict=True)
            for members in own[k].sets
        ]
        for number, (columns, pip) in enumerate(sets, 1):
            # Rounded, so that twins stay in the order of the file.
            for j in np.argsort(-pip.round(9), kind="stable"):
                about = {"column": int(columns[j]), "pip": float(pip[j])}
                rows.append({"quantile": quantile, "set": number} | about)
    return rows, all(each.converged for own in found for each in own)


def report(
    gene: str, regions: list[Region], choices: list[Choice], plan: Plan, samples: int, used: int
) -> Batch:
    """`choices` has one for each quantile, and the gene has `samples` of the `used` of the run."""
    tested = sum(len(region.columns) for region in regions)
    counts = {"samples": samples, "missing": used - samples, "variants": tested}
    if not tested or not any(choice.best for choice in choices):
        cause = "the covariates explain it exactly" if tested else "no variant passes the filters"
        return Batch(genes=[failure(gene, cause).genes[0] | counts])

    row: Row = {"status": "ok", "message": "", **counts}
    batch = Batch(genes=[row], top=_top_rows(regions, choices, tested))
    batch.effects = [
        {"quantile": quantile, "beta": beta, "rank": rank} | _variant(regions, column)
        for quantile, choice in zip(plan.quantiles, choices, strict=True)
        for rank, (column, beta) in enumerate(choice.effects, 1)
    ]
    if plan.permutations:
        row |= permutation_test(regions, plan.permutations, gene_seed(gene, plan.random_state))
    if plan.credible_sets:
        batch.credible_sets, settled = _set_rows(regions, plan.quantiles)
        if not settled:
            row |= {"status": "uncertified", "message": "its credible sets did not settle"}
    if not all([region.converged for region in regions] + [c.converged for c in choices]):
        row |= {"status": "uncertified", "message": "a fit missed its tolerance"}
    for rows in vars(batch).values():
        for each in rows:
            each["gene"] = gene
    return batch
