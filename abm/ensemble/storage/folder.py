"""A run's folder: its lock, its policy tables, and which seeds it holds.

Rows are stored in numbered *parts*, each a file in every table. A part exists once its file is in
summary/, which is renamed into place last.
"""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa

from abm._support.console import tell
from abm._support.files import DRAFT_PREFIX, make_folder, replacing, with_retries
from abm._support.parquet import opened_parquet
from abm._support.saving import RECORD
from abm._support.signals import Terminated, unwinding_on_termination
from abm._support.text import first_few
from abm._support.wording import option
from abm.ensemble.storage.lock import LOCK, SIGNATURE, WriterLock
from abm.ensemble.storage.manifest import FILE_NAME, Manifest, read_manifest
from abm.ensemble.storage.mismatches import mismatches
from abm.ensemble.storage.stored_draws import SEEDS_APART
from abm.errors import InputError
from abm.models.solution import Solution
from abm.models.table_file import load_table, write_table

SUMMARY = "summary"
POLICIES = "_policies"
_PART = re.compile(r"part-(\d+)\.parquet")
_HARMLESS = {LOCK, SIGNATURE, RECORD, ".DS_Store", "Thumbs.db", "desktop.ini"}


def part_name(number: int) -> str:
    return f"part-{number:06d}.parquet"


def parts_in(table_folder: Path) -> list[str]:
    return sorted(path.name for path in table_folder.glob("part-*") if _PART.fullmatch(path.name))


def read_part(
    path: Path, columns: list[str] | None = None, *, as_codes: bool = False, rows: bool = True
) -> pa.Table:
    """Read one file of a table, or raise InputError with the remedy if it is damaged.

    With `as_codes`, `scenario` comes back dictionary-encoded. Without `rows`, the table is empty.
    """
    try:
        with opened_parquet(path, as_codes=["scenario"] if as_codes else None) as part:
            return part.read(columns, use_threads=False) if rows else part.schema_arrow.empty_table()
    except (OSError, pa.ArrowException, ValueError, KeyError):
        raise InputError(
            f"{path}: missing, truncated or damaged. Restore it; "
            f"or delete {SUMMARY}/{path.name} and give the "
            "run's command again, which redoes those seeds."
        ) from None


def stored_seeds(folder: Path, manifest: Manifest, parts: list[str] | None = None) -> np.ndarray:
    """Shape (scenario, seed from the first): whether its rows are stored. Draws lie one after another."""
    done = np.zeros((len(manifest.scenarios), manifest.draw_count, manifest.seeds), bool)
    rows = {scenario.name: row for row, scenario in enumerate(manifest.scenarios)}
    for name in parts_in(folder / SUMMARY) if parts is None else parts:
        path = folder / SUMMARY / name
        part = read_part(path, ["scenario", "seed"], as_codes=True).unify_dictionaries()
        names = part["scenario"].combine_chunks()
        scenario = np.array([rows.get(name, -1) for name in names.dictionary.to_pylist()], int)[
            names.indices.to_numpy()
        ]
        draw, seed = np.divmod(part["seed"].to_numpy() - manifest.first_seed, SEEDS_APART)
        if (
            (scenario < 0).any()
            or (draw < 0).any()
            or (draw >= manifest.draw_count).any()
            or (seed >= manifest.seeds).any()
            or done[scenario, draw, seed].any()
        ):
            raise InputError(f"{path}: holds seeds that are repeated or not of this run. Move it away.")
        done[scenario, draw, seed] = True
    return done.reshape(len(done), -1)


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path.absolute()  # the working directory may change while a run goes on
        self.lock = WriterLock(self.path)

    def check_free_or_same(self, wanted: Manifest) -> Manifest | None:
        """The stored manifest, if there is one. Raises if writing here would mix or overwrite anything."""
        if not (self.path / FILE_NAME).exists():
            if self.path.exists() and not self.path.is_dir():
                raise InputError(f"{self.path} is a file. Choose a folder with {option('out')}.")
            names = os.listdir(self.path) if self.path.exists() else []
            others = sorted(
                name for name in names if name not in _HARMLESS and not name.startswith(DRAFT_PREFIX)
            )
            if FILE_NAME not in others:  # or another command has just written it
                if others:
                    raise InputError(
                        f"{self.path} holds other files, such as {others[0]}. Choose a new folder with "
                        f"{option('out')}."
                    )
                return None
        stored = read_manifest(self.path)
        if found := mismatches(stored, wanted):
            listed = first_few(found, 5, "; ", "; ")
            raise InputError(
                f"{self.path} holds a different run: {listed}. Choose another folder with {option('out')}."
            )
        return stored

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Write here alone, and store what is finished if the process is told to end."""
        with unwinding_on_termination(then_die=True), self.lock.held():
            try:
                yield
            except Terminated as stop:
                tell(
                    f"Stopped by {stop.received.name}. "
                    "Finished seeds are stored, and the same command does the rest."
                )
                raise

    def tidy(self, tables: list[str]) -> int:
        """Remove what a killed run left half done. Returns the next part's number."""
        committed = set(parts_in(self.path / SUMMARY))
        for table in tables:
            folder = self.path / table
            for name in sorted(committed - set(parts_in(folder)))[:1]:
                read_part(folder / name)
            for path in folder.glob("[!._]*"):
                if not _PART.fullmatch(path.name) and path.name not in _HARMLESS:
                    raise InputError(
                        f"{path} is not of this run, and pandas would read it with the rest. Move it away."
                    )
        for folder in (self.path, self.path / POLICIES, *(self.path / table for table in tables)):
            for path in (
                *folder.glob(f"{DRAFT_PREFIX}*"),
                *(folder / name for name in parts_in(folder) if name not in committed),
            ):
                with_retries(path.unlink)
        return max((int(re.sub(r"\D", "", name)) for name in committed), default=-1) + 1

    def has_policy(self, name: str) -> bool:
        return (self.path / POLICIES / name).exists()

    def policy(self, name: str) -> Solution:
        return load_table(self.path / POLICIES / name)

    def store_policy(self, name: str, solution: Solution) -> None:
        self.lock.check()
        make_folder(self.path / POLICIES)
        with replacing(self.path / POLICIES / name) as draft:
            write_table(solution, draft)
