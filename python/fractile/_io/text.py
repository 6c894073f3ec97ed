"""Text as people save it: any common encoding, plain or gzip."""

import codecs
import gzip
import io
import os
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from fractile._types import FilePath

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: The first bytes of files that are given for text by mistake.
_NOT_TEXT = {
    b"\x6c\x1b": "holds PLINK genotypes, and is not a text table",
    b"BCF\x02": "holds BCF genotypes, and is not a text table",
    b"PK\x03\x04": "is a workbook or an archive; save the table as CSV",
    b"\xd0\xcf\x11\xe0": "is a workbook or an archive; save the table as CSV",
    b"BZh91AY": "is packed by bzip2; unpack it, or use gzip",
    b"\xfd7zXZ": "is packed by xz; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "is packed by zstd; unpack it, or use gzip",
}


class _OtherCodePageError(Exception):
    pass


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """Read bytes that are not UTF-8 as Windows-1252, or as Latin-1, which it extends."""
    assert isinstance(error, UnicodeDecodeError)
    # Western words seldom have four accents in a row; Cyrillic and East Asian code pages do.
    if min(bytes(error.object[error.start : error.start + 4]).ljust(4)) >= 0x80:
        raise _OtherCodePageError
    byte = bytes(error.object[error.start : error.start + 1])
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error("fractile-western", _as_western)


def _encoding(start: bytes, path: FilePath) -> str:
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    for mark, what in _NOT_TEXT.items():
        if start.startswith(mark):
            raise ValueError(f"{path} {what}")
    if b"\0" not in start:
        return "utf-8"
    for name, high_bytes in ("utf-16-le", start[1::2]), ("utf-16-be", start[::2]):
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return name
    raise ValueError(f"{path} is not a text file")


@contextmanager
def rereadable(path: FilePath, most: int) -> Iterator[FilePath]:
    """Yield the path of a file, or of a copy of what comes through a pipe, up to `most` bytes."""
    if os.path.isfile(path):
        yield path
        return
    with open(path, "rb") as pipe, tempfile.TemporaryDirectory() as folder:
        with open(os.path.join(folder, "piped"), "wb") as copy:
            while block := pipe.read(2**20):
                copy.write(block)
                if copy.tell() > most:
                    raise ValueError(f"{path} is over the limit for a pipe, {most:,} bytes")
        yield copy.name


@contextmanager
def open_bytes(path: FilePath, name: FilePath) -> Iterator[io.BufferedReader | gzip.GzipFile]:
    """Open a file, plain or gzip. `name` stands for it in messages."""
    try:
        with open(path, "rb") as raw:
            yield gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise ValueError(f"{name} is truncated or damaged: {error}") from None


@contextmanager
def open_text(path: FilePath, name: FilePath | None = None) -> Iterator[TextIO]:
    """Open a file for reading as text, with every kind of line ending turned into one."""
    name = name or path
    try:
        with open_bytes(path, name) as stream:
            encoding = _encoding(stream.peek(1024)[:1024], name)
            errors = "fractile-western" if encoding.startswith("utf-8") else "strict"
            yield io.TextIOWrapper(stream, encoding, errors)
    except _OtherCodePageError:
        raise ValueError(f"{name} is in neither UTF-8 nor Latin-1; save it as UTF-8") from None
    except UnicodeError as error:
        raise ValueError(f"{name} is truncated or damaged: {error}") from None
