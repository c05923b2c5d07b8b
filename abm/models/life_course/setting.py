"""From a scenario's keys and inputs to the arrays that the kernels read, a year at a time."""

from typing import Any, NamedTuple

import numpy as np

from abm.models.life_course import moves
from abm.models.life_course import states as s
from abm.models.life_course.inputs import Inputs
from abm.models.life_course.parameters import LifeCourseParameters
from abm.models.life_course.records import Nature, record_of, records_of
from abm.models.search.names import MARRIAGE, MEN, PROTECTED, UNPROTECTED, WOMEN

GROUP_SEX = np.array([MEN, MEN, WOMEN])
AGE = np.arange(s.YOUNGEST, s.OLDEST + 1) + 0.5
"""Everyone's birthday is 1 January, so this is the mean age within a year."""

_STEADY_FROM_AGE = 55
_FIRST_INFECTED = (AGE > 20) & (AGE < 40)
# Before condoms arrive their taste is this much lower, and they arrive over about this many years.
_UNAVAILABLE, _ARRIVAL_YEARS = 4.0, 2.0
# Before `treatment.early_from`, early infection is treated at this share of the rate of late.
_RARELY, _WIDENING_YEARS = 0.05, 1.0


class Setting(NamedTuple):
    years: range
    natures: list[Nature]
    calendar: Any
    """Like `natures`, it has a record for each of `years`."""

    def statuses(self) -> list[tuple[int, ...]]:
        """Those that anyone can have in each year."""
        c, years = self.calendar, len(self.years)

        def ever(*amounts: np.ndarray) -> np.ndarray:
            return np.logical_or.accumulate(np.hstack([a.reshape(years, -1) for a in amounts]).any(axis=1))

        has_hiv = ever(c.first_infected, c.entrant_statuses[:, :, 1:])
        has_care = ever(c.treated, c.diagnosed, c.entrant_statuses[:, :, s.TREATED])
        eras = (moves.BEFORE_HIV, moves.BEFORE_TESTING, moves.WITH_TESTING)
        return [eras[era] for era in has_hiv * (1 + has_care)]


def setting_of(p: LifeCourseParameters) -> Setting:
    return Setting(p.years, [_nature(p)] * len(p.years), _calendar(p))


def _rising(value: np.ndarray, middle: float, width: float) -> np.ndarray:
    """From 0 to 1, through a half at `middle`."""
    return np.exp(_log_rising(value, middle, width))


def _log_rising(value: np.ndarray, middle: float, width: float) -> np.ndarray:
    return -np.logaddexp(0, (middle - value) / width)


def _nature(p: LifeCourseParameters) -> Nature:
    t, types = p.transmission, list(p.types.values())
    by_market = np.array([t.casual * t.protected, t.casual, t.marriage])
    by_status = np.array([0, t.acute, 1, t.late, 1, t.late, t.treated, t.late])
    by_group = np.outer([1, t.circumcised, t.women], np.ones(s.AGES))
    stage_years = p.course.stage_years * (1 - p.course.shortening * (np.minimum(AGE, _STEADY_FROM_AGE) - 25))
    youth = (1 - p.utility.maturing) ** (4 * (AGE - s.YOUNGEST))
    discount = [youth * kind.discount_young + (1 - youth) * kind.discount_mature for kind in types]
    weights = np.array([kind.weight for kind in types])
    casual = affinity(p.casual.age_gap, p.casual.age_width)
    return record_of(
        # The chance of infection in a quarter, by (market, partner's status, group, age).
        risks=-np.expm1(-np.multiply.outer(np.outer(by_market, by_status), by_group)),
        progresses=np.minimum(1 / (4 * stage_years), 1),  # by age
        affinity=np.array([casual, casual, affinity(p.marriage.age_gap, p.marriage.age_width)]),  # by market
        discount=np.tile(np.ravel(discount), s.GROUPS),  # by lane
        type_shares=weights / weights.sum(),
        divorce=p.marriage.divorce,
        ill_death=p.course.ill_death,
        treated_death=p.treatment.death,
        lapse=p.treatment.lapse,
        life=p.utility.life,
        ill_life=p.utility.life * p.utility.ill_share,
        bliss=p.utility.marriage,
    )


def affinity(gap: float, width: float) -> np.ndarray:
    """How readily two ages pair; shape (sex, partner's age, own age)."""
    for_men = np.exp(-np.sqrt(1 + ((AGE - AGE[:, None] - gap) / width) ** 2))
    return np.array([for_men, for_men.T])


def _odds_by_taste(p: LifeCourseParameters, years: np.ndarray) -> np.ndarray:
    """Of each option against none; shape (year, married, market, lane). The married cannot wed."""
    older, shifts = np.maximum(AGE - 25, 0) / 10, np.array([kind.casual for kind in p.types.values()])
    tastes = np.zeros((2, 3, s.GROUPS, shifts.size, s.AGES))
    for group, sex in enumerate(GROUP_SEX):
        casual, wedding = (getattr(section, ("men", "women")[sex]) for section in (p.casual, p.marriage))
        by_age = (
            p.casual.taste + _log_rising(AGE, casual.debut_age, p.casual.debut_width) - casual.fade * older
        )
        tastes[:, [PROTECTED, UNPROTECTED], group] = shifts[:, None] + by_age
        tastes[1, [PROTECTED, UNPROTECTED], group] -= casual.faithful
        ready = _log_rising(AGE, wedding.ready_age, p.marriage.ready_width)
        tastes[0, MARRIAGE, group] = p.marriage.taste + ready - wedding.fade * older
    tastes[1, MARRIAGE] = -np.inf
    c = p.condoms
    condoms = c.taste - c.rise * np.maximum(c.rise_until - years, 0) / 10
    condoms -= _UNAVAILABLE * (1 - _rising(years, c.arrival, _ARRIVAL_YEARS))
    by_year = np.tile(np.exp(tastes).reshape(2, 3, -1), (years.size, 1, 1, 1))
    by_year[:, :, PROTECTED] *= np.exp(np.clip(condoms, -100, 100))[:, None, None]
    return by_year


def yearly_input(inputs: Inputs, name: str, years: range, shape: tuple[int, ...]) -> np.ndarray:
    """An input in those years, shape (year, *shape), with what is assumed outside its own."""
    table = inputs.table(name)
    if table is None:
        return np.zeros((len(years), *shape))
    values, each = table.over(years).reshape(len(years), *shape), np.array(years)
    if name in ("migration", "entrants", "treatment", "diagnosis"):
        values[each < table.first_year] = 0
    if name == "migration":
        values[each > table.last_year] = 0
    return values


def _coverage(inputs: Inputs, name: str, years: range) -> np.ndarray:
    """At the end of each quarter, on straight lines between mid-years; shape (year, quarter, sex)."""
    around = range(years.start - 1, years.stop + 1)
    ends = years.start + np.arange(1, 4 * len(years) + 1) / 4
    by_sex = [
        np.interp(ends, np.add(around, 0.5), each) for each in yearly_input(inputs, name, around, (2,)).T
    ]
    return np.stack(by_sex, axis=-1).reshape(len(years), 4, 2)


def _calendar(p: LifeCourseParameters) -> Any:
    years, by_age = np.array(p.years), (2, s.AGES)
    survives = (1 - yearly_input(p.inputs, "mortality", p.years, by_age)) ** 0.25
    infected, treated = yearly_input(p.inputs, "entrants", p.years, (2, 2)).transpose(1, 0, 2)
    entrant_statuses = np.zeros((years.size, 2, s.STATUS_COUNT))
    # Infected since birth, the untreated among them are late in its course.
    for status, share in (
        (s.HEALTHY, 1 - infected),
        (s.LATE, infected * (1 - treated)),
        (s.TREATED, infected * treated),
    ):
        entrant_statuses[..., status] = share

    shifts = np.array([kind.casual for kind in p.types.values()])
    is_exposed = shifts > shifts.min() if np.ptp(shifts) else np.ones(shifts.size)
    first_infected = np.tile(p.outbreak.share * np.outer(is_exposed, _FIRST_INFECTED).ravel(), s.GROUPS)
    middles = years + 0.5
    return records_of(
        years.size,
        odds=_odds_by_taste(p, middles),
        awareness=p.awareness.level * _rising(middles, p.awareness.year, p.awareness.width),
        # How readily early infection is treated, against late.
        early_start=_RARELY + (1 - _RARELY) * _rising(middles, p.treatment.early_from, _WIDENING_YEARS),
        dies=1 - survives,  # per quarter, by (sex, age)
        # On 1 January. After the first year only age 15 is used.
        people=yearly_input(p.inputs, "population", p.years, by_age) / survives**2,
        entrant_statuses=entrant_statuses,  # shares, by (sex, status)
        migrants=yearly_input(p.inputs, "migration", p.years, by_age),
        circumcised=yearly_input(p.inputs, "circumcision", p.years, (s.AGES,)),
        first_infected=np.outer(years == p.outbreak.year, first_infected),  # a chance, by lane
        treated=_coverage(p.inputs, "treatment", p.years),
        diagnosed=_coverage(p.inputs, "diagnosis", p.years),
    )
