"""A country's population, marriage and non-marital sex by sex and age, and the CSV file that holds them."""

from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field, model_validator

from abm.data.captions import FEWEST_ADULTS, read_captioned
from abm.data.csv_table import Row
from abm.errors import InputError, warn
from abm.scenario.schema import Chance, Number, Section, key
from abm.scenario.toml import Tree

FIRST_AGE = 15
EXIT_AGE = 60
AGES = EXIT_AGE - FIRST_AGE
SEXES = ("men", "women")
MEN, WOMEN = 0, 1
STATUSES = ("single", "married")
SINGLE, MARRIED = 0, 1
MAX_PARTNERS = 365
MAX_PEOPLE = 1e10

_COLUMNS = {
    "sex": ["gender"],
    "age": ["ages", "age band", "age group"],
    "population": ["people"],
    "share_married": ["married"],
    "share_nonmarital_single": ["nonmarital single"],
    "share_nonmarital_married": ["nonmarital married"],
    "partners_single": [],
    "partners_married": [],
}
_BY_AGE = {"min_length": AGES, "max_length": AGES}
_People = Annotated[Number, Field(gt=0, le=MAX_PEOPLE)]
_Partners = Annotated[Number, Field(ge=0, le=MAX_PARTNERS)]


class Survey(Section):
    """One sex, at each age from 15 to 59."""

    population: tuple[_People, ...] = key("People of each age from 15 to 59", "people", **_BY_AGE)
    share_married: tuple[Chance, ...] = key("Married, at each age", "share", **_BY_AGE)
    share_nonmarital_single: tuple[Chance, ...] = key(
        "Singles who had a partner in the year (x for women, t for men)", "share", **_BY_AGE
    )
    share_nonmarital_married: tuple[Chance, ...] = key(
        "Married people who had another partner in the year", "share", **_BY_AGE
    )
    partners_single: tuple[_Partners, ...] = key(
        "Mean partners of the singles who had any (y for women, p for men)", "a year", **_BY_AGE
    )
    partners_married: tuple[_Partners, ...] = key(
        "Mean other partners of the married people who had any", "a year", **_BY_AGE
    )

    @model_validator(mode="after")
    def _those_with_partners_have_one(self) -> "Survey":
        for status in STATUSES:
            pairs = zip(
                getattr(self, f"share_nonmarital_{status}"), getattr(self, f"partners_{status}"), strict=True
            )
            if any(share > 0 and partners < 1 for share, partners in pairs):
                raise ValueError(f"partners_{status} {_AMONG_THOSE_WITH_ANY}")
        return self


_AMONG_THOSE_WITH_ANY = (
    "must be at least 1, as it is the mean among those who have any. "
    "Divide a mean over everyone by the share who have any"
)


class Country(Section):
    men: Survey
    women: Survey
    adult_share: Chance = key(
        "People aged 15 to 59 among those of all ages, who all count towards costs", "share", ge=0.01
    )

    def by_sex(self, column: str) -> np.ndarray:
        """(sex, age)."""
        return np.array([getattr(self.men, column), getattr(self.women, column)])

    def by_status(self, column: str) -> np.ndarray:
        """(sex, age, marital status)."""
        return np.stack([self.by_sex(f"{column}_{status}") for status in STATUSES], axis=-1)


def read_country(path: Path) -> Tree:
    """The `men` and `women` sections from a CSV file with a row for each sex and age or age band."""
    found: dict[tuple[str, int], tuple[Row, dict[str, float]]] = {}
    table = read_captioned(path, required=_COLUMNS, with_units=["population"])
    if said := table.other_span(12):
        raise InputError(
            f"{path}: {said}, but partners are counted over a year. Use the figures for "
            "the last 12 months, or correct those words."
        )
    unit = table.unit("population", is_count=True)
    for row in _without_totals(table.rows):
        sex, ages = row.sex("sex"), _ages_of(row)
        if sex is None:
            raise row.error("sex", "write men or women: each sex needs its own rows")
        if not ages:
            continue
        values = _values_of(row, len(ages), unit)
        for age in ages:
            if (sex, age) in found:
                raise row.error(
                    "age", f"{sex} aged {age} are also on line {found[sex, age][0].line}. Keep one"
                )
            found[sex, age] = row, values

    every_age = range(FIRST_AGE, EXIT_AGE)
    for sex in SEXES:
        if missing := [age for age in every_age if (sex, age) not in found]:
            raise InputError(
                f"{path}: no row covers {sex} aged {missing[0]} ({len(missing)} of the ages from {FIRST_AGE} "
                f"to {EXIT_AGE - 1} are missing). Add rows; where your survey stops at 49, choose values."
            )
    for note in table.unit_notes("population", is_count=True):
        warn(note)
    if (adults := sum(values["population"] for _, values in found.values())) < FEWEST_ADULTS:
        warn(
            f"{path}: it has only {adults:,.0f} adults, for whom costs and infections are counted. If it is "
            'in thousands, head the column "population (thousands)".'
        )
    return {
        sex: {column: [found[sex, age][1][column] for age in every_age] for column in Survey.model_fields}
        for sex in SEXES
    }


def _without_totals(rows: list[Row]) -> list[Row]:
    """Rows for both sexes or all ages are left out, if the others cover every sex and age."""
    parts = [row for row in rows if row.sex("sex") and row.ages("age")]
    covered = {(row.sex("sex"), age) for row in parts for age in _ages_of(row)}
    return parts if len(covered) == len(SEXES) * AGES else rows


def _ages_of(row: Row) -> range:
    """Empty for a band wholly outside the model's ages."""
    band = row.ages("age")
    if band is not None and (band.first >= EXIT_AGE or (band.last is not None and band.last < FIRST_AGE)):
        return range(0)
    if band is None or band.last is None or band.first < FIRST_AGE or band.last >= EXIT_AGE:
        raise row.error(
            "age",
            f"write a band within {FIRST_AGE}-{EXIT_AGE - 1}, with the population of those ages only",
        )
    return range(band.first, band.last + 1)


def _values_of(row: Row, ages: int, unit: float) -> dict[str, float]:
    values = {"population": row.number("population", most=MAX_PEOPLE / unit) * unit / ages}
    if values["population"] <= 0:
        raise row.error("population", "it must be above 0")
    values["share_married"] = row.share("share_married")
    for status in STATUSES:
        share, partners = f"share_nonmarital_{status}", f"partners_{status}"
        values[share] = row.share(share)
        needed = values[share] > 0 or row.has(partners)
        values[partners] = row.number(partners, least=0, most=MAX_PARTNERS) if needed else 0.0
        if values[share] > 0 and values[partners] < 1:
            raise row.error(partners, f"it {_AMONG_THOSE_WITH_ANY}")
    return values
