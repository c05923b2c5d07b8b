"""`abm.report`: a run as one HTML page that needs no other file, no script and no network."""

import base64
import codecs
import os
import shlex
from collections.abc import Iterable
from functools import cache
from importlib.resources import files
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import jinja2

from abm import __version__
from abm._support.display import counted
from abm._support.saving import Writer, holds
from abm._support.wording import Message, option_given
from abm.errors import InputError
from abm.results.export import csv_text, table_bytes
from abm.results.folder import Run, load
from abm.results.plots.style import picture_bytes
from abm.results.report.contents import Contents, Picture
from abm.results.report.svg import wide_and_narrow
from abm.results.report.tables import Table
from abm.results.statistics.bands import describe_intervals
from abm.results.statistics.outbreaks import outbreak_notes
from abm.results.statistics.periods import has_calendar
from abm.results.statistics.seed_totals import Names, RunLike
from abm.results.statistics.uncertainty import draw_notes, incomplete_note
from abm.scenario.notes import grouped
from abm.scenario.registry import MODELS
from abm.scenario.values import brief

PAGE_NAME = "report.html"
DISCLAIMER = (
    "This is a research model, not a forecast. Its intervals measure simulation noise only, not uncertainty "
    "about the parameters or the model."
)
_NOTES, _EXPORT_SECONDS = "notes.txt", 300


class Remark(NamedTuple):
    about: str
    """The scenarios that it concerns; empty for all."""
    text: str


def _disclaimer(run: Run) -> str:
    if not run.draws:
        return DISCLAIMER
    return (
        f"This is a research model, not a forecast. {describe_intervals(run.draws)} The bands leave out "
        "doubt about the model itself, and about every key that was not fitted."
    )


def _grouped(remarks: Iterable[tuple[str, str]], everyone: int) -> list[Remark]:
    return [Remark(*each) for each in grouped(remarks, everyone)]


def _assignment(text: str) -> str:
    key, equals, value = text.partition("=")
    return key + equals + brief(value)


def _warnings(run: Run) -> list[Remark]:
    """What is wrong with or missing from the run, then every caution and the engine's notes."""
    manifest, texts = run.manifest, list(run.faults)
    if not run.complete:
        texts.append(incomplete_note(run))
    if run.failures:
        texts.append(
            f"{len(run.failures):,} of {len(manifest.scenarios):,} scenarios could not be solved, and are "
            "left out of every figure."
        )
    if 1 in run.seeds_stored.values():
        texts.append("A scenario with one seed has no intervals. Run more seeds before quoting its figures.")
    texts += outbreak_notes(run)
    words = shlex.split(manifest.command)
    if changes := [_assignment(value) for flag, value in pairwise(words) if flag == "--set"]:
        texts.append(f"Every scenario was changed from its description: {'; '.join(changes)}.")
    cautions = _grouped(((s.name, s.caution) for s in manifest.scenarios), len(manifest.scenarios))
    return [*(Remark("", text) for text in texts), *cautions, *(Remark("", note) for note in manifest.notes)]


def _data_url(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.tests["picture"] = lambda item: isinstance(item, Picture)
    environment.filters |= {
        "csv": lambda table: _data_url("text/csv", csv_text(table).encode("utf-8-sig")),
        "svg": lambda image: _data_url("image/svg+xml", image.svg),
        "count": counted,
    }
    template = (files(__package__) / "page.html.jinja").read_text(encoding="utf-8")
    return environment.from_string(template)


def _contents(run: Run, scenarios: Names, baseline: str | None) -> Contents:
    if not has_calendar(run):
        return Contents(run, scenarios, baseline)
    from abm.results.report.calendar import CalendarContents

    return CalendarContents(run, scenarios, baseline)


def _check_targets(run: Run, page: Path, export: Path | None) -> None:
    if page.suffix.lower() not in (".html", ".htm") or page.is_dir():
        raise InputError(f"{option_given('out', page)}: give a file whose name ends in .html.")
    if export is not None and export.exists() and not export.is_dir():
        raise InputError(f"{option_given('export', export)} is a file. Give a folder.")
    for name, target in (("out", page), ("export", export)):
        for table in run.tables:
            if target is not None and target.resolve().is_relative_to((run.path / table).resolve()):
                raise InputError(
                    f"{option_given(name, target)}: pandas could no longer read the table {table} with "
                    "other files in its folder. Choose another place."
                )


def _files_of(item: Table | Picture, folder: Path) -> list[Path]:
    endings = ["csv", "tex"] if isinstance(item, Table) else ["pdf", "png", *(["csv"] if item.data else [])]
    return [folder / f"{item.name}.{ending}" for ending in endings]


def _exported(
    items: Iterable[Table | Picture], remarks: list[Remark], run: Run, folder: Path
) -> dict[Path, bytes]:
    found: dict[Path, bytes] = {}
    for item in items:
        files = _files_of(item, folder)
        if isinstance(item, Table):
            found |= {path: table_bytes(item.data, path) for path in files}
            continue
        figure = item.plot()
        found |= {path: picture_bytes(figure, path) for path in files[:2]}
        if item.data is not None:
            found[files[2]] = table_bytes(item.data(), files[2])
    # The files will travel without the page, so its cautions go with them.
    lines = [
        _disclaimer(run),
        *(": ".join(filter(None, remark)) for remark in remarks),
        f"Run: {run.manifest.command}",
    ]
    return found | {folder / _NOTES: ("\n".join(lines) + "\n").encode(errors="replace")}


def _is_of_a_report(path: Path) -> bool:
    """An exported file is known by its kind, and by being written just before the notes beside it."""
    if path.suffix.lower() in (".html", ".htm"):
        return holds(path, b"<dt>Reported with</dt><dd>hiv-abm")
    notes = path.with_name(_NOTES)
    if not (notes.is_file() and holds(notes, b"This is a research model, not a forecast.")):
        return False
    marks = {".csv": codecs.BOM_UTF8, ".tex": b"% Needs", ".pdf": b"Matplotlib", ".png": b"Matplotlib"}
    lead = notes.stat().st_mtime - path.stat().st_mtime
    return path == notes or (0 <= lead < _EXPORT_SECONDS and holds(path, marks[path.suffix]))


def report(
    run: RunLike,
    *,
    out: str | os.PathLike[str] | None = None,
    scenarios: Names = None,
    baseline: str | None = None,
    export: str | os.PathLike[str] | None = None,
    draws: int | float | str | None = None,
    overwrite: bool = False,
) -> Path:
    """Write a run as one HTML page, with its tables, pictures and cautions. The page needs no other file.

    Args:
        run: A run, or its folder.
        out: The file to write. By default, report.html in the run's folder.
        scenarios: Up to six to show in detail, a baseline among them. Of a larger run, the default is the two
            with the lowest and highest prevalence, and a baseline.
        baseline: The scenario to compare with, as in `abm.differences`.
        export: A folder that gets each picture as PDF and PNG, and each table as CSV and LaTeX.
        draws: Use only the first so many of the run's posterior draws.
        overwrite: Whether to replace files that no report wrote, or that were edited.

    Returns:
        The page's path.

    Example:
        >>> run = abm.run("kremer-one-group", seeds=2, agents=500, out="runs/kremer")
        >>> abm.report(run).name
        'report.html'
    """
    stored = load(run, draws=draws).remembering()
    page = stored.path / PAGE_NAME if out is None else Path(out).expanduser()
    folder = None if export is None else Path(export).expanduser()
    _check_targets(stored, page, folder)
    writer = Writer("report", overwrite, _is_of_a_report)
    writer.check([page, *([folder / _NOTES] if folder else [])])
    contents = _contents(stored, scenarios, baseline)
    manifest = stored.manifest

    # Only what is said of each solution is kept: hundreds of policy tables would fill memory.
    facts = {}
    for name in contents.stored:
        solution = stored.solution(name)
        notes = tuple(map(Message, solution.notes))  # a page reads the same whoever wrote it
        facts[name] = (notes, solution.label, solution.stable, solution.residual)

    def notes_on(names: list[str]) -> list[Remark]:
        return _grouped(((name, note) for name in names for note in facts[name][0]), len(manifest.scenarios))

    general = [*contents.compared.notes, *draw_notes(stored, contents.moments, contents.paired)]
    remarks = _warnings(stored) + [Remark("", note) for note in general] + notes_on(contents.shown)
    other_notes = notes_on([name for name in contents.stored if name not in contents.shown])
    sections, parameters = contents.sections(), contents.parameters()
    items = [*(item for items in sections.values() for item in items), *parameters]
    if folder is not None:
        writer.check(path for item in items for path in _files_of(item, folder))
    by_name = {scenario.name: scenario for scenario in manifest.scenarios}
    text = _template().render(
        name=stored.path.resolve().name,
        run=stored,
        manifest=manifest,
        version=__version__,
        models=[MODELS[m].title if m in MODELS else m for m in manifest.draws_versions],
        disclaimer=_disclaimer(stored),
        remarks=remarks,
        other_notes=other_notes,
        contents=contents,
        shown=[(by_name[name], *facts[name][1:]) for name in contents.shown],
        sections=sections,
        images={item.name: wide_and_narrow(item.plot()) for item in items if isinstance(item, Picture)},
        parameters=parameters,
    )
    exported = {} if folder is None else _exported(items, remarks + other_notes, stored, folder)
    writer.save({page: text.encode(errors="replace"), **exported})
    return page
