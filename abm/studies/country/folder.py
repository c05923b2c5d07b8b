"""Writing a country's files: all of them or none, and over a different file only when told to."""

from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

from abm.errors import InputError
from abm.files import draft_beside, flush_to_disk, put_in_place


def write_folder(folder: Path, texts: Mapping[str, str], *, overwrite: bool) -> None:
    try:
        wanted = {folder / name: text.encode() for name, text in texts.items()}
        changed = {path: data for path, data in wanted.items() if not _holds(path, data)}
        in_the_way = [path for path in changed if path.is_symlink() or path.exists()]
        if folders := [path for path in in_the_way if path.is_dir()]:
            raise InputError(f"{folders[0]}: is a folder. Move it, or choose another --out.")
        if in_the_way and not overwrite:
            raise InputError(
                f"{folder}: already has a different {', '.join(path.name for path in in_the_way)}, perhaps "
                "with your edits. Choose another --out, or pass --overwrite to replace them."
            )
        _replace_together(folder, changed, in_the_way)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written ({error.strerror}), and was left as it was. Close any of its files "
            "that are open, or choose another --out."
        ) from None


def _holds(path: Path, data: bytes) -> bool:
    return path.is_file() and path.stat().st_size == len(data) and path.read_bytes() == data


def _replace_together(folder: Path, contents: Mapping[Path, bytes], existing: list[Path]) -> None:
    drafts = {path: draft_beside(path) for path in contents}
    set_aside = {path: draft_beside(path) for path in existing}
    with ExitStack() as undo:
        for parent in reversed([folder, *folder.parents]):
            if not parent.is_dir():
                parent.mkdir()
                undo.callback(parent.rmdir)
        for path, draft in drafts.items():
            undo.callback(draft.unlink, missing_ok=True)
            draft.write_bytes(contents[path])
            flush_to_disk(draft)
        for path, aside in set_aside.items():
            put_in_place(path, aside)
            undo.callback(put_in_place, aside, path)
        for path, draft in drafts.items():
            put_in_place(draft, path)
            undo.callback(path.unlink)
        undo.pop_all()
    for aside in set_aside.values():
        with suppress(OSError):
            aside.unlink()
