"""Writing a file so that a crash leaves either the old one or the whole new one."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from abm.errors import InputError

DRAFT_PREFIX = ".draft-"


def draft_beside(path: Path) -> Path:
    """A name in the same folder that pandas skips."""
    return path.with_name(f"{DRAFT_PREFIX}{uuid.uuid4().hex[:12]}{path.suffix}")


def flush_to_disk(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft to write; it becomes `path` if the block succeeds."""
    draft = draft_beside(path)
    try:
        yield draft
        flush_to_disk(draft)
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """`replacing` for a path that a user chose: makes its folder, and reports failure plainly."""
    target = Path(path).expanduser()
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with replacing(target) as draft:
            yield draft
    except (OSError, ValueError) as error:
        if isinstance(error, ValueError) and target.name:
            raise
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{target}: cannot be written ({reason}). Choose another path.") from None
