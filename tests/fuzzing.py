"""Seeded fuzzing of the parsers. Every case must end in a result, or an error that names the file.

For a long run: python tests/fuzzing.py --seconds 600 [PARSER ...]
"""

import argparse
import gzip
import io
import itertools
import json
import random
import re
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path
from unittest import mock

import numpy as np

import fractile
from fractile._io import bgen, delimited, plink
from fractile._io.table import read_table
from fractile._io.terms import choose_terms, encode
from fractile.eqtl._kinship_files import read_kinship
from fractile.eqtl._samples import Samples
from fractile.eqtl._study import Variants
from fractile.eqtl._traits import covariate_matrix, read_traits

WORDS = r"""NA . -9 -1 0 1 2 7 1e999 -inf nan 1,5 1.000 2.000,5 1_0 ٣ ² 99999999999999999999999
1e-400 0x1 " "" ' # ## #CHROM #FID #IID FID IID id chr #chr start end gene sep=; Total null true
[] {} [[ NONE X chr PAR1 a b é ß İ \ : / | ; , ( ) <f4 >f8 |O True None ./. 0/1 DS GT"""
TOKENS = [word.encode() for word in WORDS.split()]
TOKENS += [b"", b"  ", b"\r\n", *(bytes([code]) for code in b" \t\n\r\0\x0b\x0c\x1a\x1c")]
TOKENS += [b"\xff", b"\xc2\x85", b"\xc2\xa0", b"\xef\xbb\xbf", b"\xe2\x80\xa8", b"9" * 5000]


def mutated(content, rng):
    """Change a few words, lines or bytes."""
    for _ in range(rng.choice([1, 1, 1, 2, 2, 3, 6])):
        unit = rng.choice([rb"[\w.#/-]+|.", rb"[\w.#/-]+|.", rb"[^\n]*\n?", rb"."])
        parts = re.findall(unit, content, re.S) or [b""]
        k, other, token = rng.randrange(len(parts)), rng.choice(parts), rng.choice(TOKENS)
        change = rng.randrange(12)
        if change == 0:
            del parts[k:]
        elif change == 1:
            parts = [token if part == parts[k] else part for part in parts]
        else:
            rarer = b"", other, parts[k] * 2, parts[k] + token, rng.randbytes(1)
            parts[k] = rng.choice([token] * 3 + [*rarer])
        content = b"".join(parts)[:50_000]
    if rng.random() < 0.02:
        content = content.decode("latin-1").encode(rng.choice(["utf-16", "utf-16-be", "utf-32"]))
    if rng.random() < 0.02:
        content = gzip.compress(content, mtime=0)[: rng.choice([None, None, -5, 12])]
    return content


def cells_or_error(path):
    try:
        table = read_table(path)
    except ValueError:
        return None
    return {name: list(cells) for name, cells in table.columns.items()}, list(table.lines)


def table(path):
    """pyarrow's reader, on whole blocks, must agree with Python's on small ones."""
    with mock.patch.multiple(delimited, _WIDEST_FOR_ARROW=0, _BLOCK=16):
        slowly = cells_or_error(path)
    assert cells_or_error(path) == slowly
    found = read_table(path)
    terms, complete = choose_terms(found, list(found.columns), np.ones(found.rows, bool))
    assert np.isfinite(encode(found, terms, complete)).all()


def traits(path):
    samples = Samples([*"abcd", "1", "2", "7"], "g.fam", list("FFFFGGG"))
    found = read_traits(path, samples, "covariate")
    matched = found.rows[found.rows >= 0]
    assert len(set(matched)) == len(matched) == found.table.rows > 0
    names, values = covariate_matrix(found, 7)
    assert values.shape == (len(names), 7)


def bim(path):
    variants = Variants([plink.read_variant_file(path).assign(copies=2.0)], ["X", "1"])
    assert len(variants.positions) == plink.count_variants(path)


def fam(path):
    people = plink.read_samples(path)
    assert all(people.ids)
    Samples(people.ids, path, people.families)


def sample(path):
    assert all(bgen._sample_file(path).ids)


def npy(path):
    X = fractile.open_matrix(path)
    with warnings.catch_warnings(action="ignore"):
        np.testing.assert_array_equal(X.gather(np.arange(X.shape[1])), np.load(path))


def model(path):
    loaded = fractile.load_model(path)
    try:
        predictions = loaded.predict({"x": [1.0, 2.0], "g": ["a", "b"]}, noncrossing=True)
    except ValueError as error:
        if "the data frame" not in str(error):
            raise
    else:
        assert len(predictions) == 2
        assert np.isfinite(predictions).all()


def vcf(path):
    X = fractile.open_matrix(path)
    values = X.gather(np.arange(X.shape[1]))
    assert ((values >= 0) & (values < 1e4)).all()


def kinship(path):
    """The file is a matrix or its IDs, and the other of the two is whole."""
    if path.suffix == ".id":
        path.with_suffix("").write_bytes(SQUARE)
    else:
        path.with_name(path.name.removesuffix(".bin") + ".id").write_bytes(IDS)
    K = read_kinship(path, Samples([*"cab"], "g.fam", [*"GFF"]), np.arange(3))
    assert np.isfinite(K).all()
    np.testing.assert_array_equal(K, K.T)


def saved(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


def lines(*rows, separator="\t"):
    return "".join(row.replace(" ", separator) + "\n" for row in rows).encode()


FIT = {"quantile": 0.5, "intercept": 1.0, "coefficients": {"x": 2.0, "g=b": 3.0}}
COLUMNS = [{"name": "x"}, {"name": "g", "levels": ["a", "b"]}]
MODEL = {"format": 1, "target": "y", "fits": [FIT, FIT | {"quantile": 0.9}], "columns": COLUMNS}
IDS, SQUARE = lines("F a", "F b", "G c"), lines("1 0.5 0", "0.5 1.1 -0.1", "0 -0.1 0.9")
PAIRS = "1 1 9 1.0", "2 1 9 0.5", "2 2 9 1.1", "3 1 9 0", "3 2 9 -0.1", "3 3 9 0.9"
ROWS = "x town y", "1.5 a 2", '-3 "b" 4e2', "NA a 6", "7 b 8"

#: For each parser: what reads it, the file's name, and files to start from.
PARSERS = {
    "table": (
        table,
        "fuzzed.txt",
        [
            *(lines(*ROWS, separator=separator) for separator in ",\t |"),
            b"Title\n\nx;y\n1,5;2\n2,5;1.000\n",
            b'"x" "y"\n"1" 1 "a b"\n"2" 3 "c\nd"\n',
        ],
    ),
    "traits": (
        traits,
        "fuzzed.txt",
        [
            lines("#chr start end gene strand a b c", "1 9 10 p + 1 2 3", "X 1,000 2e3 q - 4 NA 6"),
            lines("FID IID p q", "F a 1 x", "F b -9 y", "G 1 3 NONE", "G 2 4 x"),
            lines("F a 1.5 2", "F b 2.5 3", "G 7 0 1"),
            lines('"" p id', "1 0.5 a", "2 1.5 b", "3 2.5 c", separator=","),
            lines("name 1 2 7", "p 1 2 3", "q x y x"),
        ],
    ),
    "bim": (
        bim,
        "fuzzed.bim",
        [
            lines("1 v 0 100 A G", "X . 0.5 200 AT 0", "23 w 0 -9 C T"),
            lines("1 v 100 A G", "2 w 200 C T", separator=" "),
            lines("##x=y", "#CHROM POS ID REF ALT INFO", "1 100 v A G,T .", "2 200 . C T AF=1"),
        ],
    ),
    "fam": (
        fam,
        "fuzzed.fam",
        [lines("F a 0 0 1 -9", "F b 0 0 2 1.5", "G a 0 0 0 NA"), lines("#IID SEX", "a 1", "b NA")],
    ),
    "sample": (sample, "fuzzed.sample", [lines("ID_1 ID_2 missing", "0 0 0", "F a 0", "F b 0")]),
    "npy": (npy, "fuzzed.npy", [saved(np.ones((3, 2))), saved(np.eye(3, 4, dtype="f4").T)]),
    "model": (model, "fuzzed.json", [json.dumps(MODEL, indent=1).encode()]),
    "kinship-rows": (kinship, "fuzzed.rel", [SQUARE, lines("1", "0.5 1.1", "0 -0.1 0.9")]),
    "kinship-pairs": (kinship, "fuzzed.grm", [lines(*PAIRS)]),
    "kinship-binary": (
        kinship,
        "fuzzed.rel.bin",
        [np.eye(3).tobytes(), np.ones(6, "f4").tobytes()],
    ),
    "kinship-ids": (kinship, "fuzzed.rel.id", [IDS, lines("#IID", "a", "b", "c")]),
    "vcf": (
        vcf,
        "fuzzed.vcf",
        [
            lines(
                "##fileformat=VCFv4.2",
                '##FORMAT=<ID=DS,Number=A,Type=Float,Description="">',
                "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c",
                "1 1 v A G . . . GT:DS 0/0:0.25 0/1:. ./.:.",
                "X 2 . A C,T . . . GT 1|2 ./. 1",
            )
        ],
    ),
}


def try_case(parser, seed, folder):
    """Return whether the file was read. Raise if the ending is a bad one."""
    read, name, starts = PARSERS[parser]
    rng = random.Random(f"{parser} {seed}")
    (path := folder / name).write_bytes(content := mutated(rng.choice(starts), rng))
    try:
        with warnings.catch_warnings(action="error"):
            read(path)
    except Exception as error:
        if isinstance(error, ValueError) and "fuzzed." in str(error):
            return False
        error.add_note(f"{parser}, seed {seed}: {content[:600]!r}")
        raise
    return True


def run(parser, seconds, first_seed):
    """Print each kind of failure once, and the counts. Return the number of failures."""
    end, read, failed, seen = time.monotonic() + seconds, 0, 0, set()
    with tempfile.TemporaryDirectory() as folder:
        for cases in itertools.count(1):
            try:
                read += try_case(parser, first_seed + cases - 1, Path(folder))
            except Exception as error:
                frames = traceback.extract_tb(error.__traceback__)
                ours = [f"{f.name}:{f.lineno}" for f in frames if "-packages" not in f.filename]
                failed += 1
                if (kind := (type(error), ours[-1])) not in seen:
                    seen.add(kind)
                    print(ours[-1], repr(error)[:200], *error.__notes__, sep="\n  ", flush=True)
            if time.monotonic() > end:
                break
    print(f"{parser}: {cases} cases in {seconds:g} s, {read} read, {failed} bad", flush=True)
    return failed


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("parsers", nargs="*", help=f"default: {' '.join(PARSERS)}")
    options.add_argument("--seconds", type=float, default=600, help="for each parser")
    options.add_argument("--seed", type=int, default=0, help="of the first case")
    given = options.parse_args()
    sys.exit(bool(sum(run(name, given.seconds, given.seed) for name in given.parsers or PARSERS)))
