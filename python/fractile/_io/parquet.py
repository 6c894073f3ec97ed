"""Parquet files, whose size is checked from the footer before any value is read."""

from typing import Any

from fractile._extras import require
from fractile._types import FilePath

#: 4 GB as doubles.
MAX_VALUES = 500_000_000
#: Unpacked, as the footer states it: room for the doubles, and as much for text.
_MAX_BYTES = 16 * MAX_VALUES


def is_parquet(path: FilePath) -> bool:
    with open(path, "rb") as stream:
        return stream.read(4) == b"PAR1"


def _check_size(footer: Any, name: str) -> None:
    groups = [footer.row_group(k) for k in range(footer.num_row_groups)]
    values = sum(group.column(k).num_values for group in groups for k in range(group.num_columns))
    if values > MAX_VALUES or sum(group.total_byte_size for group in groups) > _MAX_BYTES:
        raise ValueError(
            f"{name} has {footer.num_rows:,} rows of {footer.num_columns:,} columns, and is over "
            f"the limit of {MAX_VALUES:,} values or {_MAX_BYTES:,} bytes; split it"
        )


def read_parquet(path: FilePath, name: str) -> Any:
    """Return a data frame."""
    require("cli", "pandas", "pyarrow")
    import pyarrow as pa
    from pyarrow.parquet import ParquetFile

    with open(path, "rb") as stream:
        try:
            file = ParquetFile(stream)
            _check_size(file.metadata, name)
            # Text stays coded, for one long string may stand for millions of cells.
            texts = [
                f.name for f in file.schema_arrow if f.type in (pa.string(), pa.large_string())
            ]
            table = ParquetFile(stream, read_dictionary=texts).read(use_threads=False)
            frame = table.to_pandas(use_threads=False, split_blocks=True, self_destruct=True)
        except MemoryError:
            raise MemoryError(f"{name} does not fit in memory; split it") from None
        except (pa.ArrowException, OSError, KeyError, UnicodeError) as error:
            raise ValueError(f"{name} is truncated or damaged: {error}") from None
    for column in texts:
        if list(frame.columns).count(column) == 1:
            frame[column] = frame[column].astype(object)
    return frame
