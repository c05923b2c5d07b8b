"""Inputs of a size that no country has had, which usually means another unit, span or denominator.

They are notes and not errors, since an experiment may mean them and a stored scenario must still open.
"""

from collections.abc import Callable, Iterator

import numpy as np

from abm._support.text import spans
from abm.data.captions import FEWEST_ADULTS
from abm.models.life_course.country.input_table import Yearly
from abm.models.life_course.states import YOUNGEST

MAX_DYING_AT_OLDEST = 0.25
"""In a year. The UN's estimates for 15 African countries since 1970 reach 0.18 at 75–79, with AIDS."""

_DYING_FROM_15_TO_60 = (0.03, 0.7)
_MAX_GROWTH = 1.5
_MIGRANTS_PER_ADULT = (2e-5, 0.1)
_MAX_ENTRANTS_INFECTED = 0.1
_CHILDREN_TREATED_BY = 2012
_COVERAGE_GAP = 0.01


def plausibility_notes(table: Callable[[str], Yearly | None]) -> Iterator[str]:
    """`table` gives an input by its name."""
    population, mortality = table("population"), table("mortality")
    assert population is not None and mortality is not None
    yield from _population(population)
    yield from _mortality(mortality)
    if migration := table("migration"):
        yield from _migration(migration, population)
    if entrants := table("entrants"):
        yield from _entrants(entrants)
    if (treatment := table("treatment")) and (diagnosis := table("diagnosis")):
        yield from _care(treatment, diagnosis)


def _years(table: Yearly, where: np.ndarray) -> str:
    return spans((table.first_year + np.flatnonzero(where)).tolist())


def _population(population: Yearly) -> Iterator[str]:
    adults = population.values.sum(axis=(1, 2, 3))
    if adults.max() < FEWEST_ADULTS:
        yield (
            f"inputs.population has only {adults[0]:,.0f} adults in {population.first_year}. If it is in "
            'thousands, head its column "people (thousands)".'
        )
    youngest = np.log(population.values[:, 0, :, 0].sum(axis=1))
    if (leaps := np.abs(np.diff(youngest, prepend=youngest[0])) > np.log(_MAX_GROWTH)).any():
        yield (
            f"The 15-year-olds of inputs.population change by a factor of over {_MAX_GROWTH} in "
            f"{_years(population, leaps)}. Check that every year is in the same unit."
        )


def _mortality(mortality: Yearly) -> Iterator[str]:
    # Medians, as a war or famine is no mistake.
    chances = mortality.values[:, 0]
    dying = np.median(1 - (1 - chances[..., : 60 - YOUNGEST]).prod(axis=-1))
    least, most = _DYING_FROM_15_TO_60
    if not least <= dying <= most or np.median(chances[..., -1]) > MAX_DYING_AT_OLDEST:
        yield (
            f"By inputs.mortality, {dying:.1%} of 15-year-olds die before 60, and "
            f"{np.median(chances[..., -1]):.1%} of 79-year-olds within a year, which is unlike any country. "
            "Head a yearly chance mortality, and the chance over a whole band of ages qx."
        )


def _migration(migration: Yearly, population: Yearly) -> Iterator[str]:
    adults = population.over(range(migration.first_year, migration.last_year + 1)).sum(axis=(1, 2, 3))
    moving = np.abs(migration.values).sum(axis=(1, 2, 3)) / adults
    least, most = _MIGRANTS_PER_ADULT
    if 0 < moving.max() < least:
        yield (
            f"inputs.migration never moves more than {1e6 * moving.max():.2g} adults in a million. If it is "
            'in thousands, head its column "migrants (thousands)".'
        )
    if (moving > most).any():
        yield (
            f"inputs.migration moves up to {moving.max():.0%} of adults in a year, in "
            f"{_years(migration, moving > most)}. Check that it is yearly, and of the same people and in the "
            "same unit as inputs.population."
        )


def _entrants(entrants: Yearly) -> Iterator[str]:
    hiv, treated = entrants.values[:, 0], entrants.values[:, 1]
    if hiv.max() > _MAX_ENTRANTS_INFECTED:
        yield (
            f"By inputs.entrants, up to {hiv.max():.0%} of those turning 15 have HIV, which is unlike any "
            "country. Check that it is not the prevalence of adults, or a percentage without its sign."
        )
    if treated.any() and (treated <= hiv).all() and entrants.last_year >= _CHILDREN_TREATED_BY:
        yield (
            "In inputs.entrants, treated is never above hiv. It is read as a share of the infected: if it is "
            "of all who turn 15, divide it by hiv."
        )


def _care(treatment: Yearly, diagnosis: Yearly) -> Iterator[str]:
    years = np.arange(treatment.first_year, treatment.last_year + 1)
    excess = (treatment.values - diagnosis.over(range(years[0], years[-1] + 1))).max(axis=(1, 2, 3))
    above = (excess > _COVERAGE_GAP) & (years >= diagnosis.first_year) & (years <= diagnosis.last_year)
    if above.any():
        yield (
            f"inputs.treatment is above inputs.diagnosis in {_years(treatment, above)}. Both are read as "
            "shares of all infected adults: multiply a share of the diagnosed by diagnosis."
        )
