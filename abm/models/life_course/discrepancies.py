"""Where a history departs from its inputs, in words."""

from collections.abc import Iterator

import numpy as np

from abm._support.text import spans
from abm.models.life_course.country.inputs import Inputs
from abm.models.life_course.country.plausibility import plausibility_notes
from abm.models.life_course.moments import Counts, share
from abm.models.life_course.moves import TESTS
from abm.models.life_course.setting import Setting
from abm.models.search.names import MEN, SEXES

COVERAGE_GAP, _POPULATION_GAP = 0.01, 0.03
MID_YEAR = 1  # the quarter that ends then


def discrepancies(inputs: Inputs, setting: Setting, c: Counts) -> Iterator[str]:
    """`c` holds the named counts, each of shape (year, sex, age)."""
    yield from plausibility_notes(inputs.table)
    years, calendar, infected = np.array(setting.years), setting.calendar, c["infected"].sum(axis=2)
    targets, middle = setting.care_targets, (slice(None), MID_YEAR)
    treated, diagnosed = targets.treated[middle], np.minimum(targets.diagnosed, calendar.diagnosed)[middle]
    knowing, ill = share(c["knowing"].sum(axis=2), infected), share(c["ill"].sum(axis=2), infected)
    recent = "the newly infected cannot yet be found"
    # Where the cost of a test is given, the coverage of diagnosis is a result.
    diagnosed = np.where(targets.coverage_weight[middle] < 1, np.nan, diagnosed)
    is_floor = (targets.least_rates[..., TESTS][middle] > 0) | (diagnosed < calendar.diagnosed[middle])
    for sex, who in enumerate(SEXES):
        reached = share(c["on_treatment"].sum(axis=2), infected)[:, sex]
        yield from _gap(
            f"Treatment of {who} falls short of its input",
            years,
            treated[:, sex] - reached,
            "too few have been diagnosed",
        )
        yield from _gap(
            f"Diagnosis of {who} falls short of its input", years, (diagnosed - knowing)[:, sex], recent
        )
        yield from _gap(
            f"Diagnosis of {who} is above its input",
            years,
            np.where(is_floor, 0, knowing - ill - diagnosed)[:, sex],
            "the treated must have been diagnosed, and nobody forgets a diagnosis",
        )
    men = c["people"][:, MEN]
    excess = (c["circumcised_men"][:, MEN] - calendar.circumcised * men).sum(axis=1) / men.sum(axis=1)
    # A campaign among the young is meant to raise the coverage of the old, in time.
    has_campaign = (calendar.circumcised > inputs.over("circumcision", setting.years)[:, 0, 0]).any()
    yield from _gap(
        "Circumcision is above its input",
        years,
        np.where((excess > 2 * COVERAGE_GAP) & ~has_campaign, excess, 0),
        "men stay circumcised as they age, and fewer of them die of AIDS",
    )

    population = inputs.table("population")
    assert population is not None
    known = years <= population.last_year
    drift = (c["people"].sum(axis=(1, 2)) / population.over(setting.years).sum(axis=(1, 2, 3)) - 1)[known]
    if (far := np.abs(drift) > _POPULATION_GAP).any():
        yield (
            f"The adult population is up to {np.abs(drift).max():.1%} from inputs.population, in "
            f"{spans(years[known][far].tolist())}. Only its first year and its 15-year-olds are imposed; "
            "this scenario's AIDS deaths, mortality or migration differ from those behind that file."
        )


def _gap(what: str, years: np.ndarray, gap: np.ndarray, why: str) -> Iterator[str]:
    if (far := gap > COVERAGE_GAP).any():
        yield f"{what} in {spans(years[far].tolist())}, by up to {100 * gap[far].max():.1f} points: {why}."
