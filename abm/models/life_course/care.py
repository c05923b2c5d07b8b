"""Testing and treatment: the chances that bring each sex to its targets by the end of a quarter.

People choose whether to test, with odds of `effort × exp(gain)`. The programme's effort is the exponential of
minus the cost of a test. `care_targets.py` says when it is given, and when it is whatever meets a coverage.
"""

import numpy as np

from abm.compiling import bare_helper, bare_kernel
from abm.models.life_course import moves as m
from abm.models.life_course import states as s
from abm.models.life_course.care_targets import CareTargets
from abm.models.life_course.records import Primitives, Year
from abm.models.life_course.society import (
    TINY,
    Society,
    add_by_sex,
    clear,
    fill,
    mean_over_spouses,
    spread_to_strata,
)
from abm.models.search.names import MEN

_ILL_START_RATIO = 2.0
MAX_EFFORT = 1e15
_MAX_STEPS, _TOLERANCE = 100, 1e-12


@bare_helper
def odds_to_chance(odds: float) -> float:
    return odds / (1 + odds)


@bare_helper
def _strata_of(sex: int, strata: int) -> tuple[int, int]:
    men = strata // s.GROUPS * s.ALL_WOMEN
    return (0, men) if sex == MEN else (men, strata)


@bare_helper
def _total(society: Society, status: int, sex: int) -> float:
    total, (first, end) = 0.0, _strata_of(sex, society.by_stratum.size)
    for stratum in range(first, end):
        total += society.counts[s.UNMARRIED, status, stratum] + society.counts[s.MARRIED, status, stratum]
    return total


@bare_helper
def _effort_to_find(society: Society, sex: int, wanted: float, undiagnosed: float) -> float:
    """The number found is concave in the effort, so Newton's method rises to it from 0."""
    if wanted >= undiagnosed * (1 - 1e-9):
        return MAX_EFFORT if wanted > 0 else 0.0
    effort, (first, end) = 0.0, _strata_of(sex, society.by_stratum.size)
    for _ in range(_MAX_STEPS):
        found = slope = 0.0
        for married in range(2):
            early = society.counts[married, s.EARLY]
            late, odds = society.counts[married, s.LATE], society.test_odds[married]
            for stratum in range(first, end):
                declines = 1 / (1 + effort * odds[stratum])
                per_effort = (early[stratum] + late[stratum]) * odds[stratum] * declines
                found, slope = found + per_effort * effort, slope + per_effort * declines
        if wanted - found <= _TOLERANCE * undiagnosed:
            break
        effort += (wanted - found) / slope
    return min(effort, MAX_EFFORT)


@bare_kernel
def set_tests(society: Society, targets: CareTargets, quarter: int, care: np.ndarray) -> None:
    """After `count_people`. `care` has shape (sex, step), and is given the effort."""
    rates, counts = society.rates, society.counts
    for sex in range(2):
        infected = knowing = 0.0
        for status in range(s.ACUTE, s.STATUS_COUNT):
            people = _total(society, status, sex)
            infected, knowing = infected + people, knowing + people * (status >= s.EARLY_DIAGNOSED)
        wanted = targets.diagnosed[quarter, sex] * infected - knowing
        effort = _effort_to_find(
            society, sex, wanted, _total(society, s.EARLY, sex) + _total(society, s.LATE, sex)
        )
        effort = effort * targets.coverage_weight[quarter, sex] + targets.given_effort[quarter, sex]
        care[sex, m.TESTS] = effort = max(effort, targets.least_rates[quarter, sex, m.TESTS])
        first, end = _strata_of(sex, society.by_stratum.size)
        fill(rates[m.CARE + m.TESTS, first:end], effort)
    parts, wholes, means = society.by_age[0], society.by_age[1], society.by_age[2]
    for married in range(2):
        takes, odds = rates[m.TAKES_TEST + married], society.test_odds[married]
        unaware = society.cells[s.cell_of(married, s.UNAWARE)]
        for stratum in range(takes.size):
            takes[stratum] = odds_to_chance(rates[m.CARE + m.TESTS, stratum] * odds[stratum])
        for stratum in range(takes.size):
            society.tests[stratum] += takes[stratum] * unaware[stratum]
    clear(parts)
    clear(wholes)
    for status in range(s.EARLY, s.LATE + 1):
        add_by_sex(parts, counts[s.MARRIED, status], rates[m.TAKES_TEST + s.MARRIED])
        add_by_sex(wholes, counts[s.MARRIED, status], rates[m.ALWAYS])
    mean_over_spouses(society, parts, wholes, means)
    spread_to_strata(rates[m.SPOUSE_CARE + m.TESTS], means)


@bare_helper
def _start_rate(wanted: float, early: float, late: float, ill: float, early_ratio: float) -> float:
    """The rate at which `wanted` people start, if each stage's chance is its multiple of it, up to 1."""
    waiting = early * early_ratio + late + ill * _ILL_START_RATIO
    if wanted * _ILL_START_RATIO <= waiting:
        return wanted / (waiting + TINY)
    if wanted - ill <= early * early_ratio + late:
        return (wanted - ill) / (early * early_ratio + late + TINY)
    return min((wanted - ill - late) / (early + TINY), 1.0) / early_ratio


@bare_kernel
def set_treatment(
    society: Society, primitives: Primitives, year: Year, targets: CareTargets, quarter: int, care: np.ndarray
) -> None:
    """After `set_tests`, and for the people as they will be once tested."""
    rates, counts = society.rates, society.counts
    for sex in range(2):
        first, end = _strata_of(sex, society.by_stratum.size)
        early = _total(society, s.EARLY_DIAGNOSED, sex)
        late, infected = _total(society, s.LATE_DIAGNOSED, sex), 0.0
        for married in range(2):
            for stratum in range(first, end):
                early += counts[married, s.EARLY, stratum] * rates[m.TAKES_TEST + married, stratum]
                late += counts[married, s.LATE, stratum] * rates[m.TAKES_TEST + married, stratum]
        for status in range(s.ACUTE, s.STATUS_COUNT):
            infected += _total(society, status, sex)
        treated, wanted = _total(society, s.TREATED, sex), targets.treated[quarter, sex] * infected
        least = targets.least_rates[quarter, sex]
        if targets.holds_lapse[quarter, sex]:
            lapses = least[m.LAPSES]
        else:
            lapses = max(primitives.lapse, 1 - (wanted + TINY) / (treated + TINY))
        starting = max(wanted - treated * (1 - lapses), 0.0)
        rate = _start_rate(
            starting, early, late + lapses * treated, _total(society, s.ILL, sex), year.early_start
        )
        care[sex, m.LAPSES] = lapses
        care[sex, m.STARTS_EARLY] = max(min(rate * year.early_start, 1.0), least[m.STARTS_EARLY])
        care[sex, m.STARTS_LATE] = max(min(rate, 1.0), least[m.STARTS_LATE])
        care[sex, m.STARTS_ILL] = max(min(rate * _ILL_START_RATIO, 1.0), least[m.STARTS_ILL])
    for sex in range(2):
        first, end = _strata_of(sex, society.by_stratum.size)
        for step in (m.LAPSES, m.STARTS_EARLY, m.STARTS_LATE, m.STARTS_ILL):
            fill(rates[m.CARE + step, first:end], care[sex, step])
            fill(rates[m.SPOUSE_CARE + step, first:end], care[1 - sex, step])
