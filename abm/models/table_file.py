"""A policy table on disk: plain Parquet, with its scenario and equilibrium as JSON in the metadata."""

import hashlib
import json
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from abm import __version__
from abm.errors import InputError
from abm.files import writing
from abm.models.solution import PolicyColumns, Solution
from abm.parquet import read_parquet
from abm.scenario.scenario import Scenario

FORMAT_VERSION = 1
_METADATA_KEY = b"hiv-abm"
# pandas shows what is under this key as `DataFrame.attrs`.
_PANDAS_ATTRS_KEY = b"PANDAS_ATTRS"


def table_digest(columns: PolicyColumns) -> str:
    digest = hashlib.sha256()
    for name, column in columns.items():
        is_text = column.dtype.kind in "OUT"
        digest.update(name.encode())
        digest.update("\0".join(column.tolist()).encode() if is_text else column.astype("<f8").tobytes())
    return digest.hexdigest()


def write_table(solution: Solution, path: Path) -> None:
    record = {
        "format": "policy-table",
        "format_version": FORMAT_VERSION,
        "written_by": __version__,
        "scenario": solution.scenario.to_record(),
        "moments": dict(solution.moments),
        "residual": solution.residual,
        "stable": solution.stable,
        "label": solution.label,
        "notes": solution.notes,
        "state": dict(solution.state),
        "digest": table_digest(solution.columns),
    }
    attrs = {key: record[key] for key in ("scenario", "moments", "residual", "stable", "label")}
    metadata = {_METADATA_KEY: json.dumps(record), _PANDAS_ATTRS_KEY: json.dumps(attrs)}
    with path.open("wb") as file:
        table = pa.table(dict(solution.columns), metadata=metadata)
        pq.write_table(table, file, compression="zstd", write_page_checksum=True)


def save_table(solution: Solution, path: Path) -> Path:
    if path.suffix.lower() != ".parquet":
        raise InputError(f"{path}: a policy table's name must end in .parquet.")
    with writing(path) as draft:
        write_table(solution, draft)
    return path


def load_table(path: Path) -> Solution:
    remedy = "Write it again with: abm solve SCENARIO --out TABLE.parquet"
    try:
        table = read_parquet(path)
    except (OSError, pa.ArrowException, ValueError):
        raise InputError(
            f"{path}: not a whole Parquet file; it may be truncated or damaged. {remedy}"
        ) from None
    try:
        record = json.loads((table.schema.metadata or {})[_METADATA_KEY])
        if record["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path}: a policy table of format {record['format_version']}, newer than this version "
                f"of hiv-abm reads ({FORMAT_VERSION}). Upgrade hiv-abm."
            )
        columns = {name: np.array(table[name].to_numpy()) for name in table.column_names}
        if table_digest(columns) != record["digest"]:
            raise InputError(f"{path}: its rows were changed after it was solved. {remedy}")
        return Solution(
            scenario=Scenario.from_record(record["scenario"], origin=str(path)),
            moments=record["moments"],
            residual=record["residual"],
            tabulate=partial(dict, columns),
            stable=record["stable"],
            label=record["label"],
            notes=tuple(record["notes"]),
            state=record["state"],
        )
    except InputError:
        raise
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{path}: a Parquet file, but not an hiv-abm policy table. {remedy}") from None
