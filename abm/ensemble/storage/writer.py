"""Streaming rows into drafts, and committing them as parts of whole seeds.

Drafts lie beside the tables' folders, since polars and DuckDB may read every file inside one.
"""

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from abm._support.files import draft_beside, flush_to_disk, make_folder, put_in_place
from abm._support.signals import uninterrupted
from abm.ensemble.storage.folder import SUMMARY, part_name

_ROW_GROUP_BYTES = 2_000_000
# A part is committed after this share of the time so far: a crash loses little, and files stay few.
_SHARE_OF_ELAPSED, _MIN_SECONDS, _MAX_SECONDS = 0.1, 1.0, 300.0


class _Draft:
    """One table's share of the open part."""

    def __init__(self, target: Path, schema: pa.Schema) -> None:
        table = target.parent
        # No rename reaches a table that has been linked to another disk.
        is_elsewhere = table.stat().st_dev != table.parent.stat().st_dev
        self.target, self.path, self._schema = target, draft_beside(target if is_elsewhere else table), schema
        self._waiting: list[pa.Table] = []
        self._bytes = 0
        self._file: BinaryIO = self.path.open("wb")
        text = [field.name for field in schema if pa.types.is_dictionary(field.type)]
        # Without the Arrow schema, text reads back as plain strings rather than as unordered categories.
        self._writer = pq.ParquetWriter(
            self._file,
            schema,
            compression="zstd",
            use_dictionary=text,
            write_statistics=["scenario", "seed"],
            store_schema=False,
            write_page_checksum=True,
        )

    def add(self, rows: pa.Table) -> None:
        if rows.schema != self._schema:  # another model in the run has other columns
            columns = [
                rows[field.name].cast(field.type)
                if field.name in rows.schema.names
                else pa.nulls(len(rows), field.type)
                for field in self._schema
            ]
            rows = pa.Table.from_arrays(columns, schema=self._schema)
        self._waiting.append(rows)
        self._bytes += rows.get_total_buffer_size() + 300 * rows.num_columns
        if self._bytes >= _ROW_GROUP_BYTES:
            self._write_waiting()

    def _write_waiting(self) -> None:
        if self._waiting:
            self._writer.write_table(pa.concat_tables(self._waiting).combine_chunks())
        self._waiting, self._bytes = [], 0

    def finish(self) -> None:
        self._write_waiting()
        self._writer.close()
        self._file.close()
        flush_to_disk(self.path)

    def discard(self) -> None:
        for undo in (self._writer.close, self._file.close, self.path.unlink):
            with suppress(OSError, ValueError, pa.ArrowException):
                undo()


class PartWriter:
    """Writes a run's rows in parts. As a context manager, it commits whole seeds whatever ends the run."""

    def __init__(
        self,
        folder: Path,
        schemas: Mapping[str, pa.Schema],
        next_part: int,
        on_commit: Callable[[int], None],
        check_folder: Callable[[], None] = lambda: None,
    ) -> None:
        """`check_folder` raises if the folder is no longer this run's to write."""
        self._check_folder = check_folder
        self._folder, self._schemas, self._next_part, self._on_commit = folder, schemas, next_part, on_commit
        self._drafts: dict[str, _Draft] = {}
        self._seeds, self._is_whole = 0, True
        self._started = self._committed = time.monotonic()

    def __enter__(self) -> "PartWriter":
        for table in self._schemas:
            make_folder(self._folder / table)
        return self

    def __exit__(self, *error: object) -> None:
        with uninterrupted():
            try:
                self._commit()
            finally:
                for draft in self._drafts.values():
                    draft.discard()

    def add(self, tables: Mapping[str, pa.Table], *, finished_seeds: int) -> None:
        """Add rows to the open part. With no `finished_seeds`, they begin a seed whose rest will follow."""
        with uninterrupted():
            if not finished_seeds:
                self._commit()  # so that giving up on this seed costs no other
            self._is_whole = False
            if not self._drafts:
                self._check_folder()
                for table in sorted(self._schemas, key=lambda name: name == SUMMARY):
                    self._drafts[table] = _Draft(
                        self._folder / table / part_name(self._next_part), self._schemas[table]
                    )
            for table, rows in tables.items():
                if table in self._drafts:  # a run that is being extended may lack it
                    self._drafts[table].add(rows)
            self._seeds, self._is_whole = self._seeds + finished_seeds, finished_seeds > 0
            now = time.monotonic()
            if now - self._committed >= min(
                max(_SHARE_OF_ELAPSED * (now - self._started), _MIN_SECONDS), _MAX_SECONDS
            ):
                self._commit()

    def _commit(self) -> None:
        if not (self._drafts and self._is_whole):
            return
        self._is_whole = False
        self._check_folder()  # first, as a command that takes over deletes these drafts
        for draft in self._drafts.values():
            draft.finish()
        for draft in self._drafts.values():
            self._check_folder()
            put_in_place(draft.path, draft.target)
        seeds, self._drafts, self._seeds, self._is_whole = self._seeds, {}, 0, True
        self._next_part, self._committed = self._next_part + 1, time.monotonic()
        self._on_commit(seeds)
