"""What surveys ask about the past: whether people ever married, and their partners in the last year.

These are followed as shares of each stratum, at its mean chances. That leaves out only that the diagnosed
and the dying differ from the rest of their stratum; the agents give the exact figures.
"""

import numpy as np

from abm.compiling import bare_helper, bare_kernel
from abm.models.life_course import moves as m
from abm.models.life_course import states as s
from abm.models.life_course.conditions import share_on_prep
from abm.models.life_course.society import (
    MARRIED_NO_CASUAL,
    NEVER_MARRIED,
    NO_PARTNER_12M,
    SINGLE_NO_CASUAL,
    TRACE,
    Society,
)
from abm.models.search.names import MARRIAGE


@bare_helper
def pass_quarter(shares: np.ndarray, weds: float, casual: float, affair: float, ends: float) -> None:
    """One stratum's shares after a quarter with these chances."""
    faithful = shares[MARRIED_NO_CASUAL] * (1 - affair) + shares[SINGLE_NO_CASUAL] * weds
    shares[NEVER_MARRIED] *= 1 - weds
    shares[NO_PARTNER_12M] *= 1 - weds - casual
    shares[SINGLE_NO_CASUAL] = shares[SINGLE_NO_CASUAL] * (1 - weds - casual) + faithful * ends
    shares[MARRIED_NO_CASUAL] = faithful * (1 - ends)


@bare_helper
def start_year(shares: np.ndarray, married: float) -> None:
    shares[NO_PARTNER_12M] = shares[SINGLE_NO_CASUAL] = 1 - married
    shares[MARRIED_NO_CASUAL] = married


@bare_kernel
def record_matches(society: Society, knowledge_count: int) -> None:
    """Add this quarter's matches to the year's, and to the partnership history."""
    for stratum in range(society.cells.shape[1]):
        singles = society.counts[s.UNMARRIED, s.ILL, stratum]
        married = society.counts[s.MARRIED, s.ILL, stratum]
        weds = casual = affair = 0.0
        for knowledge in range(knowledge_count):
            alone = society.chances[s.cell_of(s.UNMARRIED, knowledge)]
            wedded = society.chances[s.cell_of(s.MARRIED, knowledge)]
            # The trace gives an empty stratum a history, for the day when men are circumcised into it.
            a = society.cells[s.cell_of(s.UNMARRIED, knowledge), stratum] + TRACE
            b = society.cells[s.cell_of(s.MARRIED, knowledge), stratum] + TRACE
            singles, married, weds = singles + a, married + b, weds + a * alone[MARRIAGE, stratum]
            for market in s.CASUAL_MARKETS:
                casual, affair = casual + a * alone[market, stratum], affair + b * wedded[market, stratum]
                society.matches[market, stratum] += a * alone[market, stratum] + b * wedded[market, stratum]
        society.matches[MARRIAGE, stratum] += weds
        for is_married in range(2):
            on_prep = share_on_prep(society.chances, society.prep, is_married, stratum)
            society.prep_quarters[stratum] += (
                on_prep * society.cells[s.cell_of(is_married, s.UNAWARE), stratum]
            )
        ends = society.rates[m.MARRIAGE_ENDS + s.HEALTHY, stratum]
        pass_quarter(
            society.partnership_history[:, stratum], weds / singles, casual / singles, affair / married, ends
        )
