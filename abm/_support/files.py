"""Writing a file so that a crash leaves either the old one or the whole new one."""

import errno
import os
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from abm.errors import InputError

DRAFT_PREFIX = ".draft-"
# Windows refuses to rename or delete a file while a reader, a virus scanner or a sync client has it open.
_REFUSALS = {errno.EACCES, errno.EPERM, errno.EBUSY}
_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.5, 2.0)
_CANNOT_SYNC = {errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EBADF}


def draft_beside(path: Path) -> Path:
    """A hidden name in the same folder, which no pattern such as *.parquet matches."""
    return path.with_name(f"{DRAFT_PREFIX}{uuid.uuid4().hex[:12]}")


def _sync(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise
    finally:
        os.close(descriptor)


def flush_to_disk(path: Path) -> None:
    _sync(path, os.O_RDWR)


def sync_folder(folder: Path) -> None:
    """Make the folder's names survive a power cut. Windows cannot open a folder to do so."""
    with suppress(PermissionError):
        _sync(folder, os.O_RDONLY)


def make_folder(folder: Path) -> None:
    """Create a folder, and any that lead to it, so that they survive a power cut."""
    missing = [each for each in (folder, *folder.parents) if not each.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    for each in missing:
        sync_folder(each.parent)


def with_retries(action: Callable[[], object]) -> None:
    """Rename or delete a file, trying again for five seconds while that is refused."""
    for pause in _PAUSES:
        try:
            action()
            return
        except OSError as error:
            if error.errno not in _REFUSALS and not isinstance(error, PermissionError):
                raise
        time.sleep(pause)
    action()


def put_in_place(draft: Path, path: Path) -> None:
    """Rename a draft that is already on disk, and see that its new name is too."""
    with_retries(lambda: draft.replace(path))
    sync_folder(path.parent)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft to write; it becomes `path` if the block succeeds."""
    draft = draft_beside(path)
    try:
        yield draft
        flush_to_disk(draft)
        put_in_place(draft, path)
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """`replacing` for a path that a user chose: makes its folder, and reports failure plainly."""
    target = Path(path).expanduser()
    try:
        make_folder(target.parent)
        with replacing(target) as draft:
            yield draft
    except (OSError, ValueError) as error:
        if isinstance(error, ValueError) and target.name:
            raise
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{target}: cannot be written ({reason}). Choose another path.") from None
