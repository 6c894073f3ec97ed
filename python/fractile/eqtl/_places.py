"""Where genes and variants lie: the positions of a BED, and the spellings of chromosomes."""

import re
from collections.abc import Collection

import numpy as np

from fractile._io import numbers
from fractile._io.grid import Grid

#: The chromosome, and the first and last base counted from 1.
Place = tuple[str, int, int]

_CHROMOSOME_HEADS = re.compile(r"(x\.)?(chr|chrom|chromosome)(.?name)?|seqnames?|seqid|contig")
#: The pseudoautosomal regions have X's coordinates.
_SYNONYMS = {"m": "mt", "xy": "x", "par1": "x", "par2": "x"}
#: PLINK's numbers for human chromosomes.
_PLINK_CODES = {"x": ("23", "25"), "y": ("24",), "mt": ("26",)}
_LAST_PLINK_CODE = 26


def chromosome_column(heads: list[str]) -> int | None:
    """Return the place of a BED's first column, which the start and the end follow."""
    for k, name in enumerate(heads[:-3][:4]):
        ends = "start" in heads[k + 1] and re.search("end|stop", heads[k + 2])
        if _CHROMOSOME_HEADS.fullmatch(name) and (k == 0 or ends):
            return k
    return 0 if len(heads) > 3 and heads[1:3] == ["start", "end"] else None


def read_places(grid: Grid, first: int, names: list[str]) -> dict[str, Place]:
    cells = [*grid.column(first + 1), *grid.column(first + 2)]
    both, words = numbers.positions(cells, grid.path)
    if 2 * words.sum() >= len(words):
        raise ValueError(
            f"{grid.path} has {cells[words.argmax()]!r} for a start or an end; is its header a "
            "name short, or are its columns in another order?"
        )
    rows = zip(names, grid.column(first), *np.split(both, 2), strict=True)
    return {
        name: (chrom, int(min(start + 1, end)), int(max(start + 1, end)))
        for name, chrom, start, end in rows
        if 0 <= start < 2**62 and 0 < end < 2**62
    }


def _plain(name: str) -> str:
    key = re.sub(r"^(chromosome|chrom|chr|ch)[ _.-]?(?=.)", "", name.strip().casefold())
    if number := re.fullmatch(r"0*([0-9]{1,9})([.,]0*)?", key):
        return number[1]
    return _SYNONYMS.get(key, key)


def chromosome_keys(*files: Collection[str]) -> dict[str, str]:
    """Return a key for each name in these files, the same for names of one chromosome.

    PLINK's numbers stand for X, Y and MT, unless a file shows that they are autosomes, as in
    cattle: by a higher number, or by having both the number and the letter.
    """
    plain = {name: _plain(name) for names in files for name in names}
    sets = [{plain[name] for name in names} for names in files]
    numbered = (int(key) for key in plain.values() if re.fullmatch("[0-9]{1,2}", key))
    human = max(numbered, default=0) <= _LAST_PLINK_CODE and not any(
        {letter, codes[0]} <= keys for letter, codes in _PLINK_CODES.items() for keys in sets
    )
    letters = {
        code: letter
        for letter, codes in _PLINK_CODES.items()
        for code in codes
        if human and letter in plain.values()
    }
    return {name: letters.get(key, key) for name, key in plain.items()}
