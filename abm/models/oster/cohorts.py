"""Sections 4 and 6.1: age cohorts of men and women, and a pool of sex workers, followed a year at a time.

Partners are this year's cohorts, as they were at the end of last year, with prevalence M among men, W among
women, F among sex workers and S among the ages that a spouse may have. With a share c of non-marital
partnerships unprotected, a healthy person escapes

    casual partners with chance (1 − βw·c·M)^y or (1 − βm·c·W)^d,
    sex workers with (1 − βmp·c·F)^e,    and a spouse with 1 − βS.

People die a fixed number of years after infection. Following the healthy and each year's infections as
shares of the entering cohort gives equations (3) to (7), with the slips of Appendix B repaired.

A person's rank, from 0 to 1, decides which partners they have: the lowest ranks have both kinds, the highest
none. Ranks redrawn every year give section 4. Ranks kept for life give section 6.1, solved exactly by
cutting each cohort's ranks wherever behaviour will ever differ.
"""

from typing import NamedTuple

import numpy as np

from abm.models.moments import share
from abm.models.oster.country import AGES, MARRIED, MEN, WOMEN
from abm.models.oster.parameters import CohortModel, SexWorkers
from abm.models.oster.schedule import BROTHEL, CLIENTS, Schedule, kind_bounds, spouse_ages

MIN_ESCAPE = 1e-6
"""Prevalence is among survivors, so some must survive even a risk that rounds to 1."""


class Census(NamedTuple):
    """Arrays of (year, sex, age), as shares of the cohort that entered at 15. Deaths open a year."""

    alive: np.ndarray
    infected: np.ndarray
    """At the end of the year."""
    symptomatic: np.ndarray
    """In their last year of life."""
    infections: np.ndarray
    aids_deaths: np.ndarray


def cohort_sizes(model: CohortModel, alive: np.ndarray) -> np.ndarray:
    """What a whole entering cohort counts for at each (…, sex, age), the population of year 0 being 1."""
    people = model.country.by_sex("population")
    if model.disease.population == "depleted":
        return np.broadcast_to(people / people.sum(), alive.shape)
    # A cohort of agents can die out; the other ages of its sex then make up the number.
    present = people * (alive > 0)
    scale = people.sum(axis=-1, keepdims=True) / people.sum()
    return np.nan_to_num(share(present * scale, alive * present.sum(axis=-1, keepdims=True)))


def follow_cohorts(model: CohortModel, schedule: Schedule) -> tuple[Census, np.ndarray]:
    """The census of every year, and prevalence among sex workers."""
    years, survival = model.years, model.disease.survival_years
    bounds = schedule.share_nonmarital[..., None] * kind_bounds(model)[:, None, None]
    edges = _rank_edges(bounds) if model.behaviour.types == "persistent" else _whole_range(years)
    healthy = np.diff(edges)
    spouses = spouse_ages(model)
    by_duration = np.zeros((2, AGES, survival + 1))
    sex_workers = np.zeros(1 + survival)
    sex_workers[:2] = 1 - model.sex_workers.initial_prevalence, model.sex_workers.initial_prevalence

    census = Census(*np.zeros((len(Census._fields), years + 1, 2, AGES)))
    census.alive[0] = 1
    among_sex_workers = np.full(years + 1, sex_workers[1])
    for year in range(1, years + 1):
        alive, infected = np.ones((2, AGES)), np.zeros((2, AGES))
        alive[:, 1:], infected[:, 1:] = census.alive[year - 1, :, :-1], census.infected[year - 1, :, :-1]
        sizes = cohort_sizes(model, alive)
        pools = (sizes * infected).sum(axis=1) / (sizes * alive).sum(axis=1)
        among_spouses = np.take_along_axis((infected / alive)[::-1, None], spouses, axis=2).mean(axis=2)

        # Cohorts are stored youngest first, so those alive this year are a slice.
        living = slice(years - year, years - year + AGES)
        exposure = _Exposure(pools[::-1], among_spouses, among_sex_workers[year - 1])
        risk = _yearly_risk(schedule, year, exposure, bounds[year], edges[:, living])
        by_duration[:, 1:, 1:] = by_duration[:, :-1, :-1]
        by_duration[..., 0] = (healthy[:, living] * risk).sum(axis=-1)
        healthy[:, living] *= 1 - risk

        census.infected[year] = by_duration[..., :survival].sum(axis=-1)
        census.alive[year] = census.infected[year] + healthy[:, living].sum(axis=-1)
        census.infections[year] = by_duration[..., 0]
        census.symptomatic[year] = by_duration[..., survival - 1]
        census.aids_deaths[year] = by_duration[..., survival]

        sex_workers = _next_sex_workers(model.sex_workers, schedule, year, sex_workers, pools[MEN])
        among_sex_workers[year] = min(sex_workers[1:].sum(), 1.0)
    return census, among_sex_workers


class _Exposure(NamedTuple):
    """Last year's prevalence among the partners of each sex."""

    casual: np.ndarray
    spouses: np.ndarray
    sex_workers: float


def _yearly_risk(
    schedule: Schedule, year: int, exposure: _Exposure, bounds: np.ndarray, edges: np.ndarray
) -> np.ndarray:
    """(sex, age, slice of ranks): a healthy person's chance of infection."""
    unprotected, transmission = 1 - schedule.share_condoms[year], schedule.transmission[year]
    own = transmission[[MEN, WOMEN]]
    casual = (1 - own * unprotected * exposure.casual)[:, None, None] ** schedule.casual_partners[year]
    paid = (1 - transmission[CLIENTS] * unprotected * exposure.sex_workers) ** schedule.sex_worker_partners[
        year
    ]
    by_kind = 1 - np.stack([casual * paid, paid, casual], axis=-1)

    # (sex, age, marital status, slice, kind): how much of each slice is of each kind.
    low, width = edges[:, :, None, :-1, None], np.diff(edges)[:, :, None, :, None]
    below = np.clip(bounds[:, :, :, None] - low, 0, width) / np.where(width > 0, width, 1)
    risk = np.einsum("samrk,samk->samr", np.diff(below, prepend=0), by_kind)

    risk[:, :, MARRIED] += (1 - risk[:, :, MARRIED]) * (own[:, None] * exposure.spouses)[..., None]
    married = schedule.share_married[year]
    risk = np.einsum("samr,sam->sar", risk, np.stack([1 - married, married], axis=-1))
    return np.minimum(risk, 1 - MIN_ESCAPE)


def _next_sex_workers(
    workers: SexWorkers, schedule: Schedule, year: int, shares: np.ndarray, among_men: float
) -> np.ndarray:
    """Equations (9.1), (9.2) and (7), on the shares healthy and in each year of infection."""
    per_partner = schedule.transmission[year] * (1 - schedule.share_condoms[year]) * among_men
    in_bars = (1 - per_partner[WOMEN]) ** workers.bar_partners
    in_brothels = (1 - per_partner[BROTHEL]) ** workers.brothel_partners
    escape = max(in_bars + workers.share_brothel * (in_brothels - in_bars), MIN_ESCAPE)
    shares = np.concatenate([shares[0] * np.array([escape, 1 - escape]), shares[1:-1]])
    shares *= (1 - workers.turnover) / shares.sum()
    shares[0] += workers.turnover
    return shares


def _whole_range(years: int) -> np.ndarray:
    return np.tile([0.0, 1.0], (2, years + AGES, 1))


def _rank_edges(bounds: np.ndarray) -> np.ndarray:
    """(sex, cohort, edge): every rank at which behaviour differs in some year of a cohort's life."""
    years = len(bounds) - 1
    cuts = {}
    for cohort in range(years + AGES):
        ages = np.arange(max(cohort - years, 0), min(cohort + 1, AGES))
        for sex in (MEN, WOMEN):
            cuts[sex, cohort] = np.union1d(bounds[years - cohort + ages, sex, ages], [0.0, 1.0])
    edges = np.ones((2, years + AGES, max(map(len, cuts.values()))))
    for place, ranks in cuts.items():
        edges[place][: len(ranks)] = ranks
    return edges
