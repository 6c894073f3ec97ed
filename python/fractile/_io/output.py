"""Writing files whole or not at all, and safely for spreadsheets."""

import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from fractile._types import FilePath

if TYPE_CHECKING:
    import pandas as pd

#: A lone "-", which is an allele, is no formula.
_FORMULA = re.compile(r"^(?=[=+@\t\r]|-.)")


@contextmanager
def whole_file(path: FilePath) -> Iterator[BinaryIO]:
    """Write beside `path`, and take its place only when all is written."""
    if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device; or an error
        with open(path, "wb") as stream:
            yield stream
        return
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise ValueError(f"cannot write {path}: its folder does not exist")
    partial = target.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        with open(partial, "xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            partial.chmod(target.stat().st_mode)
        partial.replace(target)
    except OSError as error:
        if error.filename not in (None, str(partial)) or error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def table_bytes(
    frame: "pd.DataFrame", separator: str = "\t", *, header: bool = True, digits: int | None = None
) -> bytes:
    """Return a table as text. Names that a spreadsheet would run get an apostrophe first."""
    import pandas as pd

    safe = frame.copy(deep=False)
    for name in safe:
        if not pd.api.types.is_numeric_dtype(safe[name]):
            safe[name] = safe[name].astype("string").str.replace(_FORMULA, "'", regex=True)
    safe.columns = pd.Index([_FORMULA.sub("'", str(name)) for name in safe])
    text = safe.to_csv(
        sep=separator,
        index=False,
        header=header,
        na_rep="NA",
        lineterminator="\r\n",  # some Pythons need this to get a "\r" in a name quoted
        float_format=None if digits is None else f"%.{digits}g",
    )
    pieces = text.split('"')
    pieces[::2] = [unquoted.replace("\r\n", "\n") for unquoted in pieces[::2]]
    return '"'.join(pieces).encode()


def write_bytes(path: FilePath, content: bytes) -> None:
    with whole_file(path) as stream:
        stream.write(content)
