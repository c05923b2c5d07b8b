"""Applying what a table's footnotes, titles and names say of its figures' denominator, unit and span."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from abm.data.definitions import DISTRIBUTION, NEW_CASES, clauses_of, plain, spans_in
from abm.data.surveys.findings import Findings
from abm.data.surveys.harmonising.denominators import is_own_denominator
from abm.data.surveys.parsing import vocabulary as v
from abm.data.surveys.parsing.columns import Table
from abm.data.surveys.parsing.entries import Entry
from abm.data.surveys.parsing.labels import Label, read_title, subject_of, topics_in, words_of
from abm.data.surveys.parsing.sheets import is_number

_MARK = re.compile(r"\*+|[†‡¹²³⁴⁵⁶⁷⁸⁹ᵃᵇᶜ]")
_OVER_A_YEAR = ("incidence", "no_partner_12m", "spouse_only_12m", "casual_partner_12m")
_STATES = ("art_coverage", "diagnosed", "circumcised")
_RATE = re.compile(r"\bper (1[0, ]{2,}|hundred|thousand)|‰")


def apply_definitions(table: Table, entries: list[Entry], path: Path, findings: Findings) -> None:
    """A heading goes before a footnote, that before the title, and that before the names."""
    for entry in entries:
        for text in entry.texts("unit"):
            _skip_other_measure(plain(text), entry)
    for text, within in _footnotes(table, entries):
        for clause in clauses_of(text):
            _apply_footnote(clause, table, within, findings)
    for text in [*reversed(table.titles), table.sheet.name, path.stem.replace("-", " ")]:
        if not table.is_own:
            stated = Label(denominator=read_title(text).denominator)
            for entry in entries:
                entry.label = entry.label.filled_from(stated)
        for clause in clauses_of(text):
            _apply_footnote(clause, table, entries, findings)


def _footnotes(table: Table, entries: list[Entry]) -> Iterator[tuple[str, list[Entry]]]:
    """Each remark, footnote and comment, with the entries that its place or its mark points to."""
    by_line = defaultdict(list)
    remarks: dict[str, list[Entry]] = defaultdict(list)
    for entry in entries:
        by_line[entry.cell.row.line].append(entry)
    notes, last = list(table.sheet.comments), max(by_line)
    for line, cells in table.lines:
        if line in by_line:
            for column in table.having("remark"):
                remarks["".join(cells[column.place : column.place + 1])] += by_line[line]
        elif not any(map(is_number, cells[1:])):
            text = ", ".join(filter(None, cells))
            # Any other line between the rows heads a section.
            if line > last or _MARK.match(text) or re.match(r"(?i)notes?\b", text):
                notes.append(text)
    yield from remarks.items()
    lines = dict(table.lines)
    for text in notes:
        marked = []
        if mark := _MARK.match(text.strip()):
            places = {column.place for column in table.having("value")}
            for entry in entries:
                row = enumerate(lines[entry.cell.row.line])
                own = [cell for at, cell in row if at == entry.cell.column.place or at not in places]
                if mark[0] in _MARK.findall(" ".join([entry.cell.column.heading, *own])):
                    marked.append(entry)
            if not marked and any(mark[0] in _MARK.findall(column.heading) for column in table.columns):
                continue
        yield text, marked or entries


def _apply_footnote(clause: str, table: Table, entries: list[Entry], findings: Findings) -> None:
    label = read_title(clause)
    per = label.per if _RATE.search(clause) else None
    if not (
        label.denominator
        or per
        or spans_in(clause)
        or NEW_CASES.search(clause)
        or DISTRIBUTION.search(clause)
    ):
        return
    for entry in _spoken_of(clause, table, entries):
        moment = entry.label.moment or ""
        if table.is_own and entry.name == moment:
            # A moment given by its own name keeps its own definition.
            if moment in v.MOMENTS and (
                _other_measure(clause, moment) or not is_own_denominator(moment, label.denominator)
            ):
                findings.note(f'it says "{clause.strip()[:80]}", but {moment} is read as defined. Check it')
            continue
        is_rate = moment == "incidence" or moment in topics_in(clause)
        entry.label = entry.label.filled_from(
            Label(per=per if is_rate else None, denominator=label.denominator)
        )
        _skip_other_measure(clause, entry)


def _spoken_of(clause: str, table: Table, entries: list[Entry]) -> list[Entry]:
    """The entries that a clause names; or all, unless it names something else."""
    subject, topics = subject_of(clause), topics_in(clause)
    names = {name for name in {entry.name for entry in entries} if subject & subject_of(name)}
    if named := [entry for entry in entries if entry.label.moment in topics or entry.name in names]:
        return named
    others = [column.heading for column in table.columns if column.role in (None, "value")]
    others += {cell for column in table.having("moment") for cell in table.cells_of(column)}
    is_of_another = topics or v.OTHER_PEOPLE.search(words_of(clause))
    return [] if is_of_another or any(subject & subject_of(name) for name in others) else entries


def _skip_other_measure(clause: str, entry: Entry) -> None:
    if why := _other_measure(clause, entry.label.moment or ""):
        entry.skipped = (why, clause.strip()[:80])


def _other_measure(clause: str, moment: str) -> str | None:
    """What the clause makes of a moment's figures, if that is something else."""
    if DISTRIBUTION.search(clause):
        return "shares of a total over ages or sexes"
    if moment in _STATES and NEW_CASES.search(clause):
        return f"new cases, where {moment} counts all"
    if moment in _OVER_A_YEAR and (spans := spans_in(clause)) and 12 not in spans:
        # Incidence is a yearly rate however long its survey ran, unless the span is said of it.
        if moment != "incidence":
            return f"{moment} that is not over 12 months" if "partner" in clause else None
        if any(
            re.search(r"incidence|^per|^person", words) or f"incidence {words}" in clause
            for words in spans.values()
        ):
            return "incidence that is not yearly"
    return None
