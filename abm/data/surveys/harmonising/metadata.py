"""Filling in what a table's cells leave unsaid, from its title, the file's name and the options."""

import re
from collections import defaultdict
from pathlib import Path

from abm._support.wording import option
from abm.data.csv_table import AgeBand
from abm.data.definitions import plain
from abm.data.surveys.filters import Options, band_text
from abm.data.surveys.findings import Findings, some
from abm.data.surveys.harmonising.footnotes import apply_definitions
from abm.data.surveys.harmonising.marital_status import settle_single
from abm.data.surveys.parsing import vocabulary as v
from abm.data.surveys.parsing.columns import Table
from abm.data.surveys.parsing.entries import Entry
from abm.data.surveys.parsing.labels import Label, read_title, topics_in, words_of

_MODELLED = ("hiv", "incidence", "art_coverage", "diagnosed")
_YEARLY = 5
"""No survey is repeated in this many years running."""
_FIELDS = ("moment", "sex", "ages", "year")


def complete(table: Table, entries: list[Entry], path: Path, options: Options, findings: Findings) -> None:
    """Fill in what the entries of one table leave unsaid. They are those that are not skipped."""
    if not table.is_own:
        _fill_from_titles(table, entries, path, findings)
    _fill_from_options(entries, options, findings)
    _settle_upper_ages(table, entries, findings)
    settle_single(table, entries, findings)
    apply_definitions(table, entries, path, findings)
    for entry in entries:
        if entry.label.moment == "circumcised" and entry.label.sex is None:
            entry.label = entry.label._replace(sex="men")
    _name_sources(table, entries, path, options, findings)


def _unsaid(entries: list[Entry]) -> list[str]:
    return [name for name in _FIELDS if not any(getattr(entry.label, name) for entry in entries)]


def _fill_from_titles(table: Table, entries: list[Entry], path: Path, findings: Findings) -> None:
    titles = [("its title", title) for title in reversed(table.titles)]
    for where, text in [*titles, ("the sheet's name", table.sheet.name), ("its name", path.stem)]:
        label = read_title(text)
        if not table.having("moment"):
            _compare_with_headings(where, text, {entry.label.moment for entry in entries}, findings)
        # A year in a file's name, or in a line that names no survey, is as often that of the download.
        if where == "its name" or not (label.moment or v.SURVEY_NAME.search(text)):
            label = label._replace(year=None)
        taken = {name: getattr(label, name) for name in _unsaid(entries) if getattr(label, name)}
        for entry in entries:
            entry.label = entry.label.filled_from(Label(**taken))
            if label.per and label.moment in (None, entry.label.moment):
                entry.label = entry.label.filled_from(Label(per=label.per))
        if said := [
            f"ages {band_text(value)}" if name == "ages" else f"{name} {value}"
            for name, value in taken.items()
            if value != "both"
        ]:
            findings.note(f"taken from {where}: {', '.join(said)}")


def _compare_with_headings(where: str, text: str, moments: set[str | None], findings: Findings) -> None:
    """Object if a title or a file's name speaks of another moment than the headings.

    Under the title "HIV prevalence by marital status", a column headed "Married" is not `married`.
    """
    topics, words = set(topics_in(text)) & set(_MODELLED), words_of(text)
    if topics and not moments & {None, *topics}:
        read_as = some(sorted(map(str, moments)))
        doubt = f"{where} is about {some(sorted(topics))}, but its columns read as {read_as}"
        if where == "its title":
            findings.problem(f"{doubt}, and may be subgroups. If the headings are right, remove the title")
        else:
            findings.note(f"{doubt}. Check that they are not subgroups")
    is_subgroup = v.AMONG_OTHERS.search(plain(text)) and read_title(text).denominator in (None, "infected")
    if (is_subgroup or v.OTHER_PEOPLE.search(words)) and moments != {"discordant"}:
        findings.note(f'{where}, "{text[:80]}", may mean another measure or a subgroup. Check it')


def _fill_from_options(entries: list[Entry], options: Options, findings: Findings) -> None:
    unsaid = _unsaid(entries)
    if len(options.moments) == 1 and (name := next(iter(options.moments))) in v.MOMENTS:
        for entry in entries:
            entry.label = entry.label.filled_from(Label(name))
    for entry in entries:
        asked = options.moments.get(entry.label.moment or "", Label())
        year = options.years[0] if options.years and len(options.years) == 1 and "year" in unsaid else None
        entry.label = entry.label.filled_from(Label(sex=asked.sex if "sex" in unsaid else None, year=year))
        if "ages" in unsaid and (entry.label.moment in v.MOMENTS or not entry.table.is_own):
            entry.label = entry.label._replace(ages=options.ages)


def _settle_upper_ages(table: Table, entries: list[Entry], findings: Findings) -> None:
    """Decide whether each band includes its upper age.

    15-20 beside 20-25 ends at 19. A band that ends in 4 or 9, such as 15-49, is inclusive even then.
    """
    bands = {ages for entry in entries if (ages := entry.label.ages)}
    wide = {(first, last) for first, last in bands if last is not None and last > first}
    touching = {last for _, last in wide} & {first for first, _ in wide}
    if len(bands) > 2 and all(first == last and first % 5 == 0 for first, last in bands):
        doubt = f"its ages ({some(sorted(first for first, _ in bands))}) could be the starts of bands"
        if table.is_own:
            findings.note(f"{doubt}, but are read as single years. For bands, write them as 15-19")
        else:
            findings.problem(f"{doubt}. Write each band in full, as 15-19")
    if touching and table.is_own:
        findings.note(
            f"bands that meet at {some(sorted(touching))} both include that age. If the first ends before "
            "it, write 15-19 or [15,20) in place of 15-20"
        )
    elif touching or table.publisher.upper_ages_excluded:
        ends = touching | {last for _, last in wide if last % 5 == 0}
        if changed := sorted(AgeBand(first, last) for first, last in wide if last in ends):
            first, last = changed[0].first, changed[0].last or 0
            findings.note(f"upper ages are taken as excluded, so {first}-{last} is {first}-{last - 1}")
        for entry in entries:
            if (ages := entry.label.ages) in changed and ages and ages.last:
                entry.label = entry.label._replace(ages=AgeBand(ages.first, ages.last - 1))


def _name_sources(
    table: Table, entries: list[Entry], path: Path, options: Options, findings: Findings
) -> None:
    named = next((match[0] for title in table.titles if (match := v.SURVEY_NAME.search(title))), "")
    years = defaultdict(set)
    for entry in entries:
        years[entry.label[:3]].add(entry.label.year)
    for entry in entries:
        if entry.source:
            if not table.is_own and re.search(r"\b(estimates?|spectrum|modell?ed)\b", words_of(entry.source)):
                entry.source += "" if "estimate" in entry.source.split() else " estimate"
            continue
        if table.publisher.modeller and entry.label.moment in _MODELLED:
            entry.source = f"{table.publisher.modeller} estimate"
            continue
        supplied = None if table.having("survey", "source") else options.survey
        entry.source = supplied or ("" if table.is_own else named) or path.stem
        series = years[entry.label[:3]]
        if entry.source == path.stem and "estimate" in path.stem.lower() and entry.label.year:
            findings.note(
                "its name marks its figures as modelled estimates. If they were measured, name the survey "
                f"with {option('survey')}"
            )
        elif not supplied and any(year and series >= set(range(year, year + _YEARLY)) for year in series):
            entry.source += " estimate"
            findings.note(
                "a series with a figure for every year is marked as a modelled estimate. If it was "
                f"measured, name it with {option('survey')}"
            )
