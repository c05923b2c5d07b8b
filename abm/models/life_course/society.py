"""The arrays that a history changes as it goes, and the sums over them that several steps need."""

from typing import Any

import numpy as np

from abm.compiling import bare_helper, bare_kernel, template
from abm.models.life_course import states as s
from abm.models.life_course.moves import ALWAYS, RATES
from abm.models.life_course.records import records
from abm.models.life_course.states import AGES, sex_of, state_of

NOBODY = 1e-100
"""Added to a denominator that may be empty."""

# The rows of `Society.pasts`, each a share of its lane. The last three look back to the last mid-year.
NEVER_MARRIED, NO_PARTNER, SINGLE_NO_CASUAL, MARRIED_NO_CASUAL = range(4)


Society = Any
"""The record that `empty_society` makes."""


def empty_society(types: int) -> Society:
    lanes = s.GROUPS * types * AGES
    society = records(
        1,
        people=(s.STATES, lanes),
        # As of the last `count_people`: by (married, own status), by what people see, and the married.
        counts=(2, s.STATUS_COUNT, lanes),
        cells=(s.CELLS, lanes),
        married=(2, AGES),
        pasts=(4, lanes),
        couples=(2, AGES, AGES),  # (sex, spouse's age, own age)
        odds=(s.CELLS, 3, lanes),  # this year's rules: each market against none, before transfers
        # The chance that the unaware take PrEP, by (married, casual market or else none).
        prep=(2, 3, lanes),
        test_odds=(2, lanes),  # by married: the odds of a test, before the programme's effort
        transfers=3,  # by market: what a man pays and a woman gets
        chances=(s.CELLS, 3, lanes),  # `odds` at those transfers
        # By (market, sex, status, age). The row of the ill, who seek nobody, holds the total.
        seekers=(3, 2, s.STATUS_COUNT, AGES),
        pools=(3, 2, s.STATUS_COUNT, AGES),  # the chance that one's new partner has that status
        scales=(3, 2, AGES),  # the affinity of two ages times their scales is how many pair
        rates=(RATES, lanes),  # the chance of each move
        # Over the year so far; the first two by market.
        infections=(3, lanes),
        matches=(3, lanes),
        prep_quarters=lanes,
        tests=lanes,
        # Room for working.
        by_lane=lanes,
        by_age=(5, 2, AGES),
    )[0]
    society.pasts = society.scales = society.test_odds = society.rates[ALWAYS] = 1
    return society


@bare_helper
def fill(row: np.ndarray, value: float) -> None:
    for at in range(row.size):
        row[at] = value


@bare_helper
def clear(rows: np.ndarray) -> None:
    for row in rows:
        fill(row, 0.0)


@bare_helper
def copy_row(row: np.ndarray, other: np.ndarray) -> None:
    for at in range(row.size):
        row[at] = other[at]


@bare_helper
def add_row(row: np.ndarray, other: np.ndarray) -> None:
    for at in range(row.size):
        row[at] += other[at]


@template
def ages_of(lanes: np.ndarray, kind: int) -> np.ndarray:
    return lanes[kind * AGES : (kind + 1) * AGES]


@bare_kernel
def add_by_sex(sums: np.ndarray, lanes: np.ndarray, weights: np.ndarray) -> None:
    """Add `lanes × weights` to `sums`, which has shape (sex, age)."""
    kinds = lanes.size // AGES
    for kind in range(kinds):
        total, values, weight = sums[sex_of(kind, kinds)], ages_of(lanes, kind), ages_of(weights, kind)
        for age in range(AGES):
            total[age] += values[age] * weight[age]


@bare_kernel
def spread_to_lanes(lanes: np.ndarray, by_sex: np.ndarray) -> None:
    kinds = lanes.size // AGES
    for kind in range(kinds):
        copy_row(ages_of(lanes, kind), by_sex[sex_of(kind, kinds)])


@bare_kernel
def weigh_ages(sums: np.ndarray, matrix: np.ndarray, amounts: np.ndarray) -> None:
    """`sums = amounts @ matrix`. Five rows at a time spares most of the stores."""
    fill(sums, 0.0)
    for row in range(0, AGES, 5):
        a, b, c, d, e = amounts[row], amounts[row + 1], amounts[row + 2], amounts[row + 3], amounts[row + 4]
        rows = matrix[row : row + 5]
        for age in range(AGES):
            sums[age] += (
                a * rows[0, age] + b * rows[1, age] + c * rows[2, age] + d * rows[3, age] + e * rows[4, age]
            )


@bare_kernel
def mean_over_spouses(society: Society, parts: np.ndarray, wholes: np.ndarray, means: np.ndarray) -> None:
    """For each sex and age, Σ parts / Σ wholes over its spouses. All have shape (sex, age).

    `parts` and `wholes` are sums over the married of an age.
    """
    each, total = society.by_age[-1, 0], society.by_age[-1, 1]
    for sex in range(2):
        for sums, amounts in ((means[sex], parts[1 - sex]), (total, wholes[1 - sex])):
            for age in range(AGES):
                each[age] = amounts[age] / (society.married[1 - sex, age] + NOBODY)
            weigh_ages(sums, society.couples[sex], each)
        for age in range(AGES):
            means[sex, age] /= total[age] + NOBODY


@bare_kernel
def count_people(society: Society, statuses: np.ndarray) -> None:
    people, counts, cells, married = society.people, society.counts, society.cells, society.married
    clear(cells)
    clear(married)
    for own in statuses:
        copy_row(counts[0, own], people[state_of(own, s.SINGLE)])
        fill(counts[1, own], 0.0)
        for spouse in statuses:
            add_row(counts[1, own], people[state_of(own, spouse)])
        add_by_sex(married, counts[1, own], society.rates[ALWAYS])
        for is_married in range(2 * (own != s.ILL)):
            add_row(cells[s.cell_of(is_married, s.KNOWLEDGE_OF[own])], counts[is_married, own])
