"""From a scenario's keys and inputs to the arrays that the kernels read, a year at a time."""

from typing import Any, NamedTuple

import numpy as np

from abm.models.life_course import moves
from abm.models.life_course import states as s
from abm.models.life_course.care_targets import CareTargets, own_coverage
from abm.models.life_course.country.inputs import Inputs
from abm.models.life_course.keys.parameters import Country, LifeCourseParameters
from abm.models.life_course.records import Primitives, Year, record_of, records_of
from abm.models.search.names import MARRIAGE, MEN, PROTECTED, SEXES, UNPROTECTED, WOMEN

GROUP_SEX = np.array([MEN, MEN, WOMEN])
AGE = np.arange(s.YOUNGEST, s.OLDEST + 1) + 0.5
"""Everyone's birthday is 1 January, so this is the mean age within a year."""

_PREP_TERMS = ("prep_protection", "prep_eligible")
_STEADY_FROM_AGE = 55
_FIRST_INFECTED = (AGE > 20) & (AGE < 40)
# Before condoms arrive their taste is this much lower, and they arrive over about this many years.
_CONDOM_TASTE_BEFORE, _ARRIVAL_YEARS = 4.0, 2.0
# Before `treatment.early_from`, early infection is treated at this share of the rate of late.
_EARLY_START_BEFORE, _WIDENING_YEARS = 0.05, 1.0


class Setting(NamedTuple):
    years: range
    primitives: list[Primitives]
    calendar: Any
    """Like `primitives`, it has a record for each of `years`."""
    care_targets: CareTargets

    def years_unlike(self, other: "Setting", years: range | None = None) -> np.ndarray:
        """For each year, whether its conditions differ from those of a setting with the same first year."""
        places = [year - self.years[0] for year in years or self.years]
        return np.array(
            [not np.allclose(self._numbers(at), other._numbers(at), rtol=1e-12, atol=0) for at in places]
        )

    def _numbers(self, at: int) -> np.ndarray:
        year = self.calendar[at]
        ignored = () if _prep_size(year) else _PREP_TERMS
        fields = [(name, each[name]) for each in (self.primitives[at], year) for name in each.dtype.names]
        return np.concatenate(
            [np.zeros(value.size) if name in ignored else value.ravel() for name, value in fields]
        )

    def statuses(self) -> list[tuple[int, ...]]:
        """Those that anyone can have in each year."""
        c, years = self.calendar, len(self.years)

        def ever(*amounts: np.ndarray) -> np.ndarray:
            return np.logical_or.accumulate(np.hstack([a.reshape(years, -1) for a in amounts]).any(axis=1))

        has_hiv = ever(c.first_infected, c.entrant_statuses[:, :, 1:])
        has_care = ever(c.treated, c.diagnosed, c.given_effort, c.entrant_statuses[:, :, s.TREATED])
        eras = (moves.BEFORE_HIV, moves.BEFORE_TESTING, moves.WITH_TESTING)
        return [eras[era] for era in has_hiv * (1 + has_care)]


def undated_setting(p: Country) -> Setting:
    """As if those keys were in force throughout."""
    calendar = _calendar(p)
    return Setting(p.years, [_primitives(p)] * len(p.years), calendar, own_coverage(calendar))


def setting_of(p: LifeCourseParameters) -> Setting:
    """Its care meets its own coverage, as a baseline's does."""
    made: dict[int, tuple[Country, Primitives, Any]] = {id(p): (p, _primitives(p), _calendar(p))}
    primitives, calendar = [made[id(p)][1]] * len(p.years), made[id(p)][2].copy()
    for at, mixture in enumerate(p.mixtures(p.years)):
        if mixture[0][0] is p:
            continue
        made = {
            id(keys): made.get(id(keys)) or (keys, _primitives(keys), _calendar(keys)) for keys, _ in mixture
        }
        weights = np.array([weight for _, weight in mixture])
        years = [each[at] for _, _, each in made.values()]
        # PrEP's terms are those of whichever programmes there are, by their size.
        sizes = weights * [_prep_size(year) for year in years]
        for_prep = sizes if sizes.any() else weights
        primitives[at] = _mixture([each for _, each, _ in made.values()], weights, for_prep)
        calendar[at] = _mixture(years, weights, for_prep)
    return Setting(p.years, primitives, calendar, own_coverage(calendar))


def _prep_size(year: Year) -> float:
    return year["prep_coverage"] + (year["prep_effort"] > 0)


def _mixture(records: list[Any], weights: np.ndarray, for_prep: np.ndarray) -> Any:
    if len(records) == 1:
        return records[0]
    return record_of(
        **{
            name: np.average(
                [each[name] for each in records], 0, for_prep if name in _PREP_TERMS else weights
            )
            for name in records[0].dtype.names
        }
    )


def _logistic(value: np.ndarray, middle: float, width: float) -> np.ndarray:
    """From 0 to 1, through a half at `middle`."""
    return np.exp(_log_logistic(value, middle, width))


def _log_logistic(value: np.ndarray, middle: float, width: float) -> np.ndarray:
    return -np.logaddexp(0, (middle - value) / width)


def _primitives(p: Country) -> Primitives:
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
        discount=np.tile(np.ravel(discount), s.GROUPS),  # by stratum
        type_shares=weights / weights.sum(),
        divorce=p.marriage.divorce,
        ill_death=p.course.ill_death,
        treated_death=p.treatment.death,
        lapse=p.treatment.lapse,
        life_utility=p.utility.life,
        ill_utility=p.utility.life * p.utility.ill_share,
        marriage_utility=p.utility.marriage,
        test_response=p.testing.response,
        prep_protection=p.prep.oral_protection if p.prep.product == "oral" else p.prep.long_acting_protection,
    )


def affinity(gap: float, width: float) -> np.ndarray:
    """How readily two ages pair; shape (sex, partner's age, own age)."""
    for_men = np.exp(-np.sqrt(1 + ((AGE - AGE[:, None] - gap) / width) ** 2))
    return np.array([for_men, for_men.T])


def _odds_by_taste(p: Country, years: np.ndarray) -> np.ndarray:
    """Of each option against none; shape (year, married, market, stratum). The married cannot wed."""
    older, shifts = np.maximum(AGE - 25, 0) / 10, np.array([kind.casual for kind in p.types.values()])
    tastes = np.zeros((2, s.MARKET_COUNT, s.GROUPS, shifts.size, s.AGES))
    for group, sex in enumerate(GROUP_SEX):
        casual, wedding = (getattr(section, SEXES[sex]) for section in (p.casual, p.marriage))
        by_age = (
            p.casual.taste + _log_logistic(AGE, casual.debut_age, p.casual.debut_width) - casual.fade * older
        )
        tastes[:, [PROTECTED, UNPROTECTED], group] = shifts[:, None] + by_age
        tastes[s.MARRIED, [PROTECTED, UNPROTECTED], group] -= casual.faithful
        ready = _log_logistic(AGE, wedding.ready_age, p.marriage.ready_width)
        tastes[s.UNMARRIED, MARRIAGE, group] = p.marriage.taste + ready - wedding.fade * older
    tastes[s.MARRIED, MARRIAGE] = -np.inf
    c = p.condoms
    condoms = c.taste + p.programme.condom_subsidy - c.rise * np.maximum(c.rise_until - years, 0) / 10
    condoms -= _CONDOM_TASTE_BEFORE * (1 - _logistic(years, c.arrival, _ARRIVAL_YEARS))
    by_year = np.tile(np.exp(tastes).reshape(2, s.MARKET_COUNT, -1), (years.size, 1, 1, 1))
    by_year[:, :, PROTECTED] *= np.exp(np.clip(condoms, -100, 100))[:, None, None]
    return by_year


def _yearly(inputs: Inputs, name: str, years: range, shape: tuple[int, ...]) -> np.ndarray:
    return inputs.over(name, years).reshape(len(years), *shape)


def _coverage(inputs: Inputs, name: str, years: range) -> np.ndarray:
    """At the end of each quarter, on straight lines between mid-years; shape (year, quarter, sex)."""
    around = range(years.start - 1, years.stop + 1)
    ends = years.start + np.arange(1, 4 * len(years) + 1) / 4
    by_sex = [np.interp(ends, np.add(around, 0.5), each) for each in _yearly(inputs, name, around, (2,)).T]
    return np.stack(by_sex, axis=-1).reshape(len(years), 4, 2)


def _effort(cost: float | str) -> float:
    return 0.0 if isinstance(cost, str) else float(np.exp(-cost))


def _offered_prep(p: Country) -> np.ndarray:
    groups = [p.prep.sex in (SEXES[sex], "both") for sex in GROUP_SEX]
    return np.outer(
        np.repeat(groups, len(p.types)), (p.prep.age_from < AGE) & (p.prep.age_to + 1 > AGE)
    ).ravel()


def _calendar(p: Country) -> Any:
    years, by_age = np.array(p.years), (2, s.AGES)
    survives = (1 - _yearly(p.inputs, "mortality", p.years, by_age)) ** 0.25
    infected, treated = _yearly(p.inputs, "entrants", p.years, (2, 2)).transpose(1, 0, 2)
    programme = p.programme
    treated = treated * programme.treatment_scale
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
    treatment, diagnosis = (_coverage(p.inputs, name, p.years) for name in ("treatment", "diagnosis"))
    return records_of(
        years.size,
        odds=_odds_by_taste(p, middles),
        awareness=p.awareness.level * _logistic(middles, p.awareness.year, p.awareness.width),
        # How readily early infection is treated, against late.
        early_start=_EARLY_START_BEFORE
        + (1 - _EARLY_START_BEFORE) * _logistic(middles, p.treatment.early_from, _WIDENING_YEARS),
        dies=1 - survives,  # per quarter, by (sex, age)
        # On 1 January. After the first year only age 15 is used.
        people=_yearly(p.inputs, "population", p.years, by_age) / survives**2,
        entrant_statuses=entrant_statuses,  # shares, by (sex, status)
        migrants=_yearly(p.inputs, "migration", p.years, by_age),
        circumcised=np.maximum(
            _yearly(p.inputs, "circumcision", p.years, (s.AGES,)),
            programme.least_circumcised * (programme.circumcised_to + 1 > AGE),
        ),
        first_infected=np.outer(years == p.outbreak.year, first_infected),  # a chance, by stratum
        treated=programme.treatment_scale * np.maximum(treatment, programme.least_treated),
        diagnosed=np.maximum(diagnosis, programme.least_diagnosed),
        # The parts of those two, which tell what a policy has set.
        treated_input=programme.treatment_scale * treatment,
        diagnosed_input=diagnosis,
        least_treated=np.full(years.size, programme.treatment_scale * programme.least_treated),
        least_diagnosed=np.full(years.size, programme.least_diagnosed),
        cost_is_given=np.full(years.size, p.testing.cost != "none"),
        given_effort=np.full(years.size, _effort(p.testing.cost)),
        prep_eligible=np.tile(_offered_prep(p), (years.size, 1)),  # by stratum
        prep_coverage=np.full(years.size, p.prep.coverage),
        prep_effort=np.full(years.size, _effort(p.prep.cost)),
    )
