"""Where the rules lead: the stationary totals of a group, and a cohort quarter by quarter."""

from typing import NamedTuple

import numpy as np

from abm.compiling import bare_kernel, kernel
from abm.models.beliefs import linear
from abm.models.beliefs import marriage as m
from abm.models.beliefs.grid import locate
from abm.models.beliefs.household import CasualTerms, Prospects, chance_of, fill_transitions
from abm.models.search import names as n


class Demography(NamedTuple):
    death: float
    aids_death: float
    maturing: float
    born_mature: float


def add_stationary_totals(
    totals: np.ndarray,
    prospects: Prospects,
    rules: np.ndarray,
    births: float,
    life: Demography,
    grid: np.ndarray,
) -> None:
    """Add the totals of one type, who follow `rules` (stage, belief, market)."""
    add_totals(
        totals,
        prospects,
        rules,
        births,
        life,
        grid,
        False,
        np.empty((0, 0, 0)),
        np.empty((4 + grid.size, grid.size)),
    )


@bare_kernel
def add_totals(
    totals: np.ndarray,
    prospects: Prospects,
    rules: np.ndarray,
    births: float,
    life: Demography,
    grid: np.ndarray,
    reuses: bool,
    factors: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """`add_stationary_totals` for one of a series of problems, which hand on their `factors` by stage.

    Singles solve S = births + S·T, the young first. `scratch` holds four rows of beliefs, and then T.
    """
    singles, spare, matrix = scratch[:2], scratch[2:4], scratch[4 : 4 + grid.size]
    for point in range(grid.size):
        singles[n.YOUNG, point] = singles[n.MATURE, point] = 0.0
    singles[n.YOUNG, 0], singles[n.MATURE, 0] = births * (1.0 - life.born_mature), births * life.born_mature
    for passage in range(3):
        stage = n.MATURE if passage == m.STAYS_MATURE else n.YOUNG
        fill_transitions(matrix, prospects, passage, rules[stage])
        if passage == m.MATURES:
            linear.add_transposed_product(singles[n.MATURE], singles[n.YOUNG], matrix)
        elif reuses:
            linear.solve_transposed_nearby(matrix, factors[stage], singles[stage], spare)
        else:
            linear.factorise(matrix)
            linear.solve_transposed(matrix, singles[stage])

    casual, marriage = prospects.casual, prospects.marriage
    sickening = symptom_free = 0.0
    for stage in range(rules.shape[0]):
        rule = rules[stage]
        for point in range(grid.size):
            belief = grid[point]
            for market in range(n.MARRIAGE + 1):
                matches = singles[stage, point] * chance_of(market, rule, point)
                totals[market] += matches
                totals[n.INFECTED_MATCHES + market] += matches * belief
            for activity in n.CASUAL_OUTCOMES:
                mass = singles[stage, point] * chance_of(activity, rule, point)
                totals[n.INFECTIONS] += mass * casual.infections[point, activity]
                sickening += mass * casual.symptoms[point, activity] * (1.0 - life.death)

            weddings = singles[stage, point] * rule[point, n.MARRIAGE]
            unmarried = singles[stage, point] - weddings
            married = weddings * marriage.quarters[m.STAYS_MATURE, point]
            abstains = 1.0 - rule[point, n.PROTECTED] - rule[point, n.UNPROTECTED]
            totals[n.SINGLES] += unmarried
            totals[n.SINGLES_ACTIVE_IN_YEAR] += unmarried * (1.0 - abstains**4)
            totals[n.MARRIED] += married
            totals[n.INFECTED] += unmarried * belief + weddings * marriage.infected_quarters[point]
            totals[n.INFECTIONS] += weddings * marriage.infections[point]
            sickening += weddings * marriage.own_symptoms[m.STAYS_MATURE, point]
            symptom_free += unmarried + married
    totals[n.SYMPTOMATIC] += sickening / life.aids_death
    totals[n.AIDS_DEATHS] += sickening
    totals[n.OTHER_DEATHS] += symptom_free * life.death
    totals[n.BIRTHS] += births


@kernel
def follow_cohort(
    casual: CasualTerms,
    paths: np.ndarray,
    rules: np.ndarray,
    life: Demography,
    grid: np.ndarray,
    quarters: int,
) -> np.ndarray:
    """One type's expected numbers per entrant, shape (quarter, count).

    Maturing and natural death do not depend on anything else, so a marriage just carries them along.
    """
    counts = np.zeros((quarters, n.COHORT_COUNTS))
    never, once = 0, 1
    singles = np.zeros((quarters + 1, 2, 2, grid.size))  # quarter, ever married, stage, belief
    sickening = np.zeros((quarters + 1, 2))
    singles[0, never, n.YOUNG, 0], singles[0, never, n.MATURE, 0] = 1.0 - life.born_mature, life.born_mature
    lives, symptomatic = 1.0 - life.death, np.zeros(2)
    exit_mass, exit_below, exit_upper = _marriage_exits(paths[:quarters], grid)

    for quarter in range(quarters):
        weddings = np.zeros((2, grid.size))
        for history in (never, once):
            symptomatic[history] = (
                symptomatic[history] * (1.0 - life.aids_death) + sickening[quarter, history]
            )
            counts[quarter, n.COHORT_ALIVE] += symptomatic[history]
            counts[quarter, n.COHORT_INFECTED] += symptomatic[history]
            for stage in (n.YOUNG, n.MATURE):
                rule, matures = rules[stage], life.maturing if stage == n.YOUNG else 1.0
                for point, belief in enumerate(grid):
                    weddings[stage, point] += (
                        singles[quarter, history, stage, point] * rule[point, n.MARRIAGE]
                    )
                    for activity in n.CASUAL_OUTCOMES:
                        mass = singles[quarter, history, stage, point] * chance_of(activity, rule, point)
                        counts[quarter, n.COHORT_ALIVE] += mass
                        counts[quarter, n.COHORT_INFECTED] += mass * belief
                        counts[quarter, n.COHORT_NEVER_MARRIED] += mass * (history == never)
                        sickening[quarter + 1, history] += mass * lives * casual.symptoms[point, activity]
                        mass *= lives * (1.0 - casual.symptoms[point, activity])
                        below, upper = casual.below[point, activity], casual.upper[point, activity]
                        for later, share in ((n.YOUNG, 1.0 - matures), (n.MATURE, matures)):
                            singles[quarter + 1, history, later, below] += mass * share * (1.0 - upper)
                            singles[quarter + 1, history, later, below + 1] += mass * share * upper
        counts[quarter, n.COHORT_NEVER_MARRIED] += symptomatic[never]

        by_status = np.zeros(2)
        for point, belief in enumerate(grid):
            by_status[0] += (weddings[n.YOUNG, point] + weddings[n.MATURE, point]) * (1.0 - belief)
            by_status[1] += (weddings[n.YOUNG, point] + weddings[n.MATURE, point]) * belief
        for duration in range(min(paths.shape[0], quarters - quarter)):
            now, alive = quarter + duration, lives**duration
            for status in (0, 1):
                chances, mass = paths[duration, status], by_status[status] * alive
                counts[now, n.COHORT_ALIVE] += mass * chances[m.TOGETHER]
                counts[now, n.COHORT_MARRIED] += mass * chances[m.TOGETHER]
                counts[now, n.COHORT_INFECTED] += mass * chances[m.TOGETHER_INFECTED]
                sickening[now + 1, once] += mass * lives * chances[m.OWN_SYMPTOMS]
            still_young = (1.0 - life.maturing) ** (duration + 1)
            young, mature = singles[now + 1, once, n.YOUNG], singles[now + 1, once, n.MATURE]
            for point in range(grid.size):
                as_young = weddings[n.YOUNG, point] * still_young
                as_mature = weddings[n.YOUNG, point] + weddings[n.MATURE, point] - as_young
                for way in range(len(m.EXITS)):
                    mass = alive * lives * exit_mass[duration, point, way]
                    below, upper = exit_below[duration, point, way], exit_upper[duration, point, way]
                    young[below] += as_young * mass * (1.0 - upper)
                    young[below + 1] += as_young * mass * upper
                    mature[below] += as_mature * mass * (1.0 - upper)
                    mature[below + 1] += as_mature * mass * upper
    return counts


@kernel
def _marriage_exits(paths: np.ndarray, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The chance of each exit and the belief after it, of shape (duration, belief at the wedding, way)."""
    shape = (paths.shape[0], grid.size, len(m.EXITS))
    mass, below, upper = np.empty(shape), np.empty(shape, np.int64), np.empty(shape)
    for duration in range(shape[0]):
        for point, belief in enumerate(grid):
            for way, chance in enumerate(m.EXITS):
                at = (duration, point, way)
                mass[at] = (1.0 - belief) * paths[duration, 0, chance] + belief * paths[duration, 1, chance]
                infected = (1.0 - belief) * paths[duration, 0, chance + 1] + belief * paths[
                    duration, 1, chance + 1
                ]
                below[at], upper[at] = locate(infected, mass[at], grid)
    return mass, below, upper
