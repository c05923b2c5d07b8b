"""Saving a result where the user asked: all its files or none, and never over another's unless told to.

A hidden record in each folder has a line for each file saved there: its checksum, its writer and its name. A
writer may replace a file that is as it left it. Lines are only added, so commands can share a folder.
"""

import hashlib
import json
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

from abm._support.files import draft_beside, flush_to_disk, sync_folder, with_retries
from abm._support.text import first_few
from abm._support.wording import OVERWRITE
from abm.errors import InputError

RECORD = ".hiv-abm-saved"

Content = bytes | Callable[[Path], object] | None
"""A file's bytes, or a function that writes them to a draft, or None if the result no longer has the file."""


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def holds(path: Path, words: bytes) -> bool:
    """Whether a file has these words near its start or its end."""
    with suppress(OSError), path.open("rb") as file:
        start = file.read(1 << 16)
        file.seek(max(path.stat().st_size - (1 << 20), 0))
        return words in start or words in file.read()
    return False


def _recorded(folder: Path) -> dict[str, set[tuple[str, str]]]:
    """By a file's name, each writer and checksum that it has had."""
    found: dict[str, set[tuple[str, str]]] = {}
    with suppress(OSError):
        for line in (folder / RECORD).read_bytes().splitlines() if (folder / RECORD).is_file() else ():
            with suppress(ValueError, TypeError, RecursionError):
                digest, writer, name = json.loads(line)
                found.setdefault(name, set()).add((writer, digest))
    return found


@dataclass(frozen=True)
class Writer:
    """A command or function that saves results."""

    name: str | None
    """With None it keeps no record, so that it replaces nothing unasked."""
    overwrite: bool = False
    recognises: Callable[[Path], bool] = lambda path: False
    """Whether a file with no record is its own: one from version 0.1, or one copied from another folder."""

    def own(self, paths: Iterable[Path]) -> list[Path]:
        """Those of the files that are as this writer left them."""
        files = list(filter(os.path.isfile, paths))
        records = {folder: _recorded(folder) for folder in {path.parent for path in files}}

        def is_own(path: Path) -> bool:
            with suppress(OSError):
                lines = records[path.parent].get(path.name)
                return (self.name, checksum(path)) in lines if lines else self.recognises(path)
            return False

        return list(filter(is_own, files))

    def check(self, paths: Iterable[Path]) -> None:
        """Refuse if saving to these paths would lose a file."""
        taken = list(filter(os.path.lexists, paths))
        for folder in filter(os.path.isdir, taken):
            raise InputError(f"{folder}: cannot be written, as it is a folder. Choose another path.")
        own = taken if self.overwrite else self.own(taken)
        if others := [path for path in taken if path not in own]:
            named = first_few([str(others[0]), *(path.name for path in others[1:])])
            raise InputError(
                f"{named} would be lost: this replaces only files that it wrote, and that are "
                f"unchanged. Choose another path, or add {OVERWRITE}."
            )

    def save(self, contents: Mapping[Path, Content]) -> None:
        """Write all the files, or raise InputError and leave everything as it was."""
        drafts: dict[Path, Path] = {}
        path = next(iter(contents))
        try:
            with ExitStack() as undo:
                for path, content in contents.items():
                    if content is not None:
                        drafts[path] = _drafted(path, content, undo)
                digests = {path: checksum(draft) for path, draft in drafts.items()}
                changed = [path for path in contents if not _is_same(path, drafts.get(path), digests)]
                self.check(changed)
                # First, so that a crash in between leaves no file of ours looking like a stranger's.
                self._record(digests, undo)
                replaced = _swap(changed, drafts, undo)
                undo.pop_all()
        except OSError as error:
            raise InputError(
                f"{path}: cannot be written ({error.strerror or error}), so nothing was changed. Make room, "
                "close any program that has it open, or choose another path."
            ) from None
        for spare in (*replaced, *drafts.values()):
            _quietly(spare.unlink)

    def _record(self, digests: Mapping[Path, str], undo: ExitStack) -> None:
        for folder in {path.parent for path in digests} if self.name else ():
            known, record = _recorded(folder), folder / RECORD
            lines = "".join(
                "\n" + json.dumps([digest, self.name, path.name])
                for path, digest in digests.items()
                if path.parent == folder and (self.name, digest) not in known.get(path.name, ())
            )
            if not os.path.lexists(record):
                undo.callback(_quietly, record.unlink)
            elif record.is_symlink() or not record.is_file():
                continue
            # In a shared folder, the record may be another user's.
            with suppress(PermissionError), record.open("ab") as file:
                file.write(lines.encode())


def _quietly(action: Callable[[], object]) -> None:
    with suppress(OSError):
        action()


def _drafted(path: Path, content: bytes | Callable[[Path], object], undo: ExitStack) -> Path:
    for folder in reversed(path.parents):
        if not folder.is_dir():
            folder.mkdir(exist_ok=True)
            undo.callback(_quietly, folder.rmdir)
            sync_folder(folder.parent)
    draft = draft_beside(path)
    undo.callback(_quietly, draft.unlink)
    if isinstance(content, bytes):
        draft.write_bytes(content)
    else:
        content(draft)
    flush_to_disk(draft)
    return draft


def _is_same(path: Path, draft: Path | None, digests: Mapping[Path, str]) -> bool:
    if draft is None:
        return not os.path.lexists(path)
    return path.is_file() and path.stat().st_size == draft.stat().st_size and checksum(path) == digests[path]


def _rename(old: Path, new: Path) -> None:
    with_retries(lambda: old.replace(new))


def _swap(paths: list[Path], drafts: Mapping[Path, Path], undo: ExitStack) -> list[Path]:
    """Put the drafts in place, and return where the old files went.

    Of several, all the old leave before any new one comes, so that not even a kill leaves them mixed.
    """
    is_one_step = len(paths) == 1 and paths[0] in drafts
    aside = {path: draft_beside(path) for path in paths if os.path.lexists(path) and not is_one_step}
    for path, place in aside.items():
        _rename(path, place)
        undo.callback(_rename, place, path)
    for path in filter(drafts.__contains__, paths):
        _rename(drafts[path], path)
        if not is_one_step:
            undo.callback(path.unlink)
    for folder in {path.parent for path in paths}:
        sync_folder(folder)
    return list(aside.values())
