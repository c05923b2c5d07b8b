"""The finished pieces of long work, kept so that the same call goes on from there.

A checkpoint is a file whose first line has a digest of the work's inputs. Each further line is one piece: a
checksum, a key that digests the inputs and the code, a name, and a value as JSON. Lines are only added, and
only whole ones with the caller's key are read. So a crash costs one piece at most, and the work of other code
is neither used nor lost.
"""

import base64
import hashlib
import io
import json
import os
import sys
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from abm._support.files import writing
from abm._support.wording import OVERWRITE, option
from abm.compiling.identity import cache_folder, make_cache_folder, source_as_loaded
from abm.ensemble.parallel import parallel_map
from abm.errors import InputError

SUFFIX = ".checkpoint"
_SIGNATURE = b"hiv-abm checkpoint 1 "
_PACKAGE = Path(__file__).resolve().parent.parent
_LIBRARIES = ("numba", "numpy", "pandas", "pyarrow", "scipy")
_SECONDS_CACHED = 30 * 24 * 3600
_ARRAY, _TABLE = "$npy", "$arrow"
_UNSAVED: ContextVar[list["Checkpoint"] | None] = ContextVar("unsaved", default=None)


def digest_of(inputs: object) -> str:
    """Of anything that JSON holds. A dictionary's order counts, as that of a scenario's types does."""
    return hashlib.sha256(json.dumps(inputs).encode()).hexdigest()


def code_digest() -> str:
    """Of the source and the numerical libraries, since a version number does not change with every edit."""
    sources = [hashlib.sha256(source_as_loaded(file)).hexdigest() for file in sorted(_PACKAGE.rglob("*.py"))]
    return digest_of(
        [sources, sys.version_info[:2], [import_module(name).__version__ for name in _LIBRARIES]]
    )


def checkpoint_folder() -> Path:
    return cache_folder() / "checkpoints"


class Checkpoint:
    """Values by name: JSON's own, arrays and DataFrames, nested at will. With no file they stay in memory."""

    def __init__(self) -> None:
        self.path: Path | None = None
        self.notes: list[str] = []
        """Why stored progress was not used."""
        self._key, self._is_cached = b"", False
        self._pieces: dict[bytes, bytes] = {}

    @classmethod
    def beside(
        cls, out: Path, inputs: object, *, what: str, overwrite: bool, superseded: Sequence[Path] = ()
    ) -> "Checkpoint":
        """The checkpoint of the result `out`. Any other file in its place is replaced only if asked.

        `what` names the work in messages. `superseded` are the files in which version 0.1 kept its progress.
        """
        checkpoint, path = cls(), out.with_name(out.name + SUFFIX)
        if os.path.lexists(path) and not overwrite and _first_line(path) != _header(inputs):
            raise InputError(
                f"{path} is the progress of another {what}, or is damaged. Choose another {option('out')}, "
                f"or add {OVERWRITE}."
            )
        # They record no digest of their code, so nothing can prove that they match this one.
        if not os.path.lexists(path) and (old := [str(each) for each in superseded if each.exists()]):
            checkpoint.notes.append(
                f"Progress stored by hiv-abm 0.1 does not say what code made it, so this {what} starts "
                f"afresh. It is left as it is, in {' and '.join(old)}."
            )
        if checkpoint._open(path, inputs, _key_of(inputs)) and not checkpoint:
            checkpoint.notes.append(
                f"The progress in {path} is of other code or libraries, so this {what} starts afresh."
            )
        return checkpoint

    @classmethod
    def in_cache(cls, inputs: object) -> "Checkpoint":
        """For work that has no file of its own. If the cache cannot be written, it has no path."""
        checkpoint = cls()
        checkpoint._is_cached = True
        with suppress(OSError, InputError):
            make_cache_folder()
            key = _key_of(inputs)
            checkpoint._open(checkpoint_folder() / f"{key}{SUFFIX}", inputs, key)
        return checkpoint

    def _open(self, path: Path, inputs: object, own_key: str) -> bool:
        """Read or start the file, and say whether it has pieces from other code."""
        if _first_line(path) != _header(inputs):
            with writing(path) as draft:
                draft.write_bytes(_header(inputs))
        self._key, has_others = own_key.encode(), False
        with path.open("rb") as file:
            for line in file:
                checksum, _, piece = line.rstrip(b"\n").partition(b"\t")
                if piece and checksum == _checksum(piece):
                    key, name, value = piece.split(b"\t")
                    if key == self._key:
                        self._pieces[name] = value
                    has_others |= key != self._key
        self.path = path.absolute()
        return has_others

    def __len__(self) -> int:
        return len(self._pieces)

    def __contains__(self, name: str) -> bool:
        return _encoded(name) in self._pieces

    def __getitem__(self, name: str) -> Any:
        return json.loads(self._pieces[_encoded(name)], object_hook=_unpacked)

    def __setitem__(self, name: str, value: object) -> None:
        self._pieces[_encoded(name)] = encoded = _encoded(value)
        if self.path is None:
            return
        piece = b"\t".join([self._key, _encoded(name), encoded])
        try:
            # Never created here, where it would lack its header.
            with open(self.path, "ab", opener=lambda path, flags: os.open(path, flags & ~os.O_CREAT)) as file:
                # The line break comes first, to close a line that a crash has torn.
                file.write(b"\n" + _checksum(piece) + b"\t" + piece)
        except OSError as error:
            if not self._is_cached and not isinstance(error, FileNotFoundError):
                raise InputError(
                    f"{self.path}: cannot be written ({error.strerror or error}). Make room and give the "
                    "same command again, which goes on from here."
                ) from None
            self.path = None

    def map(
        self,
        stage: str,
        function: Callable[..., Any],
        arguments: Sequence[tuple[Any, ...]],
        on_result: Callable[[Any], object] = lambda result: None,
        **options: Any,
    ) -> list[Any]:
        """`parallel_map` with these `options`, for the tasks not kept already. `on_result` sees each."""
        tasks = {f"{stage}/{number}": each for number, each in enumerate(arguments)}
        waiting = {name: each for name, each in tasks.items() if name not in self}
        found = parallel_map(function, list(waiting.values()), **options)
        for value, name in zip(found, waiting, strict=True):
            self[name] = value
            on_result(value)
        return [self[name] for name in tasks]

    def finish(self) -> None:
        """Delete the file: now, or at the end of `keeping_checkpoints_until_saved`."""
        if (unsaved := _UNSAVED.get()) is not None:
            unsaved.append(self)
            return
        with suppress(OSError):
            if self.path is not None:
                self.path.unlink(missing_ok=True)
            for path in checkpoint_folder().glob(f"*{SUFFIX}") if self._is_cached else ():
                if path.stat().st_mtime < time.time() - _SECONDS_CACHED:
                    path.unlink()


@contextmanager
def keeping_checkpoints_until_saved() -> Iterator[None]:
    """Keep finished work until the block ends, and for a second try if it ends in an error."""
    finished: list[Checkpoint] = []
    token = _UNSAVED.set(finished)
    try:
        yield
    finally:
        _UNSAVED.reset(token)
    for checkpoint in finished:
        checkpoint.finish()


def _key_of(inputs: object) -> str:
    return digest_of([inputs, code_digest()])[:24]


def _header(inputs: object) -> bytes:
    return _SIGNATURE + digest_of(inputs).encode() + b"\n"


def _first_line(path: Path) -> bytes:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.readline(1_000)
    return b""


def _checksum(piece: bytes) -> bytes:
    return b"%08x" % zlib.crc32(piece)


def _encoded(value: object) -> bytes:
    """JSON escapes every tab and line break, and gives each float back bit for bit."""
    return json.dumps(value, default=_packed).encode()


def _packed(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    sink = io.BytesIO()
    if isinstance(value, np.ndarray):
        np.save(sink, value, allow_pickle=False)
    elif isinstance(value, pd.DataFrame):
        table = pa.Table.from_pandas(value, nthreads=1)
        options = pa.ipc.IpcWriteOptions(compression="zstd", use_threads=False)
        with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
            writer.write_table(table)
    else:
        raise TypeError(f"A checkpoint cannot hold a {type(value).__name__}.")
    return {_ARRAY if isinstance(value, np.ndarray) else _TABLE: base64.b64encode(sink.getvalue()).decode()}


def _unpacked(record: dict[str, Any]) -> Any:
    if _ARRAY in record:
        return np.load(io.BytesIO(base64.b64decode(record[_ARRAY])), allow_pickle=False)
    if _TABLE in record:
        options = pa.ipc.IpcReadOptions(use_threads=False)
        reader = pa.ipc.open_stream(base64.b64decode(record[_TABLE]), options=options)
        return reader.read_all().to_pandas(use_threads=False)
    return record
