"""The cost at which a programme's coverage of PrEP is met."""

import math
from collections.abc import Callable

import numpy as np

from abm.models.life_course import states as s
from abm.models.life_course.markets import clear_markets
from abm.models.life_course.records import Year
from abm.models.life_course.society import Society

_FARTHEST_COST = 30.0


def prep_effort(society: Society, year: Year, plan_with: Callable[[float], None]) -> float:
    """The exponential of minus that cost, on 1 January. `plan_with` sets the rules at a given effort."""
    from scipy.optimize import brentq

    unaware = society.cells[s.UNAWARE :: len(s.KNOWLEDGE)]
    wanted, transfers = year.prep_coverage * (unaware * year.prep_eligible).sum(), society.transfers.copy()

    def excess(cost: float) -> float:
        plan_with(math.exp(-cost))
        clear_markets(society, len(s.KNOWLEDGE))
        society.transfers = transfers
        casual = society.chances[s.UNAWARE :: len(s.KNOWLEDGE), : s.NO_CASUAL_PARTNER]
        with_partner, otherwise = np.split(society.prep, [s.NO_CASUAL_PARTNER], axis=1)
        users = unaware * (otherwise + (casual * (with_partner - otherwise)).sum(axis=1, keepdims=True))[:, 0]
        return float(np.log((users.sum() + 1e-300) / (wanted + 1e-300)))

    if excess(-_FARTHEST_COST) <= 0:
        return math.exp(_FARTHEST_COST)
    if excess(_FARTHEST_COST) >= 0:
        return math.exp(-_FARTHEST_COST)
    return math.exp(-brentq(excess, -_FARTHEST_COST, _FARTHEST_COST, xtol=1e-7))
