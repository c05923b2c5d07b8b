"""The options that filter a file's rows, or supply what it does not say; and the rows that they keep."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypedDict

from abm._support.wording import option, option_given
from abm.data.csv_table import OLDEST_AGE, AgeBand, fold, parse_ages
from abm.data.surveys.findings import Findings, NothingPicked, some
from abm.data.surveys.parsing import vocabulary as v
from abm.data.surveys.parsing.entries import Entry
from abm.data.surveys.parsing.labels import ADULT_AGE, Label, fieldwork_in, read_label, words_of, year_in
from abm.errors import InputError

_BY_AGE = ("hiv", "incidence")
_CHILDREN = "ages that include children"


class Picks(TypedDict, total=False):
    """The options as a user gives them, to be passed on whole."""

    country: str | None
    survey: str | None
    moment: str | None
    age: str | None
    year: int | str | None


@dataclass(frozen=True)
class Options:
    country: str | None
    survey: str | None
    moments: dict[str, Label]
    """Each may come with a unit or a sex, as in "incidence per 1000"."""
    ages: AgeBand | None
    years: range | None


def band_text(ages: AgeBand) -> str:
    if ages.last is None:
        return f"{ages.first}+"
    return str(ages.first) if ages.first == ages.last else f"{ages.first}-{ages.last}"


def read_options(picks: Picks) -> Options:
    given = {name: str(value).strip() for name, value in picks.items() if value is not None}
    for name, value in picks.items():
        if value is not None and (
            (not isinstance(value, str) and not given[name].isdigit()) or not given[name]
        ):
            raise InputError(f"{option(name)} = {value!r}: give it as text, or leave it out.")
    return Options(
        given.get("country"),
        given.get("survey"),
        _moments(given["moment"]) if "moment" in given else {},
        _ages(given["age"]) if "age" in given else None,
        _years(given["year"]) if "year" in given else None,
    )


def _moments(text: str) -> dict[str, Label]:
    moments = {}
    for item in filter(str.strip, re.split(r",(?!\d)", text)):
        label = read_label(item)
        if not label.says_something or not label.moment or label.part:
            label = Label(fold(item))
        if label.ages or label.year:
            raise InputError(
                f"{option_given('moment', item)}: give the ages as {option('age')} and the year as "
                f"{option('year')}."
            )
        moments[label.moment or ""] = label
    return moments


def _ages(text: str) -> AgeBand:
    try:
        ages = parse_ages(text)
    except ValueError:
        ages = None
    if ages is None:
        raise InputError(f"{option_given('age', text)}: write a band of whole years, as in 15-49 or 15+.")
    return ages


def _years(text: str) -> range:
    span = re.fullmatch(r"(\d{4}) ?[-–:] ?(\d{4}|\d\d)", text)
    if span and (last := int(span[1][: 4 - len(span[2])] + span[2])) >= int(span[1]):
        return range(int(span[1]), last + 1)
    if not re.fullmatch(r"\d{4}", text) or not year_in(text):
        raise InputError(
            f"{option_given('year', text)}: write a year, as in 2004, or a span, as in 2000-2010."
        )
    return range(int(text), int(text) + 1)


def pick(entries: list[Entry], options: Options, findings: Findings) -> list[Entry]:
    """Keep the entries that the options ask for. Raises `NothingPicked` if an option leaves none."""

    def keep(
        argument: str,
        value: str,
        test: Callable[[Entry], bool],
        offered: Iterable[object],
        name_of: Callable[[Entry], object],
    ) -> list[Entry]:
        kept = []
        for entry in entries:
            if test(entry) or (entry.problems and not _is_described(entry)):
                kept.append(entry)
            elif name := name_of(entry):
                # An option meant to supply what one file lacks also picks from the others.
                findings.skip(f"figures that {option(argument)} leaves out", name)
        if entries and not kept:
            findings.raise_problems()
            has = some(filter(None, offered), 20) or "none"
            given = option_given(argument, value) if value else option(argument)
            raise NothingPicked(f"{findings.path}: no figure is left by {given}. It has: {has}.")
        return kept

    if options.moments:
        names = [_reported_as(entry.label.moment) for entry in entries]
        entries = keep(
            "moment",
            ", ".join(options.moments),
            lambda e: _is_asked(e, options),
            names,
            lambda e: _reported_as(e.label.moment),
        )
    if asked := options.survey:
        is_exact = any(words_of(entry.source) == words_of(asked) for entry in entries)
        sources = [entry.source for entry in entries]
        entries = keep(
            "survey", asked, lambda entry: _is_from(entry, asked, is_exact), sources, lambda e: e.source
        )
    if years := options.years:
        offered = sorted({entry.label.year or 0 for entry in entries})
        spans = [f"{offered[0]} to {offered[-1]}"] if len(offered) > 20 else offered
        entries = keep("year", "", lambda entry: _is_during(entry, years), spans, lambda e: e.label.year)
    entries = _adults(entries, findings)
    if ages := options.ages:
        bands = [band_text(entry.label.ages) for entry in entries if entry.label.ages]
        entries = keep("age", band_text(ages), lambda entry: _is_within(entry, ages), bands, _ages_of)
    return entries


def _ages_of(entry: Entry) -> str:
    ages = entry.label.ages
    return band_text(ages) if ages else f"{_reported_as(entry.label.moment)} with no ages"


def _is_described(entry: Entry) -> bool:
    """Whether a faulty row says enough to be sure that the options leave it out."""
    return bool(entry.label.moment and entry.label.ages and entry.label.year)


def _reported_as(moment: str | None) -> str | None:
    return v.REPORTED_AS.get(moment or "", moment)


def _is_asked(entry: Entry, options: Options) -> bool:
    moment = entry.label.moment
    asked = options.moments.get(moment or "") or options.moments.get(_reported_as(moment) or "")
    return moment is None or (asked is not None and asked.sex in (None, entry.label.sex or "both"))


def _is_from(entry: Entry, asked: str, is_exact: bool) -> bool:
    if is_exact:
        return words_of(entry.source) == words_of(asked)
    return all(word in f"{words_of(entry.source)} {entry.label.year}" for word in words_of(asked).split())


def _is_during(entry: Entry, asked: range) -> bool:
    """A survey that ran over a New Year is picked by either of its years, unless a column gives it one."""
    year = entry.label.year
    if year is None or year in asked:
        return True
    texts = entry.texts("year") or (entry.source, entry.cell.column.heading, *entry.table.titles)
    spans = filter(None, map(fieldwork_in, texts))
    return any(year in span and any(each in asked for each in span) for span in spans)


def _is_within(entry: Entry, asked: AgeBand) -> bool:
    """Whether the entry's ages lie within the band. A model's own moment has no ages to pick by."""
    if (ages := entry.label.ages) is None:
        return entry.table.is_own and entry.label.moment not in v.MOMENTS
    return asked.first <= ages.first and (ages.last or OLDEST_AGE) <= (asked.last or OLDEST_AGE)


def _adults(entries: list[Entry], findings: Findings) -> list[Entry]:
    kept = []
    with_ages = {(e.label.moment, e.label.sex, e.label.year, e.source) for e in entries if e.label.ages}
    for entry in entries:
        (moment, sex, ages, year, *_), table = entry.label, entry.table
        if entry.problems:
            kept.append(entry)
        elif ages and ages.first < ADULT_AGE and (not table.is_own or _is_of_children(moment, ages)):
            findings.skip(_CHILDREN, band_text(ages))
        elif ages or table.is_own:
            kept.append(entry)
        elif moment in _BY_AGE and table.publisher.without_ages == "everyone":
            findings.skip(_CHILDREN, f"{moment} at all ages")
        elif (moment, sex, year, entry.source) in with_ages:
            findings.skip("totals that do not say their ages", f"{moment} of {sex or 'both sexes'}")
        else:
            kept.append(entry)
            if moment in (*_BY_AGE, None) and table.publisher.without_ages == "unknown":
                findings.problem(
                    f"it does not say which ages it covers. Give them as {option('age')}, as chosen at "
                    f"{table.publisher.name}: 15-49, say. A series for all ages includes children, and is "
                    "no target"
                )
            elif moment and _reported_as(moment) != "discordant":
                findings.note(
                    f"figures with no ages stand for all adults. If they cover fewer, give {option('age')}"
                )
    return kept


def _is_of_children(moment: str | None, ages: AgeBand) -> bool:
    """Whether the figure is of children alone, and so is no target.

    A scenario can let people marry before 15, so marriage in the early teens is a target.
    """
    is_early_marriage = moment in ("single", "ever_married") and ages.first >= 10
    return ages.last is not None and ages.last < ADULT_AGE and not is_early_marriage
