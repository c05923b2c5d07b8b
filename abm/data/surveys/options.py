"""The options that pick a file's rows, or supply what it does not say."""

import re
from dataclasses import dataclass
from typing import TypedDict

from abm.data.csv_table import AgeBand, fold, parse_ages
from abm.data.surveys.labels import Label, read_label, year_in
from abm.errors import InputError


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


def read_options(picks: Picks) -> Options:
    given = {name: str(value).strip() for name, value in picks.items() if value is not None}
    for name, value in picks.items():
        if value is not None and (
            (not isinstance(value, str) and not given[name].isdigit()) or not given[name]
        ):
            raise InputError(f"--{name} = {value!r}: give it as text, or leave it out.")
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
            raise InputError(f"--moment {item}: give the ages as --age and the year as --year.")
        moments[label.moment or ""] = label
    return moments


def _ages(text: str) -> AgeBand:
    try:
        ages = parse_ages(text)
    except ValueError:
        ages = None
    if ages is None:
        raise InputError(f"--age {text}: write a band of whole years, as in 15-49 or 15+.")
    return ages


def _years(text: str) -> range:
    span = re.fullmatch(r"(\d{4}) ?[-–:] ?(\d{4}|\d\d)", text)
    if span and (last := int(span[1][: 4 - len(span[2])] + span[2])) >= int(span[1]):
        return range(int(span[1]), last + 1)
    if not re.fullmatch(r"\d{4}", text) or not year_in(text):
        raise InputError(f"--year {text}: write a year, as in 2004, or a span, as in 2000-2010.")
    return range(int(text), int(text) + 1)
