"""Keeping every file of a table to the same columns when a stored run is extended."""

from collections.abc import Mapping
from pathlib import Path

import pyarrow as pa

from abm._support.text import first_few
from abm._support.wording import option
from abm.ensemble.storage.folder import SUMMARY, parts_in, read_part
from abm.errors import warn


def schemas_to_write(
    folder: Path, stored_tables: list[str], wanted: Mapping[str, pa.Schema]
) -> dict[str, pa.Schema]:
    """The tables and columns to write: `wanted` in a folder with no rows, and otherwise those it has.

    With mixed files, pandas would drop a column and polars would refuse the table. Filling the earlier seeds
    with blanks would leave statistics that rest on fewer seeds than they claim.
    """
    parts = parts_in(folder / SUMMARY)
    if not parts:
        return dict(wanted)
    stored = {table: read_part(folder / table / parts[0], rows=False).schema for table in stored_tables}
    left_out = [f"the table {table}" for table in wanted if table not in stored] + [
        f"{table}.{column}"
        for table, schema in stored.items()
        for column in wanted.get(table, schema).names
        if column not in schema.names
    ]
    if left_out:
        warn(
            f"{folder} was stored without {first_few(left_out, 5)}, and further seeds are stored the "
            f"same way. For everything that this version writes, run into a new folder with {option('out')}."
        )
    return {table: pa.schema(map(_as_written, schema)) for table, schema in stored.items()}


def _as_written(field: pa.Field) -> pa.Field:
    """A stored column's type for writing: text is written from codes, and reads back as plain strings."""
    is_text = pa.types.is_string(field.type) or pa.types.is_large_string(field.type)
    return pa.field(field.name, pa.dictionary(pa.int32(), pa.string()) if is_text else field.type)
