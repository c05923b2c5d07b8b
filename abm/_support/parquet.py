"""Reading Parquet on the calling thread alone.

Arrow otherwise reads ahead on threads of its own. One that still holds a Python file's bytes when the program
ends cannot take the GIL to free them, and aborts the process after all its work is done.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from abm._support import limits


@contextmanager
def opened_parquet(path: Path, *, as_codes: list[str] | None = None) -> Iterator[pq.ParquetFile]:
    """The file, with its checksums verified as it is read. Read it with `use_threads=False`.

    The text columns named in `as_codes` come back dictionary-encoded.
    """
    # Python opens it, as Arrow would take some names for URLs and refuse those that are not UTF-8.
    with path.open("rb") as file:
        yield pq.ParquetFile(
            file, read_dictionary=as_codes, page_checksum_verification=True, pre_buffer=False
        )


def check_whole_size(path: Path) -> None:
    """Refuse a file that is too large to read whole, from its footer. A damaged one is left to its reader."""
    try:
        with opened_parquet(path) as file:
            groups = [file.metadata.row_group(at) for at in range(file.metadata.num_row_groups)]
    except (OSError, pa.ArrowException, ValueError):
        return
    chunks = (group.column(at) for group in groups for at in range(group.num_columns))
    # A repeated value is stored once, but takes its 8 bytes each time in memory.
    size = sum(max(chunk.total_uncompressed_size, 8 * chunk.num_values) for chunk in chunks)
    limits.check_unpacked_size(path, size, limits.STORED_BYTES)


def read_parquet(path: Path) -> pa.Table:
    """All of a file's rows."""
    with opened_parquet(path) as file:
        return file.read(use_threads=False)
