"""The solved draws of a study that has not finished, kept in the user's cache so that the same call resumes.

Nobody asks for them by name, so a file is found only by everything that its figures depend on. It is a zip
of Arrow tables, whose checksums expose a file that a crash has torn.
"""

import hashlib
import json
import shutil
import time
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import joblib
import pandas as pd
import pyarrow as pa

from abm.compiling.identity import cache_folder, make_cache_folder, source_as_loaded
from abm.models.drawn import SharedDraws
from abm.models.posterior import Draw
from abm.scenario.scenario import Scenario

_PACKAGE = Path(__file__).resolve().parent.parent
_LIBRARIES = ("numba", "numpy", "pandas", "pyarrow", "scipy")
_SECONDS_KEPT = 30 * 24 * 3600
_CONTENTS = "contents.json"
_UNSAVED: ContextVar[list["UnfinishedDraws"] | None] = ContextVar("unsaved", default=None)


class Outcome(NamedTuple):
    tables: dict[str, pd.DataFrame]
    remarks: Sequence[str] = ()
    """What is unusual in this draw, in words that other such draws share."""


def studies_folder() -> Path:
    return cache_folder() / "unfinished-draws"


def _code_digest() -> str:
    """Of the source, since a checkout's version number does not change with every edit."""
    sources = b"".join(source_as_loaded(file) for file in sorted(_PACKAGE.rglob("*.py")))
    versions = " ".join(import_module(name).__version__ for name in _LIBRARIES)
    return hashlib.sha256(sources + versions.encode()).hexdigest()


class UnfinishedDraws:
    """If the cache cannot be written, nothing is kept and the study goes on."""

    def __init__(self, study: object, scenarios: Sequence[Scenario], shared: SharedDraws) -> None:
        # As text, because joblib sorts a dictionary, and the order of a scenario's types matters.
        keys = json.dumps([(scenario.name, scenario.model, scenario.tree()) for scenario in scenarios])
        identity = [_code_digest(), study, keys, shared.fit, shared.rows]
        self._folder = studies_folder() / joblib.hash(identity, "sha1")
        with suppress(OSError):
            make_cache_folder()
            self._folder.mkdir(parents=True, exist_ok=True)

    def count(self, draws: Sequence[Draw]) -> int:
        return sum(zipfile.is_zipfile(self._file(draw)) for draw in draws)

    def read(self, draw: Draw) -> Outcome | None:
        """None if the draw is missing or damaged."""
        try:
            with zipfile.ZipFile(self._file(draw)) as stored:
                names, remarks = json.loads(stored.read(_CONTENTS))
                return Outcome({name: _unpacked(stored.read(name)) for name in names}, remarks)
        except Exception:  # zipfile has a different error for each part of a file that can be damaged
            return None

    def keep(self, draw: Draw, outcome: Outcome) -> None:
        with suppress(OSError), zipfile.ZipFile(self._file(draw), "w") as stored:
            for name, rows in outcome.tables.items():
                stored.writestr(name, _packed(rows))
            stored.writestr(_CONTENTS, json.dumps([list(outcome.tables), list(outcome.remarks)]))

    def finish(self) -> None:
        """Discard the draws: now, or at the end of `keeping_draws_until_saved`."""
        if (unsaved := _UNSAVED.get()) is None:
            self.discard()
        else:
            unsaved.append(self)

    def discard(self) -> None:
        """Delete these draws, and those of studies that were given up long ago."""
        shutil.rmtree(self._folder, ignore_errors=True)
        with suppress(OSError):
            for folder in self._folder.parent.iterdir():
                if folder.stat().st_mtime < time.time() - _SECONDS_KEPT:
                    shutil.rmtree(folder, ignore_errors=True)

    def _file(self, draw: Draw) -> Path:
        return self._folder / f"{joblib.hash(draw, 'sha1')}.zip"


@contextmanager
def keeping_draws_until_saved() -> Iterator[None]:
    """Keep a finished study's draws until the block ends, and for a second try if it ends in an error."""
    finished: list[UnfinishedDraws] = []
    token = _UNSAVED.set(finished)
    try:
        yield
    finally:
        _UNSAVED.reset(token)
    for draws in finished:
        draws.discard()


def _packed(rows: pd.DataFrame) -> bytes:
    table, sink = pa.Table.from_pandas(rows, nthreads=1), pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="zstd", use_threads=False)
    with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
        writer.write_table(table)
    return sink.getvalue().to_pybytes()


def _unpacked(data: bytes) -> pd.DataFrame:
    reader = pa.ipc.open_stream(data, options=pa.ipc.IpcReadOptions(use_threads=False))
    return reader.read_all().to_pandas(use_threads=False)
