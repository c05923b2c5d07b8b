"""What people do in each year: the country's survey, the condom ramp and the intervention together.

Surveys count men's casual partners and sex workers as one. Appendix C splits them, for singles and for the
married in turn, so that men have as many casual partners a head as women. If a share x of women have y
partners, and a share t of men have p, of whom a share k have casual partners and f see sex workers, then

    casual partners d = xy / (kt),    sex workers e = (pt − xy) / (ft).

The paper prints .5t for kt, which is .9t.
"""

from typing import NamedTuple

import numpy as np

from abm.errors import InputError
from abm.models.oster.country import AGES, EXIT_AGE, FIRST_AGE, MEN, SEXES, STATUSES, WOMEN
from abm.models.oster.parameters import CohortModel, YearlyFall
from abm.models.solution import PolicyColumns

# After MEN and WOMEN, the other columns of `Schedule.transmission`.
CLIENTS, BROTHEL = 2, 3
# Kinds of people with non-marital partners, from the lowest rank up.
BOTH, SEX_WORKERS_ONLY, CASUAL_ONLY = 0, 1, 2

_TRANSMISSION = ("transmission_men", "transmission_women", "transmission_clients", "transmission_brothel")
_BY_STATUS = ("share_nonmarital", "casual_partners", "sex_worker_partners")


class Schedule(NamedTuple):
    share_married: np.ndarray
    """(year, sex, age)."""
    share_nonmarital: np.ndarray
    """(year, sex, age, marital status), as are the next two."""
    casual_partners: np.ndarray
    """Of someone who has any."""
    sex_worker_partners: np.ndarray
    share_condoms: np.ndarray
    """(year,)."""
    transmission: np.ndarray
    """(year, who is at risk)."""

    def to_columns(self) -> dict[str, np.ndarray]:
        """A row for each year, sex and age."""
        year, sex, age = np.indices(self.share_married.shape).reshape(3, -1)
        columns = {"year": year, "sex": np.array(SEXES)[sex], "age": FIRST_AGE + age}
        columns["share_married"] = self.share_married.ravel()
        for name in _BY_STATUS:
            columns |= {f"{name}_{s}": getattr(self, name)[..., i].ravel() for i, s in enumerate(STATUSES)}
        columns["share_condoms"] = self.share_condoms[year]
        return columns | {name: self.transmission[year, i] for i, name in enumerate(_TRANSMISSION)}

    @staticmethod
    def from_columns(columns: PolicyColumns) -> "Schedule":
        def grid(name: str) -> np.ndarray:
            return np.array(columns[name], dtype=np.float64).reshape(-1, len(SEXES), AGES)

        return Schedule(
            share_married=grid("share_married"),
            share_condoms=grid("share_condoms")[:, 0, 0].copy(),
            transmission=np.stack([grid(name)[:, 0, 0] for name in _TRANSMISSION], axis=-1),
            **{name: np.stack([grid(f"{name}_{s}") for s in STATUSES], axis=-1) for name in _BY_STATUS},
        )


def kind_bounds(model: CohortModel) -> np.ndarray:
    """(sex, kind): the running total of each kind's share of those with non-marital partners."""
    men = model.behaviour
    not_casual_only = 1 - men.men_casual_only
    return np.array(
        [[max(not_casual_only - men.men_sex_workers_only, 0.0), not_casual_only, 1.0], [0, 0, 1.0]]
    )


def spouse_ages(model: CohortModel) -> np.ndarray:
    """(sex, age, gap): equally likely ages of a spouse, moved to the nearest age that is modelled."""
    gaps = np.arange(model.marriage.least_age_gap, model.marriage.most_age_gap + 1)
    ages = np.arange(AGES)[:, None]
    return np.clip([ages - gaps, ages + gaps], 0, AGES - 1)


def intervening(model: CohortModel) -> np.ndarray:
    """(year,): whether the intervention is in force."""
    years, last = np.arange(model.years + 1), model.intervention.last_year
    return (years >= model.intervention.first_year) & (years <= (model.years if last == "none" else last))


def build_schedule(model: CohortModel, name: str) -> Schedule:
    """Raises InputError, about the scenario called `name`, if men report too few partners."""
    years, active, plan = np.arange(model.years + 1), intervening(model), model.intervention
    years_of_fall = {"none": 0, "gradual": years - plan.first_year + 1, "abrupt": plan.abrupt_years}
    elapsed = (active * years_of_fall[plan.behaviour_change])[:, None, None, None]
    rise = (1 + active * plan.risky_behaviour_rise)[:, None, None, None]
    share = model.country.by_status("share_nonmarital") * _left_after(plan.share_fall) ** elapsed * rise
    partners = model.country.by_status("partners") * _left_after(plan.partners_fall) ** elapsed * rise
    share = np.minimum(share, 1.0)
    married = _share_married(model)
    casual, sex_workers = _split_partners(model, married, share, partners, name)
    ramp = model.condoms
    return Schedule(
        share_married=np.repeat(married[None], len(years), axis=0),
        share_nonmarital=share,
        casual_partners=casual,
        sex_worker_partners=sex_workers,
        share_condoms=np.interp(years, [ramp.start_year, ramp.full_year], [0.0, ramp.share]),
        transmission=_transmission(model, active),
    )


def _left_after(fall: YearlyFall) -> np.ndarray:
    """(sex, 1, marital status)."""
    return 1 - np.array([[[getattr(fall, f"{status}_{sex}") for status in STATUSES]] for sex in SEXES])


def _share_married(model: CohortModel) -> np.ndarray:
    married = model.country.by_sex("share_married")
    for sex, age in ((MEN, model.marriage.age_men), (WOMEN, model.marriage.age_women)):
        if age != "none":
            married[sex] = np.arange(FIRST_AGE, EXIT_AGE) >= age
    return married


def _transmission(model: CohortModel, active: np.ndarray) -> np.ndarray:
    rates = []
    for who in ("men", "women", "clients"):
        before, after = getattr(model.transmission, who), getattr(model.intervention.transmission, who)
        rates.append(np.where(active, before if after == "none" else after, before))
    return np.stack([*rates, rates[WOMEN] * model.transmission.brothel_ratio], axis=-1)


def _split_partners(
    model: CohortModel, married: np.ndarray, share: np.ndarray, partners: np.ndarray, name: str
) -> tuple[np.ndarray, np.ndarray]:
    """Casual partners and sex workers. Appendix C holds over all ages together, as partners' ages differ."""
    people = model.country.by_sex("population")[..., None] * np.stack([1 - married, married], axis=-1)
    exist = people.sum(axis=1) > 0
    people = np.where(exist[:, None], people, 1.0)
    a_head = (people * share * partners).sum(axis=2) / people.sum(axis=1)
    men, women = a_head[:, MEN], a_head[:, WOMEN]
    for year, status in np.argwhere((women > men * (1 + 1e-12)) & exist[MEN])[:1]:
        when, keys = (f"in year {year} ", "the intervention's falls") if year else ("", "the country file")
        raise InputError(
            f"{name}: {when}{STATUSES[status]} women have {women[year, status]:.3g} non-marital partners a "
            f"head and {STATUSES[status]} men only {men[year, status]:.3g}, which leaves men a negative "
            f"number of sex workers (the paper's Appendix C). Check the shares and partners in {keys}."
        )
    casual_part = np.minimum(np.divide(women, men, out=np.zeros_like(men), where=men > 0), 1.0)[:, None]
    casual, sex_workers = partners.copy(), np.zeros_like(partners)
    casual[:, MEN] *= casual_part / (1 - model.behaviour.men_sex_workers_only)
    sex_workers[:, MEN] = partners[:, MEN] * (1 - casual_part) / (1 - model.behaviour.men_casual_only)
    return casual, sex_workers
