"""One writer at a time in a run's folder, on file systems with locks and without.

A file lock turns a second command away, and the operating system drops it however the first ends. Some
network file systems have no locks, or none that other machines see. So a writer also signs the folder, and
checks its signature before each commit: of two writers, the later goes on and the earlier stops.
"""

import errno
import json
import os
import socket
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import filelock
import psutil

from abm._support.files import make_folder, replacing
from abm._support.wording import option
from abm.errors import InputError, RunError, warn

LOCK, SIGNATURE = "_lock", "_writer"
_NO_LOCKS = {errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL}


class WriterLock:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._signature: bytes | None = None

    @contextmanager
    def held(self) -> Iterator[None]:
        with ExitStack() as undo:
            try:
                make_folder(self._folder)
                if not self._lock(undo):
                    self._go_on_unlocked()
            except OSError as error:
                raise InputError(
                    f"{self._folder}: cannot be written ({error.strerror}). Choose another {option('out')}."
                ) from None
            undo.callback(self._unsign)
            self._sign()
            yield

    def check(self) -> None:
        """Raise if the folder has been taken over, or deleted, since the lock was taken."""
        if self._signature not in (None, self._stored_signature()):
            raise RunError(
                f"{self._folder} was deleted, or another abm run has taken it over, so this one has stopped. "
                "When no other is writing there, give the same command again."
            )

    def _lock(self, undo: ExitStack) -> bool:
        """Take the lock, and leave its release to `undo`. False if the file system has no locks."""
        # filelock's fallback is a marker file, which a killed job would leave in its successor's way.
        lock = filelock.FileLock(self._folder / LOCK, fallback_to_soft=False)
        try:
            lock.acquire(blocking=False)
        except filelock.Timeout:
            raise self._busy() from None
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            return False
        undo.callback(lock.release)
        return True

    def _busy(self) -> InputError:
        return InputError(
            f"Another abm run is writing to {self._folder}. Wait for it, or choose another {option('out')}."
        )

    def _go_on_unlocked(self) -> None:
        other, is_busy = "", False
        with suppress(ValueError, KeyError, TypeError, psutil.Error):
            last = json.loads(self._stored_signature())
            if last["host"] != socket.gethostname():
                other = f" Process {last['pid']} on {last['host']} wrote last, and stops if still running."
            else:
                is_busy = _is_running(last["pid"], last["started"])
        if is_busy:
            raise self._busy()
        warn(f"{self._folder} is on a file system without locks. Give it one command at a time.{other}")

    def _sign(self) -> None:
        record = {
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "started": psutil.Process().create_time(),
            "token": uuid.uuid4().hex,
        }
        self._signature = json.dumps(record).encode()
        with replacing(self._folder / SIGNATURE) as draft:
            draft.write_bytes(self._signature)

    def _unsign(self) -> None:
        with suppress(OSError):
            if self._stored_signature() == self._signature:
                (self._folder / SIGNATURE).unlink()
        self._signature = None

    def _stored_signature(self) -> bytes:
        with suppress(FileNotFoundError):
            return (self._folder / SIGNATURE).read_bytes()
        return b""


def _is_running(pid: int, started: float) -> bool:
    """Whether that process lives. Its start time tells it from a later one with the same number."""
    process = psutil.Process(pid)
    return abs(process.create_time() - started) < 2 and process.status() != psutil.STATUS_ZOMBIE
