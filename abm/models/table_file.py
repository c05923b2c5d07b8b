"""A policy table on disk: plain Parquet, with its scenario and equilibrium as JSON in the metadata."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from abm._support.parquet import check_whole_size, read_parquet
from abm._support.wording import stored_message
from abm.errors import InputError
from abm.models.solution import Solution
from abm.models.table_writing import FORMAT_VERSION, METADATA_KEY, table_digest, write_columns
from abm.scenario.lineage import HELD_COVERAGE
from abm.scenario.scenario import Scenario, holds_baseline_rates

__all__ = ["FORMAT_VERSION", "load_table", "save_table", "table_digest", "write_table"]


def write_table(solution: Solution, path: Path) -> None:
    """Write a solution's table straight to `path`, whatever its name."""
    write_columns(solution.columns, solution.to_record(), path)


def save_table(solution: Solution, path: Path) -> Path:
    """Write a solution's table to a .parquet file, whole or not at all."""
    return solution.save(path)


def load_table(path: Path) -> Solution:
    """Read a saved table as a solution, and refuse one that is damaged or was edited."""
    remedy = "Write it again with: abm solve SCENARIO --out TABLE.parquet"
    check_whole_size(path)
    try:
        table = read_parquet(path)
    except (OSError, pa.ArrowException, ValueError):
        raise InputError(
            f"{path}: not a whole Parquet file; it may be truncated or damaged. {remedy}"
        ) from None
    try:
        record = json.loads((table.schema.metadata or {})[METADATA_KEY])
        if record["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path}: a policy table of format {record['format_version']}, newer than this version "
                f"of hiv-abm reads ({FORMAT_VERSION}). Upgrade hiv-abm."
            )
        columns = {name: np.array(table[name].to_numpy()) for name in table.column_names}
        if table_digest(columns) != record["digest"]:
            raise InputError(f"{path}: its rows were changed after it was solved. {remedy}")
        scenario = Scenario.from_record(record["scenario"], origin=str(path))
        notes: tuple[str, ...] = tuple(stored_message(note, [scenario.name]) for note in record["notes"])
        if "rules_version" not in record["scenario"] and holds_baseline_rates(scenario):
            notes += (f"This table was {HELD_COVERAGE}",)
        return Solution(
            scenario=scenario,
            moments=record["moments"],
            residual=record["residual"],
            tabulate=partial(dict, columns),
            stable=record["stable"],
            label=record["label"],
            notes=notes,
            state=record["state"],
        )
    except InputError:
        raise
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{path}: a Parquet file, but not an hiv-abm policy table. {remedy}") from None
