"""Writing a policy table as Parquet. `table_file` reads it back."""

import hashlib
import json
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from abm import __version__
from abm._support.saving import Writer, holds
from abm.errors import InputError

FORMAT_VERSION = 1
METADATA_KEY = b"hiv-abm"
# pandas shows what is under this key as `DataFrame.attrs`.
_PANDAS_ATTRS_KEY = b"PANDAS_ATTRS"


def table_digest(columns: Mapping[str, np.ndarray]) -> str:
    """A checksum of the columns' names and values."""
    digest = hashlib.sha256()
    for name, column in columns.items():
        is_text = column.dtype.kind in "OUT"
        digest.update(name.encode())
        digest.update("\0".join(column.tolist()).encode() if is_text else column.astype("<f8").tobytes())
    return digest.hexdigest()


def write_columns(columns: Mapping[str, np.ndarray], about: Mapping[str, Any], path: Path) -> None:
    """Write the columns straight to `path`, with a solution's record, `about`, in the metadata."""
    record = {
        "format": "policy-table",
        "format_version": FORMAT_VERSION,
        "written_by": __version__,
        **about,
        "digest": table_digest(columns),
    }
    attrs = {key: record[key] for key in ("scenario", "moments", "residual", "stable", "label")}
    metadata = {METADATA_KEY: json.dumps(record), _PANDAS_ATTRS_KEY: json.dumps(attrs)}
    with path.open("wb") as file:
        table = pa.table(dict(columns), metadata=metadata)
        pq.write_table(table, file, compression="zstd", write_page_checksum=True)


def save_columns(
    columns: Mapping[str, np.ndarray], about: Mapping[str, Any], path: Path, *, overwrite: bool = False
) -> Path:
    """Write them to a path that a user chose, whole or not at all."""
    if path.suffix.lower() != ".parquet":
        raise InputError(f"{path}: a policy table's name must end in .parquet.")
    table_writer(overwrite=overwrite).save({path.expanduser(): partial(write_columns, columns, about)})
    return path


def table_writer(*, overwrite: bool) -> Writer:
    return Writer("solve", overwrite, _is_a_saved_table)


def _is_a_saved_table(path: Path) -> bool:
    """Those in _policies are a run's."""
    return path.resolve().parent.name != "_policies" and holds(path, b'{"format": "policy-table"')
