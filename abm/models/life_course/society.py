"""The arrays that a history changes as it goes, and the sums over them that several steps need."""

from typing import Any

import numpy as np

from abm.compiling import bare_helper, bare_kernel, template
from abm.models.life_course import states as s
from abm.models.life_course.moves import ALWAYS, RATES
from abm.models.life_course.records import records
from abm.models.life_course.states import AGES, MARKET_COUNT, sex_of, state_of

TINY = 1e-100
"""Added to a denominator that may be empty."""
TRACE = 1e-30
"""People put in an empty cell, so that it has a mean."""

# The rows of `Society.partnership_history`, each a share of its stratum. All but the first start at mid-year.
NEVER_MARRIED, NO_PARTNER_12M, SINGLE_NO_CASUAL, MARRIED_NO_CASUAL = range(4)


Society = Any
"""The record that `empty_society` makes."""


def empty_society(types: int) -> Society:
    strata = s.GROUPS * types * AGES
    society = records(
        1,
        people=(s.STATES, strata),
        # As of the last `count_people`: by (married, own status), by what people see, and the married.
        counts=(2, s.STATUS_COUNT, strata),
        cells=(s.CELLS, strata),
        married=(2, AGES),
        partnership_history=(4, strata),
        couples=(2, AGES, AGES),  # (sex, spouse's age, own age)
        odds=(s.CELLS, MARKET_COUNT, strata),  # this year's rules: each market against none, before transfers
        # The chance that the unaware take PrEP, by (married, casual market or else none).
        prep=(2, MARKET_COUNT, strata),
        test_odds=(2, strata),  # by married: the odds of a test, before the programme's effort
        transfers=MARKET_COUNT,  # by market: what a man pays and a woman gets
        chances=(s.CELLS, MARKET_COUNT, strata),  # `odds` at those transfers
        # By (market, sex, status, age). The row of the ill, who seek nobody, holds the total.
        seekers=(MARKET_COUNT, 2, s.STATUS_COUNT, AGES),
        pools=(MARKET_COUNT, 2, s.STATUS_COUNT, AGES),  # the chance that one's new partner has that status
        scales=(MARKET_COUNT, 2, AGES),  # the affinity of two ages times their scales is how many pair
        rates=(RATES, strata),  # the chance of each move
        # Over the year so far; the first two by market.
        infections=(MARKET_COUNT, strata),
        matches=(MARKET_COUNT, strata),
        prep_quarters=strata,
        tests=strata,
        # Room for working.
        by_stratum=strata,
        by_age=(5, 2, AGES),
    )[0]
    society.partnership_history = society.scales = society.test_odds = society.rates[ALWAYS] = 1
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
def ages_of(strata: np.ndarray, kind: int) -> np.ndarray:
    return strata[kind * AGES : (kind + 1) * AGES]


@bare_kernel
def add_by_sex(sums: np.ndarray, strata: np.ndarray, weights: np.ndarray) -> None:
    """Add `strata × weights` to `sums`, which has shape (sex, age)."""
    kinds = strata.size // AGES
    for kind in range(kinds):
        total, values, weight = sums[sex_of(kind, kinds)], ages_of(strata, kind), ages_of(weights, kind)
        for age in range(AGES):
            total[age] += values[age] * weight[age]


@bare_kernel
def spread_to_strata(strata: np.ndarray, by_sex: np.ndarray) -> None:
    kinds = strata.size // AGES
    for kind in range(kinds):
        copy_row(ages_of(strata, kind), by_sex[sex_of(kind, kinds)])


@bare_kernel
def vector_times_matrix(sums: np.ndarray, matrix: np.ndarray, amounts: np.ndarray) -> None:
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
                each[age] = amounts[age] / (society.married[1 - sex, age] + TINY)
            vector_times_matrix(sums, society.couples[sex], each)
        for age in range(AGES):
            means[sex, age] /= total[age] + TINY


@bare_kernel
def count_people(society: Society, statuses: np.ndarray) -> None:
    people, counts, cells, married = society.people, society.counts, society.cells, society.married
    clear(cells)
    clear(married)
    for own in statuses:
        copy_row(counts[s.UNMARRIED, own], people[state_of(own, s.SINGLE)])
        fill(counts[s.MARRIED, own], 0.0)
        for spouse in statuses:
            add_row(counts[s.MARRIED, own], people[state_of(own, spouse)])
        add_by_sex(married, counts[s.MARRIED, own], society.rates[ALWAYS])
        for is_married in range(0 if own == s.ILL else 2):
            add_row(cells[s.cell_of(is_married, s.KNOWLEDGE_OF[own])], counts[is_married, own])
