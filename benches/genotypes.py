"""GEUVADIS chromosome 22, extended with simulated SNPs to 500,000: one scan, and a whole mapping,
beside NumPy's X.T @ u on the decoded doubles."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import fractile
import workloads
from fractile import _core
from fractile._io import plink
from fractile.datasets._genetics import linked_genotypes
from measure import duration, hardware, timed

VARIANTS = 500_000
SOURCE = workloads.DATA / "geuvadis_chr22"


def extend(folder: Path) -> Path:
    real, bed = SOURCE / "geuvadis_chr22.bed", folder / "extended.bed"
    people, count = plink.checked_shape(real)
    more = linked_genotypes(len(people.ids), VARIANTS - count, np.random.default_rng(0))
    bed.write_bytes(real.read_bytes() + plink.pack(more))
    bed.with_suffix(".fam").write_text(real.with_suffix(".fam").read_text())
    lines = "".join(f"21\tsim{j}\t0\t{100 * (j + 1)}\tA\tG\n" for j in range(len(more)))
    bed.with_suffix(".bim").write_text(real.with_suffix(".bim").read_text() + lines)
    return bed


def mapping(bed: Path) -> tuple[float, int]:
    """Return the time and the peak resident bytes of the whole command, start-up included."""
    # A child's peak starts from its parent's size, so this runs before the doubles exist.
    command = [sys.executable, "-m", "fractile", "eqtl", "--genotypes", bed, "--nonzeros", "10"]
    command += ["--phenotypes", SOURCE / "phenotypes.bed.gz", "--no-swaps"]
    command += ["--covariates", SOURCE / "covariates.txt.gz", "--out", bed.parent / "out"]
    start = time.perf_counter()
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0
    return time.perf_counter() - start, 1024 * usage.ru_maxrss


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, __file__, folder], check=True)
        bed = Path(folder, "extended.bed")
        whole, peak = mapping(bed)
        effects = len(Path(folder, "out", "effects.tsv").read_text().splitlines()) - 1
        X = fractile.open_matrix(bed)
    decoded = X.gather(np.arange(VARIANTS))
    y = workloads.raw("geuvadis")[1]
    u = fractile.QuantileOMP(0.25, n_nonzero_coefs=5).fit(X, y).dual_
    ours, [best] = timed(_core.ScanProbe(X, u[None], False).best_columns)
    theirs, products = timed(lambda: decoded.T @ u, 2)
    spreads = np.concatenate([part.std(axis=0) for part in np.array_split(decoded, 50, axis=1)])
    scores = np.abs(products) / np.where(spreads > 0, spreads, np.inf)
    assert scores[best] >= scores.max() * (1 - 1e-10)
    print(hardware())
    print(
        f"best column: {duration(ours)}; NumPy's product: {duration(theirs)}; {theirs / ours:.1f}×"
    )
    print(f"mapping, {effects} effects: {duration(whole)}, or {whole / theirs:.0f} NumPy products")
    print(f"its peak resident memory: {peak / 1e6:.0f} MB")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        extend(Path(sys.argv[1]))
    else:
        main()
