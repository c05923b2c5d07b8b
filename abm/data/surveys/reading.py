"""From files to their observations."""

import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Unpack

from abm._support.wording import Message, marked
from abm.data.surveys.filters import Options, Picks, pick, read_options
from abm.data.surveys.findings import Findings, NothingPicked, some
from abm.data.surveys.harmonising.assembly import assemble, join_bounds
from abm.data.surveys.harmonising.consistency import find_conflicts
from abm.data.surveys.harmonising.duplicates import find_copies, find_republished, without_fitting
from abm.data.surveys.harmonising.metadata import complete
from abm.data.surveys.harmonising.units import Unit, units_of
from abm.data.surveys.observations import Observation, Surveys
from abm.data.surveys.parsing.columns import read_columns
from abm.data.surveys.parsing.entries import Entry, ShareTest, read_entries
from abm.data.surveys.parsing.publishers import publisher_of
from abm.data.surveys.parsing.sheets import read_sheets
from abm.data.surveys.regions import pick_place
from abm.errors import InputError

File = str | os.PathLike[str]
Files = File | Iterable[File]


def read_surveys(path: File, *, is_share: ShareTest | None = None, **picks: Unpack[Picks]) -> Surveys:
    """The observations in a CSV file or workbook, of which there is at least one, and notes on the reading.

    The options pick rows, or supply what the file does not say. Moments outside the vocabulary are skipped,
    unless the file is in the package's own layout and `is_share` tells by name which of them are shares.
    All the file's problems are raised together, as one `InputError`.
    """
    return _read(Findings(Path(path).expanduser()), read_options(picks), is_share)


def _read(
    findings: Findings, options: Options, is_share: ShareTest | None, beside: Sequence[Observation] = ()
) -> Surveys:
    """`beside` are other files' observations, by which this one's may be converted."""
    path = findings.path
    entries: list[Entry] = []
    units: dict[Entry, Unit] = {}
    for sheet in read_sheets(path, findings):
        table = read_columns(sheet, publisher_of(sheet, path.name), findings)
        if not table.having("value"):
            if sheet.name:
                findings.skip("sheets with no table of figures", sheet.name)
            for column in table.columns:
                if column.role is None and column.heading:
                    findings.skip("columns that are no target", column.heading)
            continue
        found = list(read_entries(table, is_share, findings))
        if targets := [entry for entry in found if not entry.skipped]:
            complete(table, targets, path, options, findings)
            units |= units_of([entry for entry in targets if not entry.label.part], options)
        entries += found

    entries = pick_place(entries, options.country, findings)
    for entry in entries:
        if entry.skipped:
            findings.skip(*entry.skipped)
    entries = join_bounds([entry for entry in entries if not entry.skipped], findings)
    observations = assemble(pick(entries, options, findings), entries, units, beside, findings)
    findings.raise_problems()
    if not observations:
        raise (NothingPicked if findings.lacking else InputError)(
            f"{path}: no target was found. "
            + (f"Skipped: {findings.skipped}. " if findings.skipped else "")
            + "A target is a number, in a row or column that names a moment such as hiv or incidence, or "
            "under a heading such as value."
        )
    return Surveys(observations, findings.notes)


def paths_of(files: Files) -> list[Path]:
    """One file or several, as a list in which each stands once."""
    items = list(files) if isinstance(files, Iterable) and not isinstance(files, str) else [files]
    if hasattr(files, "columns") or not items or not all(isinstance(i, str | os.PathLike) for i in items):
        raise InputError(
            "targets must be the path of a CSV file or workbook, or a list of them; save a table with "
            "to_csv first."
        )
    paths: dict[str, Path] = {}
    for path in (Path(item).expanduser() for item in items):  # type: ignore[arg-type]
        paths.setdefault(os.path.realpath(path), path)
    return list(paths.values())


def _read_together(
    paths: list[Path], options: Options, is_share: ShareTest | None
) -> Iterator[Surveys | InputError]:
    """Each file's reading. AIDSinfo gives each step of a cascade as a file, so one may convert another."""

    def attempt(findings: Findings, beside: Sequence[Observation] = ()) -> Surveys | InputError:
        try:
            return _read(findings, options, is_share, beside)
        except InputError as error:
            return error

    alone = {findings: attempt(findings) for findings in map(Findings, paths)}
    observations = [
        obs for found in alone.values() if isinstance(found, Surveys) for obs in found.observations
    ]
    for findings, found in alone.items():
        beside = [f for f in observations if f.moment in findings.lacking and f.file != findings.path]
        yield attempt(Findings(findings.path), beside) if beside else found


def read_survey_files(files: Files, *, is_share: ShareTest | None = None, **picks: Unpack[Picks]) -> Surveys:
    """`read_surveys` for one file or several, with the same options for each.

    A file in which the options leave nothing gets a note, and an observation that another file gives too is
    fitted once. The problems of all the files are raised together.
    """
    observations: list[Observation] = []
    notes, problems, empty = [], [], []
    for found in _read_together(paths_of(files), read_options(picks), is_share):
        if isinstance(found, NothingPicked):
            empty.append(marked(found))
        elif isinstance(found, InputError):
            problems.append(marked(found))
        else:
            observations += found.observations
            notes += found.notes
    if problems or not observations:
        raise InputError("\n".join(problems or empty))
    if copies := find_copies(observations):
        where = some(obs.file for obs in observations if obs in copies)
        notes.append(
            f"{where}: figures that an earlier file gives too are reported but not fitted ({len(copies)})."
        )
    observations = without_fitting(observations, copies)
    if republished := find_republished(observations):
        which = some(obs.source for obs in observations if obs in republished)
        notes.append(
            "Another file gives the same survey, or another estimate, for the same people or in smaller "
            f"groups. So {len(republished)} figures are reported but not fitted: {which}."
        )
    observations = without_fitting(observations, republished)
    conflicts = find_conflicts([obs for obs in observations if obs.fitted], across_sources=True)
    notes += [f"Between sources, {conflict.text}." for conflict in conflicts]
    return Surveys(observations, [*notes, *map(Message, empty)])
