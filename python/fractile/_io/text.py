"""Text as people save it: any common encoding, plain or gzip."""

import codecs
import gzip
import io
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
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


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
    if start.startswith(_WORKBOOKS):
        raise ValueError(f"{path} is a workbook or an archive; save the table as CSV")
    if b"\0" not in start:
        return "utf-8"
    for name, high_bytes in ("utf-16-le", start[1::2]), ("utf-16-be", start[::2]):
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return name
    raise ValueError(f"{path} is not a text file")


@contextmanager
def open_text(path: FilePath) -> Iterator[TextIO]:
    """Open a file for reading as text, with every kind of line ending turned into one."""
    try:
        with open(path, "rb") as raw:
            stream = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
            encoding = _encoding(stream.peek(1024)[:1024], path)
            errors = "fractile-western" if encoding.startswith("utf-8") else "strict"
            yield io.TextIOWrapper(stream, encoding, errors)
    except _OtherCodePageError:
        raise ValueError(f"{path} is in neither UTF-8 nor Latin-1; save it as UTF-8") from None
    except (EOFError, zlib.error, gzip.BadGzipFile, UnicodeError) as error:
        raise ValueError(f"{path} is truncated or damaged: {error}") from None
