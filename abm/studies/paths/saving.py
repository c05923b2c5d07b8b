"""A path's files. They replace an earlier path's of the same name, and nothing else."""

import hashlib
import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from abm.ensemble.manifest import FILE_NAME
from abm.errors import InputError
from abm.files import writing
from abm.results.drawing import MOST_SCENARIOS
from abm.results.style import save_figure
from abm.scenario.text import file_stem
from abm.studies.paths.result import TABLES, Paths

_MARK = {"written_by": "abm path"}
_LONGEST_STEM = 90


def save_paths(paths: Paths, folder: Path, options: Sequence[str] = ()) -> list[Path]:
    """Write each table as Parquet, with the notes in its `attrs`, and the picture. Returns the files.

    They are named after the scenarios and `options`, such as KEY=VALUE.
    """
    stem, folder = _stem_of("_".join([*paths.scenarios, *options])), folder.expanduser()
    files = {name: folder / f"{stem}-{name}.parquet" for name in TABLES}
    picture = folder / f"{stem}.png"
    _check_free(list(files.values()), picture)
    for name, table in paths.tables.items():
        marked = table.copy(deep=False)
        marked.attrs = _MARK | {"notes": list(paths.notes)}
        with writing(files[name]) as draft:
            marked.to_parquet(draft, index=False)
    for name in files.keys() - paths.tables.keys():
        files.pop(name).unlink(missing_ok=True)
    return [*files.values(), save_figure(paths.figure(paths.scenarios[:MOST_SCENARIOS]), picture)]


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


def _check_free(tables: list[Path], picture: Path) -> None:
    """Refuse to replace files that no path wrote.

    A picture is known by the first table, which is always written before it.
    """
    for file, witness in (*zip(tables, tables, strict=True), (picture, tables[0])):
        if file.exists() and not _is_ours(witness):
            raise InputError(
                f"{file} was not written by abm path, and would be lost. Move it, or choose another --out."
            )
    folder = picture.parent.resolve()
    if (folder.parent / FILE_NAME).is_file() and any(folder.glob("part-*.parquet")):
        raise InputError(
            f"--out {picture.parent}: pandas could no longer read that run's table with other files in its "
            "folder. Choose another place."
        )
