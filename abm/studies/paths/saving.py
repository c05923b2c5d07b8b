"""A path's files. They replace an earlier path's of the same name, and nothing else."""

import hashlib
import json
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from abm._support.saving import Content, Writer
from abm._support.text import file_stem
from abm._support.wording import Message, option_given
from abm.ensemble.storage.manifest import FILE_NAME
from abm.errors import InputError
from abm.results.plots.panels import MAX_SCENARIOS
from abm.results.plots.style import picture_bytes
from abm.studies.paths.result import TABLES, Paths

_MARK = {"written_by": "abm path"}
_LONGEST_STEM = 90


def save_paths(
    paths: Paths, folder: Path, options: Sequence[str] = (), *, overwrite: bool = False
) -> list[Path]:
    """Write each table as Parquet, with the notes in its `attrs`, and the picture. Returns the files.

    They are named after the scenarios and `options`, such as KEY=VALUE.
    """
    writer, files, picture = checked_files(paths.scenarios, folder, options, overwrite=overwrite)
    contents: dict[Path, Content] = dict.fromkeys(files.values())
    for name, table in paths.tables.items():
        marked = table.copy(deep=False)
        marked.attrs = _MARK | {"notes": list(map(Message, paths.notes))}
        contents[files[name]] = partial(marked.to_parquet, index=False)
    contents[picture] = picture_bytes(paths.figure(paths.scenarios[:MAX_SCENARIOS]), picture)
    writer.save(contents)
    return [file for file, content in contents.items() if content is not None]


def checked_files(
    scenarios: Sequence[str], folder: Path, options: Sequence[str], *, overwrite: bool
) -> tuple[Writer, dict[str, Path], Path]:
    """The writer, the tables' files and the picture's. Raises if saving there would lose a file."""
    stem, folder = _stem_of("_".join([*scenarios, *options])), folder.expanduser()
    files = {name: folder / f"{stem}-{name}.parquet" for name in TABLES}
    picture = folder / f"{stem}.png"
    _check_not_in_a_run(folder)
    # A picture has no mark, and is known by the first table.
    writer = Writer("path", overwrite, lambda file: _is_ours(files["years"] if file == picture else file))
    writer.check([*files.values(), picture])
    return writer, files, picture


def _stem_of(name: str) -> str:
    """The start of a path's file names. Names that are cut short stay apart."""
    stem = file_stem(name)
    if len(stem.encode()) <= _LONGEST_STEM:
        return stem
    return f"{stem}-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:6]}"


def _is_ours(table: Path) -> bool:
    with suppress(OSError, pa.ArrowException, ValueError, KeyError, AttributeError), table.open("rb") as file:
        return _MARK.items() <= json.loads((pq.read_metadata(file).metadata or {})[b"PANDAS_ATTRS"]).items()
    return False


def _check_not_in_a_run(out: Path) -> None:
    folder = out.resolve()
    if (folder.parent / FILE_NAME).is_file() and any(folder.glob("part-*.parquet")):
        raise InputError(
            f"{option_given('out', out)}: pandas could no longer read that run's table with other files in "
            "its folder. Choose another place."
        )
