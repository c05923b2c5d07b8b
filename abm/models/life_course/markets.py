"""Clearing the three markets, and mixing each by age.

An option with odds `o` is taken with chance `o·e^∓t / (1 + Σ o·e^∓t)`: men pay the market's transfer `t`, and
women get it. Newton's method finds the transfers at which as many men as women seek in each market.
Sinkhorn's scaling then bends the affinity between ages until it fits the numbers of each age.
"""

import math

import numpy as np

from abm.compiling import bare_helper, bare_kernel, kernel
from abm.models.life_course import states as s
from abm.models.life_course.society import TINY, Society, add_by_sex, add_row, clear, vector_times_matrix
from abm.models.life_course.states import AGES, MARKET_COUNT
from abm.models.search.names import MARRIAGE, MEN, WOMEN

ALL_SEEKERS = s.ILL
CLEARED = 1e-9
"""The largest gap between the sexes, as a log ratio, at which a market counts as cleared."""
# Each quarter's scaling starts from the last one's, and a fixed number of sweeps keeps fits smooth.
_SWEEPS = 5
# After a column for each market: the seekers in `sums`, and the residual in Newton's system.
_LAST = MARKET_COUNT
_MAX_STEPS, _LONGEST_STEP = 200, 2.0


@bare_kernel
def _respond(society: Society, cell: int, strata: range, sign: float, sums: np.ndarray) -> None:
    """Set the chances, and add Σ people × chance x × chance y to `sums[x, y]`; y = `_LAST` stands for 1."""
    t, people = society.transfers, society.cells[cell, strata.start : strata.stop]
    odds = society.odds[cell, :, strata.start : strata.stop]
    chances = society.chances[cell, :, strata.start : strata.stop]
    by_a, by_b, by_c = math.exp(sign * t[0]), math.exp(sign * t[1]), math.exp(sign * t[2])
    sum_a = sum_b = sum_c = aa = ab = ac = bb = bc = cc = 0.0
    for stratum in range(people.size):
        a, b, c = odds[0, stratum] * by_a, odds[1, stratum] * by_b, odds[2, stratum] * by_c
        none = 1 / (1 + a + b + c)
        a, b, c = a * none, b * none, c * none
        chances[0, stratum], chances[1, stratum], chances[2, stratum] = a, b, c
        in_a, in_b, in_c = people[stratum] * a, people[stratum] * b, people[stratum] * c
        sum_a, sum_b, sum_c = sum_a + in_a, sum_b + in_b, sum_c + in_c
        aa, ab, ac = aa + in_a * a, ab + in_a * b, ac + in_a * c
        bb, bc, cc = bb + in_b * b, bc + in_b * c, cc + in_c * c
    for market, row in enumerate(((aa, ab, ac, sum_a), (ab, bb, bc, sum_b), (ac, bc, cc, sum_c))):
        for other in range(_LAST + 1):
            sums[market, other] += row[other]


@bare_helper
def _solve(system: np.ndarray) -> None:
    """Gauss-Jordan on an equation a market, leaving the answer in the last column. The diagonal dominates."""
    for pivot in range(MARKET_COUNT):
        for column in range(_LAST, pivot - 1, -1):
            system[pivot, column] /= system[pivot, pivot]
        for row in range(MARKET_COUNT):
            for column in range(_LAST, pivot - 1, -1):
                system[row, column] -= (row != pivot) * system[row, pivot] * system[pivot, column]


@kernel
def clear_markets(society: Society, knowledge_count: int) -> float:
    """Move the transfers until the markets clear, and return the largest gap left."""
    sums, system = np.empty((2, MARKET_COUNT, _LAST + 1)), np.empty((MARKET_COUNT, _LAST + 1))
    strata, residual = society.cells.shape[1], np.inf
    men = strata // s.GROUPS * s.ALL_WOMEN
    for _ in range(_MAX_STEPS):
        sums[:] = 0
        for married in range(2):
            for knowledge in range(knowledge_count):
                _respond(society, s.cell_of(married, knowledge), range(men), -1.0, sums[MEN])
                _respond(society, s.cell_of(married, knowledge), range(men, strata), 1.0, sums[WOMEN])
        residual = longest = 0.0
        for market in range(MARKET_COUNT):
            his, hers = sums[MEN, market], sums[WOMEN, market]
            system[market, _LAST] = math.log((his[_LAST] + TINY) / (hers[_LAST] + TINY))
            for other in range(MARKET_COUNT):
                overlap = his[other] / (his[_LAST] + TINY) + hers[other] / (hers[_LAST] + TINY)
                system[market, other] = (2 + CLEARED) * (market == other) - overlap
            if not abs(system[market, _LAST]) <= residual:  # unlike max, it takes a NaN
                residual = abs(system[market, _LAST])
        if not residual > CLEARED:
            break
        _solve(system)
        for market in range(MARKET_COUNT):
            longest = max(longest, abs(system[market, _LAST]))
        for market in range(MARKET_COUNT):
            society.transfers[market] += system[market, _LAST] * min(1.0, _LONGEST_STEP / longest)
    return residual


@bare_kernel
def sinkhorn(scales: np.ndarray, affinity: np.ndarray, men: np.ndarray, women: np.ndarray) -> None:
    """Improve `scales`, shape (sex, age), so that the pairs of each age add up to its `men` and `women`."""
    for _ in range(_SWEEPS):
        for sex, seekers in ((WOMEN, women), (MEN, men)):
            vector_times_matrix(scales[sex], affinity[sex], scales[1 - sex])
            for age in range(AGES):
                scales[sex, age] = seekers[age] / (scales[sex, age] + TINY)


@bare_kernel
def mix_ages(society: Society, affinity: np.ndarray, statuses: np.ndarray) -> None:
    """Count the seekers, and work out the statuses that each sex and age meets in each market."""
    each, total = society.by_age[0, 0], society.by_age[0, 1]
    for market in range(MARKET_COUNT):
        seekers, scales, pools = society.seekers[market], society.scales[market], society.pools[market]
        clear(seekers[MEN])
        clear(seekers[WOMEN])
        for status in statuses:
            for married in range(0 if status == s.ILL else 1 if market == MARRIAGE else 2):
                chances = society.chances[s.cell_of(married, s.KNOWLEDGE_OF[status]), market]
                add_by_sex(seekers[:, status], society.counts[married, status], chances)
            for sex in range(0 if status == s.ILL else 2):
                add_row(seekers[sex, ALL_SEEKERS], seekers[sex, status])
        sinkhorn(scales, affinity[market], seekers[MEN, ALL_SEEKERS], seekers[WOMEN, ALL_SEEKERS])
        for sex in range(2):
            others, scale = seekers[1 - sex], scales[1 - sex]
            vector_times_matrix(total, affinity[market, sex], scale)
            for status in statuses[1:]:
                if status != s.ILL:
                    for age in range(AGES):
                        each[age] = scale[age] * others[status, age] / (others[ALL_SEEKERS, age] + TINY)
                    vector_times_matrix(pools[sex, status], affinity[market, sex], each)
                    for age in range(AGES):
                        pools[sex, status, age] /= total[age] + TINY
