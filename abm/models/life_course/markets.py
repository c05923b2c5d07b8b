"""Clearing the three markets, and mixing each by age.

An option with odds `o` is taken with chance `o·e^∓t / (1 + Σ o·e^∓t)`: men pay the market's transfer `t`, and
women get it. Newton's method finds the transfers at which as many men as women seek in each market.
Sinkhorn's scaling then bends the affinity between ages until it fits the numbers of each age.
"""

import math

import numpy as np

from abm.compiling import bare_helper, bare_kernel, kernel
from abm.models.life_course import states as s
from abm.models.life_course.society import NOBODY, Society, add_by_sex, add_row, clear, weigh_ages
from abm.models.life_course.states import AGES
from abm.models.search.names import MARRIAGE, MEN, WOMEN

ALL_SEEKERS = s.ILL
CLEARED = 1e-9
"""The largest gap between the sexes, as a log ratio, at which a market counts as cleared."""
# Each quarter's scaling starts from the last one's, and a fixed number of sweeps keeps fits smooth.
_SWEEPS = 5
_MOST_STEPS, _LONGEST_STEP = 200, 2.0


@bare_kernel
def _respond(society: Society, cell: int, lanes: range, sign: float, sums: np.ndarray) -> None:
    """Set the chances, and add Σ people × chance x × chance y to `sums[x, y]`; y = 3 stands for 1."""
    t, people = society.transfers, society.cells[cell, lanes.start : lanes.stop]
    odds, chances = (
        society.odds[cell, :, lanes.start : lanes.stop],
        society.chances[cell, :, lanes.start : lanes.stop],
    )
    by_a, by_b, by_c = math.exp(sign * t[0]), math.exp(sign * t[1]), math.exp(sign * t[2])
    sum_a = sum_b = sum_c = aa = ab = ac = bb = bc = cc = 0.0
    for lane in range(people.size):
        a, b, c = odds[0, lane] * by_a, odds[1, lane] * by_b, odds[2, lane] * by_c
        none = 1 / (1 + a + b + c)
        a, b, c = a * none, b * none, c * none
        chances[0, lane], chances[1, lane], chances[2, lane] = a, b, c
        in_a, in_b, in_c = people[lane] * a, people[lane] * b, people[lane] * c
        sum_a, sum_b, sum_c = sum_a + in_a, sum_b + in_b, sum_c + in_c
        aa, ab, ac, bb, bc, cc = (
            aa + in_a * a,
            ab + in_a * b,
            ac + in_a * c,
            bb + in_b * b,
            bc + in_b * c,
            cc + in_c * c,
        )
    for market, row in enumerate(((aa, ab, ac, sum_a), (ab, bb, bc, sum_b), (ac, bc, cc, sum_c))):
        for other in range(4):
            sums[market, other] += row[other]


@bare_helper
def _solve(system: np.ndarray) -> None:
    """Gauss-Jordan on 3 equations, leaving the answer in the last column. The diagonal dominates."""
    for pivot in range(3):
        for column in range(3, pivot - 1, -1):
            system[pivot, column] /= system[pivot, pivot]
        for row in range(3):
            for column in range(3, pivot - 1, -1):
                system[row, column] -= (row != pivot) * system[row, pivot] * system[pivot, column]


@kernel
def clear_markets(society: Society, knowledges: int) -> float:
    """Move the transfers until the markets clear, and return the largest gap left."""
    lanes, sums, system, gap = society.cells.shape[1], np.empty((2, 3, 4)), np.empty((3, 4)), np.inf
    men = lanes // s.GROUPS * s.ALL_WOMEN
    for _ in range(_MOST_STEPS):
        sums[:] = 0
        for married in range(2):
            for knowledge in range(knowledges):
                _respond(society, s.cell_of(married, knowledge), range(men), -1.0, sums[MEN])
                _respond(society, s.cell_of(married, knowledge), range(men, lanes), 1.0, sums[WOMEN])
        gap = longest = 0.0
        for market in range(3):
            his, hers = sums[MEN, market], sums[WOMEN, market]
            system[market, 3] = math.log((his[3] + NOBODY) / (hers[3] + NOBODY))
            for other in range(3):
                overlap = his[other] / (his[3] + NOBODY) + hers[other] / (hers[3] + NOBODY)
                system[market, other] = (2 + CLEARED) * (market == other) - overlap
            gap = gap if abs(system[market, 3]) <= gap else abs(system[market, 3])  # keeps a NaN
        if not gap > CLEARED:
            break
        _solve(system)
        for market in range(3):
            longest = max(longest, abs(system[market, 3]))
        for market in range(3):
            society.transfers[market] += system[market, 3] * min(1.0, _LONGEST_STEP / longest)
    return gap


@bare_kernel
def balance(scales: np.ndarray, affinity: np.ndarray, men: np.ndarray, women: np.ndarray) -> None:
    """Improve `scales`, shape (sex, age), so that the pairs of each age add up to its `men` and `women`."""
    for _ in range(_SWEEPS):
        for sex, seekers in ((WOMEN, women), (MEN, men)):
            weigh_ages(scales[sex], affinity[sex], scales[1 - sex])
            for age in range(AGES):
                scales[sex, age] = seekers[age] / (scales[sex, age] + NOBODY)


@bare_kernel
def mix_ages(society: Society, affinity: np.ndarray, statuses: np.ndarray) -> None:
    """Count the seekers, and work out the statuses that each sex and age meets in each market."""
    each, total = society.by_age[0, 0], society.by_age[0, 1]
    for market in range(3):
        seekers, scales, pools = society.seekers[market], society.scales[market], society.pools[market]
        clear(seekers[MEN])
        clear(seekers[WOMEN])
        for status in statuses:
            for married in range(0 if status == s.ILL else 1 if market == MARRIAGE else 2):
                chances = society.chances[s.cell_of(married, s.KNOWLEDGE_OF[status]), market]
                add_by_sex(seekers[:, status], society.counts[married, status], chances)
            for sex in range(2 * (status != s.ILL)):
                add_row(seekers[sex, ALL_SEEKERS], seekers[sex, status])
        balance(scales, affinity[market], seekers[MEN, ALL_SEEKERS], seekers[WOMEN, ALL_SEEKERS])
        for sex in range(2):
            others, scale = seekers[1 - sex], scales[1 - sex]
            weigh_ages(total, affinity[market, sex], scale)
            for status in statuses[1:]:
                if status != s.ILL:
                    for age in range(AGES):
                        each[age] = scale[age] * others[status, age] / (others[ALL_SEEKERS, age] + NOBODY)
                    weigh_ages(pools[sex, status], affinity[market, sex], each)
                    for age in range(AGES):
                        pools[sex, status, age] /= total[age] + NOBODY
