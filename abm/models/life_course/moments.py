"""From the yearly counts to shares and tables. The solver, the agents and a fit all use these definitions."""

from typing import NamedTuple

import numpy as np

from abm.models.life_course import states as s
from abm.models.life_course.census import COUNTS
from abm.models.moments import share
from abm.models.search.names import MARKETS, MEN, SEXES

Counts = dict[str, np.ndarray]

SHARES = {
    "hiv": ("infected", "people"),
    "incidence": ("infections", "healthy"),
    "art_coverage": ("on_treatment", "infected"),
    "diagnosed": ("knowing", "infected"),
    "late": ("in_late_infection", "people"),
    "symptomatic": ("ill", "people"),
    "treated": ("on_treatment", "people"),
    "married": ("with_spouse", "people"),
    "single": ("without_spouse", "people"),
    "ever_married": ("ever_wed", "people"),
    "no_partner_12m": ("no_partner", "people"),
    "spouse_only_12m": ("spouse_only", "people"),
    "casual_partner_12m": ("casual_partner", "people"),
    "casual_partner_rate": ("casual_matches", "people"),
    "condom_share": ("protected_matches", "casual_matches"),
    "prep_share": ("prep_years", "people"),
    "circumcised": ("circumcised_men", "men"),
    "discordant": ("with_discordant_spouse", "married_with_hiv"),
}
"""Each share's numerator and denominator, among the names that `named` gives."""

_BY_SEX_AND_AGE = (
    *("people", "healthy", "infected", "hiv", "incidence", "infections", "aids_deaths", "art_coverage"),
    *("diagnosed", "married", "casual_partner_12m", "casual_matches", "condom_share"),
)
_EVENTS = (
    *("infections", "infections_protected", "infections_unprotected", "infections_marriage", "first_cases"),
    *("protected_matches", "unprotected_matches", "weddings", "aids_deaths", "other_deaths", "migrants"),
    *("tests", "prep_years", "circumcisions"),
)
_SUMMARY = (
    *(f"hiv{sex}{ages}" for ages in ("", "_15_49") for sex in ("", "_men", "_women")),
    *("incidence", "incidence_15_49", "art_coverage", "diagnosed"),
    *("married_15_49", "casual_partner_12m_15_49", "condom_share"),
)
TOTALS = {"total_infections": "infections", "total_aids_deaths": "aids_deaths"}
"""Summed over all the years, in the nation's numbers."""


class Part(NamedTuple):
    """Some sexes and ages."""

    sexes: slice
    ages: slice


def part_of(sex: str, first_age: int, last_age: int) -> Part:
    """`sex` is men, women or both; the last age is included."""
    sexes = slice(SEXES.index(sex), SEXES.index(sex) + 1) if sex in SEXES else slice(None)
    return Part(sexes, slice(max(first_age - s.YOUNGEST, 0), max(last_age - s.YOUNGEST + 1, 0)))


_PARTS = {
    f"{'' if sex == 'both' else f'_{sex}'}{ending}": part_of(sex, s.YOUNGEST, last_age)
    for ending, last_age in (("", s.OLDEST), ("_15_49", 49))
    for sex in ("both", *SEXES)
}


def named(counts: np.ndarray) -> Counts:
    """From an array of shape (..., `COUNTS`, sex, age) to arrays of shape (..., sex, age)."""
    c = dict(zip(COUNTS, np.moveaxis(counts, -3, 0), strict=True))
    infected = counts[..., s.ACUTE : s.STATUS_COUNT, :, :].sum(axis=-3)
    people = c["healthy"] + infected
    return c | {
        "people": people,
        "men": people * (np.arange(2) == MEN)[:, None],
        "infected": infected,
        "on_treatment": c.pop("treated"),
        "in_late_infection": c.pop("late") + c["late_diagnosed"],
        "knowing": counts[..., s.EARLY_DIAGNOSED : s.STATUS_COUNT, :, :].sum(axis=-3),
        "without_spouse": people - c["with_spouse"],
        "ever_wed": people - c["never_wed"],
        "spouse_only": c["no_casual_partner"] - c["no_partner"],
        "casual_partner": people - c["no_casual_partner"],
        "casual_matches": c["protected_matches"] + c["unprotected_matches"],
        "infections": np.sum([c[f"infections_{market}"] for market in MARKETS], axis=0),
        "prep_years": c["prep_quarters"] / 4,
        "deaths": c["aids_deaths"] + c["other_deaths"],
    }


def _column(c: Counts, name: str) -> np.ndarray:
    return share(c[SHARES[name][0]], c[SHARES[name][1]]) if name in SHARES else c[name]


def _summed(c: Counts, part: Part) -> Counts:
    return {name: each[..., part.sexes, part.ages].sum(axis=(-2, -1)) for name, each in c.items()}


def age_columns(counts: np.ndarray) -> Counts:
    """The columns of the table by age, each of shape (..., year, sex, age)."""
    c = named(counts)
    return {
        name: _column(c, name)
        for name in ("people", "healthy", "infected", *SHARES, *_EVENTS, "casual_matches", "married_with_hiv")
    }


def year_columns(counts: np.ndarray) -> Counts:
    """The columns of the table by year, each of shape (..., year)."""
    c = named(counts)
    sums = {ending: _summed(c, part) for ending, part in _PARTS.items()}
    columns = {name + ending: _column(sums[ending], name) for name in _BY_SEX_AND_AGE for ending in sums}
    everyone = sums[""]
    others = (*SHARES, *_EVENTS, "deaths", "aged_out", "married_with_hiv")
    return (
        columns
        | {name: _column(everyone, name) for name in others if name not in columns}
        | {"births": everyone["entrants"], "person_years": everyone["people"]}
    )


def weights() -> dict[str, str]:
    """For each share among `year_columns`, the column that holds its denominator."""
    return {
        name + ending: "people_men" if whole == "men" else whole + ending
        for name, (_, whole) in SHARES.items()
        for ending in (_PARTS if name in _BY_SEX_AND_AGE else [""])
    }


def summary_columns(years: Counts, people_per_agent: float = 1.0) -> Counts:
    """The last year's shares, and the totals of all years."""
    totals = {name: people_per_agent * years[column].sum(axis=-1) for name, column in TOTALS.items()}
    return {name: years[name][..., -1] for name in _SUMMARY} | totals
