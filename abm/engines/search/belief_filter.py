"""What a person comes to believe, in single precision.

A belief is three odds against "neither of us is infected": that only the spouse is, only oneself, or
both. Odds need no renormalising. A single's belief is all in `only_self`.
"""

from typing import Any

import numpy as np
from numpy import float32, int32

from abm.compiling import helper, template
from abm.engines.search import flags as f

Belief = tuple[float32, float32, float32]
Condition = int | np.bool_ | np.integer

ZERO, ONE = float32(0), float32(1)
# Odds decay geometrically, and arithmetic on denormals is very slow.
_FLOOR, _LOWER_FLOOR = float32(1e-18), float32(1e-27)
_CEILING = float32(1e12)

# The kernels' rules are indexed by the leading bits of the odds: 32 cells to each doubling, from 2^−16 to
# 2^8.
CELLS = 32 * 24
_DROPPED_BITS = 18
_FIRST_CELL = int(float32(2.0**-16).view(int32)) >> _DROPPED_BITS


def odds_of(chance: float) -> float32:
    return float32(chance / max(1 - chance, 1e-9))


def cell_beliefs() -> np.ndarray:
    """The chance of being infected that each cell stands for."""
    middles = (2 * np.arange(_FIRST_CELL, _FIRST_CELL + CELLS, dtype=int32) + 1) << (_DROPPED_BITS - 1)
    odds = middles.view(float32).astype(float)
    odds[0] = 0.0
    return odds / (1 + odds)


@helper
def cell_of(odds: float32) -> int32:
    cell = int32((float32(odds).view(int32) >> _DROPPED_BITS) - _FIRST_CELL)
    return min(max(cell, int32(0)), int32(CELLS - 1))


@helper
def select(condition: Condition, if_true: float32, if_false: float32) -> float32:
    return if_true if condition else if_false


@helper
def chance_infected(belief: Belief) -> float32:
    only_spouse, only_self, both = belief
    return (only_self + both) / ((ONE + only_spouse) + (only_self + both))


@helper
def after_matching(belief: Belief, weds: Condition, spouse_odds: float32, casual_odds: float32) -> Belief:
    """`casual_odds` are those of being infected by this quarter's casual partner; 0 without one."""
    only_spouse, only_self, both = belief
    return (
        select(weds, spouse_odds, only_spouse),
        only_self + (ONE + only_self) * casual_odds,
        select(weds, only_self * spouse_odds, both),
    )


@helper
def after_quarter(belief: Belief, own_risk: float32, spouse_risk: float32, stays_well: float32) -> Belief:
    """Sex with the spouse, then no symptoms in either. `spouse_risk` is 0 for a single."""
    only_spouse, only_self, both = belief
    caught, passed = only_spouse * own_risk, only_self * spouse_risk
    return (
        (only_spouse - caught) * stays_well + _FLOOR,
        (only_self - passed) * stays_well + _LOWER_FLOOR,
        (both + caught + passed) * (stays_well * stays_well) + _LOWER_FLOOR,
    )


@helper
def after_separation(belief: Belief, stays_married: Condition, spouse_sickens: Condition) -> Belief:
    """A spouse's symptoms rule out a healthy spouse, and leave the other two odds in proportion."""
    only_spouse, only_self, both = belief
    alone = select(spouse_sickens, both, both + only_self) / select(
        spouse_sickens, only_spouse, only_spouse + ONE
    )
    return (
        select(stays_married, only_spouse, ZERO),
        select(stays_married, only_self, select(alone < _CEILING, alone, _CEILING)),
        select(stays_married, both, ZERO),
    )


@template
def read_perceived_risks(perceived: Any) -> tuple[float32, ...]:
    """Read what one sex assumes, before a loop: LLVM would read its record again after every store.

    It is a template because the engines' records differ in length, and numba warns if they share a helper.
    """
    odds = (perceived.protected_odds, perceived.unprotected_odds, perceived.spouse_odds)
    return (*odds, perceived.own_risk, perceived.spouse_risk, perceived.stays_well)


@helper
def updated_belief(
    belief: Belief, record: Any, stays_married: Condition, assumed: tuple[float32, ...]
) -> Belief:
    """The belief of someone who has just lived the quarter in `record`, and still has no symptoms."""
    protected_odds, unprotected_odds, spouse_odds, own_risk, spouse_risk, stays_well = assumed
    casual_odds = select(f.has(record, f.UNPROTECTED), unprotected_odds, ZERO)
    casual_odds = select(f.has(record, f.PROTECTED), protected_odds, casual_odds)
    belief = after_matching(belief, f.has(record, f.WEDDING), spouse_odds, casual_odds)
    belief = after_quarter(belief, own_risk, select(f.has(record, f.MARRIED), spouse_risk, ZERO), stays_well)
    return after_separation(belief, stays_married, f.has(record, f.SPOUSE_SICKENS))
