"""What surveys ask about people's pasts: whether they ever married, and their partners in the last year.

These are followed as shares of each lane, at the lane's mean chances. That leaves out only that the diagnosed
and the dying differ from the rest of their lane; the agents give the exact figures.
"""

import numpy as np

from abm.compiling import bare_helper, bare_kernel
from abm.models.life_course import moves as m
from abm.models.life_course import states as s
from abm.models.life_course.conditions import share_on_prep
from abm.models.life_course.society import (
    MARRIED_NO_CASUAL,
    NEVER_MARRIED,
    NO_PARTNER,
    SINGLE_NO_CASUAL,
    Society,
)
from abm.models.search.names import MARRIAGE, PROTECTED, UNPROTECTED

_TRACE = 1e-30


@bare_helper
def pass_quarter(past: np.ndarray, weds: float, casual: float, affair: float, parts: float) -> None:
    """One lane's shares after a quarter with these chances."""
    calm_married = past[MARRIED_NO_CASUAL] * (1 - affair) + past[SINGLE_NO_CASUAL] * weds
    past[NEVER_MARRIED] *= 1 - weds
    past[NO_PARTNER] *= 1 - weds - casual
    past[SINGLE_NO_CASUAL] = past[SINGLE_NO_CASUAL] * (1 - weds - casual) + calm_married * parts
    past[MARRIED_NO_CASUAL] = calm_married * (1 - parts)


@bare_helper
def start_year(past: np.ndarray, married: float) -> None:
    past[NO_PARTNER] = past[SINGLE_NO_CASUAL] = 1 - married
    past[MARRIED_NO_CASUAL] = married


@bare_kernel
def record_matches(society: Society, knowledges: int) -> None:
    """Add this quarter's matches to the year's, and to people's pasts."""
    for lane in range(society.cells.shape[1]):
        singles, married = society.counts[0, s.ILL, lane], society.counts[1, s.ILL, lane]
        weds = casual = affair = 0.0
        for knowledge in range(knowledges):
            alone, wedded = society.chances[s.cell_of(0, knowledge)], society.chances[s.cell_of(1, knowledge)]
            # The trace gives an empty lane a past, for the day when men are circumcised into it.
            a = society.cells[s.cell_of(0, knowledge), lane] + _TRACE
            b = society.cells[s.cell_of(1, knowledge), lane] + _TRACE
            singles, married, weds = singles + a, married + b, weds + a * alone[MARRIAGE, lane]
            for market in (PROTECTED, UNPROTECTED):
                casual, affair = casual + a * alone[market, lane], affair + b * wedded[market, lane]
                society.matches[market, lane] += a * alone[market, lane] + b * wedded[market, lane]
        society.matches[MARRIAGE, lane] += weds
        for is_married in range(2):
            on_prep = share_on_prep(society.chances, society.prep, is_married, lane)
            society.prep_quarters[lane] += on_prep * society.cells[s.cell_of(is_married, s.UNAWARE), lane]
        parts = society.rates[m.MARRIAGE_ENDS + s.HEALTHY, lane]
        pass_quarter(society.pasts[:, lane], weds / singles, casual / singles, affair / married, parts)
