"""People of Oster's models, a year at a time. Every risk comes from the simulated people's own prevalence."""

from typing import NamedTuple

import numpy as np

from abm.compiling import helper, kernel
from abm.engines.random_numbers import stream_of, uniform
from abm.models.oster.cohorts import MIN_ESCAPE
from abm.models.oster.country import AGES, MARRIED, MEN, SINGLE, WOMEN
from abm.models.oster.schedule import BOTH, BROTHEL, CASUAL_ONLY, CLIENTS, SEX_WORKERS_ONLY, Schedule

# A person is one byte: healthy, dead, or which year of their infection they are in.
HEALTHY, DEAD = 0, -1
# The last axis of a census, in the order of `cohorts.Census`.
ALIVE, INFECTED, SYMPTOMATIC, INFECTIONS, AIDS_DEATHS = range(5)
# Purposes of random numbers.
RANK, MARRIAGE, SPOUSE_AGE, FROM_SPOUSE, FROM_CASUAL, FROM_SEX_WORKER = range(6)
TWO_PARTNERS, DEATH, SUCCESSOR, ENTRY, PARTNER, FROM_PARTNER = 6, 7, 8, 9, 10, 12
GROUP_SIZE = 1 << 32
"""People are numbered within groups this large: the sex workers, then each sex of each cohort."""


class SexWorkers(NamedTuple):
    """The scenario's section of that name, for a kernel."""

    initial_prevalence: float
    share_brothel: float
    bar_partners: float
    brothel_partners: float
    turnover: float


@kernel
def live_cohorts(
    seed: int,
    schedule: Schedule,
    kinds: np.ndarray,
    spouse_ages: np.ndarray,
    population: np.ndarray,
    depleted: bool,
    persistent: bool,
    survival: int,
    sex_workers: SexWorkers,
    sex_worker_sample: int,
    people: np.ndarray,
    census: np.ndarray,
    among_sex_workers: np.ndarray,
) -> None:
    """Fill `census` (year, sex, age, count) and `among_sex_workers` (year,), both zero on entry.

    `people` (sex, cohort, person) is healthy on entry; entrants take the row of those who turn 60.
    """
    size = people.shape[2]
    census[0, :, :, ALIVE] = size
    pool = np.zeros(1 + survival)
    pool[1] = among_sex_workers[0] = sex_workers.initial_prevalence
    pool[0] = 1 - pool[1]
    by_age, overall = np.zeros((2, AGES)), np.zeros(2)

    for year in range(1, len(census)):
        _survey_partners(census[year - 1], size, population, depleted, by_age, overall)
        unprotected, transmission = 1 - schedule.share_condoms[year], schedule.transmission[year]
        per_casual = transmission[MEN] * overall[WOMEN], transmission[WOMEN] * overall[MEN]
        per_sex_worker = transmission[CLIENTS] * among_sex_workers[year - 1]
        for sex in range(2):
            for age in range(AGES):
                cohort = year - age + AGES
                members = people[sex, cohort % AGES]
                if age == 0:
                    members[:] = HEALTHY
                _live_year(
                    seed,
                    (2 * cohort + sex) * GROUP_SIZE,
                    year,
                    0 if persistent else year,
                    survival,
                    schedule.share_married[year, sex, age],
                    schedule.share_nonmarital[year, sex, age],
                    kinds[sex],
                    _risks(unprotected * per_casual[sex], schedule.casual_partners[year, sex, age]),
                    _risks(unprotected * per_sex_worker, schedule.sex_worker_partners[year, sex, age]),
                    transmission[sex],
                    by_age[1 - sex],
                    spouse_ages[sex, age],
                    members,
                    census[year, sex, age],
                )

        _, share_brothel, bar_partners, brothel_partners, turnover = sex_workers
        in_bars = 1 - (1 - unprotected * transmission[WOMEN] * overall[MEN]) ** bar_partners
        in_brothels = 1 - (1 - unprotected * transmission[BROTHEL] * overall[MEN]) ** brothel_partners
        escape = _sex_workers_escaping(seed, year, sex_worker_sample, share_brothel, in_bars, in_brothels)
        among_sex_workers[year] = _age_pool(pool, escape, turnover)


@helper
def _risks(per_partner: float, partners: np.ndarray) -> tuple[float, float]:
    return 1 - (1 - per_partner) ** partners[SINGLE], 1 - (1 - per_partner) ** partners[MARRIED]


@helper
def _survey_partners(
    last: np.ndarray,
    size: int,
    population: np.ndarray,
    depleted: bool,
    by_age: np.ndarray,
    overall: np.ndarray,
) -> None:
    """Prevalence in this year's cohorts at the end of last year. One that died out takes its sex's."""
    for sex in range(2):
        weights, infected = population[sex, 0], 0.0
        for age in range(1, AGES):
            alive = last[sex, age - 1, ALIVE]
            if alive > 0:
                weight = population[sex, age] * (alive / size if depleted else 1.0)
                by_age[sex, age] = last[sex, age - 1, INFECTED] / alive
                weights += weight
                infected += weight * by_age[sex, age]
        overall[sex] = infected / weights
        for age in range(1, AGES):
            if last[sex, age - 1, ALIVE] == 0:
                by_age[sex, age] = overall[sex]


@helper
def _live_year(
    seed: int,
    first_person: int,
    year: int,
    rank_year: int,
    survival: int,
    share_married: float,
    share_nonmarital: np.ndarray,
    kinds: np.ndarray,
    casual_risk: tuple[float, float],
    sex_worker_risk: tuple[float, float],
    transmission: float,
    other_sex: np.ndarray,
    spouse_ages: np.ndarray,
    members: np.ndarray,
    counts: np.ndarray,
) -> None:
    alive = infected = symptomatic = infections = deaths = 0
    for person in range(len(members)):
        state = members[person]
        if state == DEAD:
            continue
        if state == survival:
            members[person] = DEAD
            deaths += 1
            continue
        if state == HEALTHY:
            stream = stream_of(seed, first_person + person)
            married = uniform(stream, year, MARRIAGE) < share_married
            status = MARRIED if married else SINGLE
            rank, active = uniform(stream, rank_year, RANK), share_nonmarital[status]
            sees_sex_workers = rank < active * kinds[SEX_WORKERS_ONLY]
            has_casual = (rank < active * kinds[BOTH]) | (
                (rank < active * kinds[CASUAL_ONLY]) & (not sees_sex_workers)
            )
            spouse = spouse_ages[int(uniform(stream, year, SPOUSE_AGE) * len(spouse_ages))]
            caught = (
                (married & (uniform(stream, year, FROM_SPOUSE) < transmission * other_sex[spouse]))
                | (has_casual & (uniform(stream, year, FROM_CASUAL) < casual_risk[status]))
                | (sees_sex_workers & (uniform(stream, year, FROM_SEX_WORKER) < sex_worker_risk[status]))
            )
            infections += caught
            state += caught
        else:
            state += 1
        members[person] = state
        alive += 1
        infected += state != HEALTHY
        symptomatic += state == survival
    counts[ALIVE], counts[INFECTED], counts[SYMPTOMATIC] = alive, infected, symptomatic
    counts[INFECTIONS], counts[AIDS_DEATHS] = infections, deaths


@helper
def _sex_workers_escaping(
    seed: int, year: int, sample: int, share_brothel: float, in_bars: float, in_brothels: float
) -> float:
    """The share of a fresh sample of healthy sex workers who get through the year.

    Nearly all sex workers are infected within a few years, and the paper's pool lives on through the few
    who are not. A closed group of agents would die out instead.
    """
    escaped = 0
    for person in range(sample):
        stream = stream_of(seed, person)
        risk = in_brothels if uniform(stream, year, RANK) < share_brothel else in_bars
        escaped += uniform(stream, year, FROM_CASUAL) >= risk
    return max(escaped / sample, MIN_ESCAPE)


@helper
def _age_pool(pool: np.ndarray, escape: float, turnover: float) -> float:
    """Move on the shares of sex workers by year of infection, and return their prevalence."""
    for state in range(len(pool) - 1, 1, -1):
        pool[state] = pool[state - 1]
    pool[1] = pool[HEALTHY] * (1 - escape)
    pool[HEALTHY] *= escape
    staying = (1 - turnover) / pool.sum()
    for state in range(len(pool)):
        pool[state] *= staying
    pool[HEALTHY] += turnover
    return 1 - pool[HEALTHY]


@kernel
def live_at_random(
    seed: int,
    transmission: np.ndarray,
    share_two_partners: float,
    death: float,
    growth: float,
    initial_prevalence: float,
    people: np.ndarray,
    shares: np.ndarray,
) -> None:
    """The analytic model. Fill `shares` (year, sex, count) with shares of each year's population.

    `people` is (odd or even year, sex, person). Partners are actual people. The sample keeps its size as the
    population grows: a survivor's double takes each dead person's place, and entrants then take their share.
    """
    size = people.shape[2]
    for sex in range(2):
        for person in range(size):
            stream = stream_of(seed, sex * GROUP_SIZE + person)
            people[0, sex, person] = uniform(stream, 0, ENTRY) < initial_prevalence
            shares[0, sex, INFECTED] += people[0, sex, person]
        shares[0, sex, INFECTED] /= size

    for year in range(1, len(shares)):
        before, after = people[1 - year % 2], people[year % 2]
        for sex in range(2):
            infected = infections = deaths = 0
            for person in range(size):
                stream = stream_of(seed, sex * GROUP_SIZE + person)
                state = before[sex, person]
                if state == HEALTHY:
                    for turn in range(1 + (uniform(stream, year, TWO_PARTNERS) < share_two_partners)):
                        partner = before[1 - sex, int(uniform(stream, year, PARTNER + turn) * size)]
                        if (
                            partner != HEALTHY
                            and uniform(stream, year, FROM_PARTNER + turn) < transmission[sex]
                        ):
                            state = 1
                    infections += state
                elif uniform(stream, year, DEATH) < death:
                    state = DEAD
                    deaths += 1
                after[sex, person] = state
                infected += state == 1

            among_survivors = infected / max(size - deaths, 1)
            grown = max(size - deaths, 1) + growth * size
            infected = 0
            for person in range(size):
                stream = stream_of(seed, sex * GROUP_SIZE + person)
                if uniform(stream, year, ENTRY) * grown < growth * size:
                    after[sex, person] = HEALTHY
                elif after[sex, person] == DEAD:
                    after[sex, person] = uniform(stream, year, SUCCESSOR) < among_survivors
                infected += after[sex, person]
            shares[year, sex, INFECTED] = infected / size
            shares[year, sex, INFECTIONS] = infections / grown
            shares[year, sex, AIDS_DEATHS] = deaths / grown
