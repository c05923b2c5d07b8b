"""The chance of each move in a quarter, from the state of society.

A spouse's age is not part of a state. A spouse runs the mean course of those whom people of one's own sex
and age are married to.
"""

import numpy as np

from abm.compiling import bare_helper, bare_kernel
from abm.models.life_course import moves as m
from abm.models.life_course import states as s
from abm.models.life_course.records import Primitives, Year
from abm.models.life_course.society import (
    TINY,
    Society,
    add_by_sex,
    ages_of,
    clear,
    copy_row,
    fill,
    mean_over_spouses,
    spread_to_strata,
)
from abm.models.life_course.states import AGES, sex_of, state_of
from abm.models.search.names import MARRIAGE, PROTECTED, UNPROTECTED


@bare_kernel
def set_choice_rates(rates: np.ndarray, chances: np.ndarray, prep: np.ndarray, protection: float) -> None:
    """Engagements and own infections. Each chance is of those whom the moves before it left in place."""
    for knowledge in range(len(s.KNOWLEDGE)):
        copy_row(rates[m.WEDS + knowledge], chances[s.cell_of(s.UNMARRIED, knowledge), MARRIAGE])
    for married in range(2):
        chance = chances[s.cell_of(married, s.UNAWARE)]
        row = m.AFFAIR_INFECTS if married else m.CASUAL_INFECTS
        for market in s.CASUAL_MARKETS:
            infects, risk, on_prep = rates[row + market], rates[m.CASUAL_RISK + market], prep[married, market]
            for stratum in range(infects.size):
                infects[stratum] = (
                    chance[market, stratum] * risk[stratum] * (1 - protection * on_prep[stratum])
                )
        protected, unprotected = rates[row + PROTECTED], rates[row + UNPROTECTED]
        for stratum in range(protected.size):
            left = 1 - chance[MARRIAGE, stratum]
            unprotected[stratum] /= left - protected[stratum] + TINY
            protected[stratum] /= left + TINY
    # A healthy spouse infects nobody, so that row is free to hold the share of the risk that PrEP leaves.
    exposed = rates[m.SPOUSE_INFECTS + s.HEALTHY]
    for stratum in range(exposed.size):
        exposed[stratum] = 1 - protection * share_on_prep(chances, prep, s.MARRIED, stratum)
    for status in range(s.ACUTE, s.STATUS_COUNT):
        infects, risk = rates[m.SPOUSE_INFECTS + status], rates[m.SPOUSE_RISK + status]
        for stratum in range(exposed.size):
            infects[stratum] = risk[stratum] * exposed[stratum]


@bare_helper
def share_on_prep(chances: np.ndarray, prep: np.ndarray, married: int, stratum: int) -> float:
    """Among the unaware."""
    cell, otherwise = s.cell_of(married, s.UNAWARE), prep[married, s.NO_CASUAL_PARTNER, stratum]
    share = otherwise
    for market in s.CASUAL_MARKETS:
        share += chances[cell, market, stratum] * (prep[married, market, stratum] - otherwise)
    return share


@bare_kernel
def set_new_partners(society: Society, primitives: Primitives, statuses: np.ndarray) -> None:
    """The risk from a casual partner, and the status of a new spouse."""
    rates, kinds, left = society.rates, society.rates.shape[1] // AGES, society.by_age[0]
    for market in s.CASUAL_MARKETS:
        fill(rates[m.CASUAL_RISK + market], 0.0)
        for kind in range(kinds):
            total = ages_of(rates[m.CASUAL_RISK + market], kind)
            for status in statuses[1:]:
                pool = society.pools[market, sex_of(kind, kinds), status]
                risk = primitives.risks[market, status, kind * s.GROUPS // kinds]
                for age in range(AGES):
                    total[age] += pool[age] * risk[age]
    chance = society.by_age[1]
    for sex in range(2):
        fill(left[sex], 1.0)
    for status in statuses[:0:-1]:
        for sex in range(2):
            for age in range(AGES):
                share = society.pools[MARRIAGE, sex, status, age]
                chance[sex, age] = min(share / max(left[sex, age], TINY), 1.0)
                left[sex, age] -= share
        spread_to_strata(rates[m.SPOUSE_IS + status], chance)
    fill(rates[m.SPOUSE_IS + s.HEALTHY], 1.0)


@bare_kernel
def set_spouses_risks(society: Society, statuses: np.ndarray) -> None:
    """The chance that a healthy spouse is infected: in an affair, or else by oneself."""
    rates, healthy = society.rates, society.counts[s.MARRIED, s.HEALTHY]
    parts, wholes = society.by_age[0], society.by_age[1]
    affairs, within = society.by_age[2], society.by_age[3]
    clear(parts)
    clear(wholes)
    add_by_sex(wholes, healthy, rates[m.ALWAYS])
    for market in s.CASUAL_MARKETS:
        add_by_sex(parts, healthy, rates[m.AFFAIR_INFECTS + market])
    mean_over_spouses(society, parts, wholes, affairs)
    spread_to_strata(rates[m.INFECTS_SPOUSE + s.HEALTHY], affairs)
    spread_to_strata(rates[m.INFECTS_SPOUSE + s.NEWLY_INFECTED], affairs)
    for own in statuses[1:]:
        # Circumcised husbands stay healthy longer, so the mean is over those who really have such a spouse.
        exposed = society.people[state_of(s.HEALTHY, own)]
        clear(parts)
        clear(wholes)
        add_by_sex(parts, healthy, rates[m.SPOUSE_INFECTS + own])
        add_by_sex(wholes, healthy, rates[m.ALWAYS])
        for sex in range(2):
            for age in range(AGES):
                parts[sex, age], wholes[sex, age] = 1e-9 * parts[sex, age], 1e-9 * wholes[sex, age]
        add_by_sex(parts, exposed, rates[m.SPOUSE_INFECTS + own])
        add_by_sex(wholes, exposed, rates[m.ALWAYS])
        mean_over_spouses(society, parts, wholes, within)
        for sex in range(2):
            for age in range(AGES):
                within[sex, age] += (1 - within[sex, age]) * affairs[sex, age]
        spread_to_strata(rates[m.INFECTS_SPOUSE + own], within)


@bare_kernel
def set_own_course(rates: np.ndarray, primitives: Primitives, year: Year) -> None:
    """What holds all year."""
    kinds = rates.shape[1] // AGES
    spread_to_strata(rates[m.DIES], year.dies)
    fill(rates[m.DIES_ILL], primitives.ill_death)
    fill(rates[m.DIES_TREATED], primitives.treated_death)
    for kind in range(kinds):
        copy_row(ages_of(rates[m.PROGRESSES], kind), primitives.progresses)
        for status in range(s.STATUS_COUNT):
            risk = primitives.risks[MARRIAGE, status, kind * s.GROUPS // kinds]
            copy_row(ages_of(rates[m.SPOUSE_RISK + status], kind), risk)


@bare_kernel
def set_spouses_course(society: Society, primitives: Primitives, statuses: np.ndarray) -> None:
    rates, parts, wholes, means = society.rates, society.by_age[0], society.by_age[1], society.by_age[2]
    clear(parts)
    clear(wholes)
    for status in statuses:
        if s.EARLY <= status <= s.LATE_DIAGNOSED:
            add_by_sex(parts, society.counts[s.MARRIED, status], rates[m.PROGRESSES])
            add_by_sex(wholes, society.counts[s.MARRIED, status], rates[m.ALWAYS])
    mean_over_spouses(society, parts, wholes, means)
    spread_to_strata(rates[m.SPOUSE_PROGRESSES], means)

    for status in statuses:
        clear(parts)
        clear(wholes)
        add_by_sex(parts, society.counts[s.MARRIED, status], rates[m.DIES])
        add_by_sex(wholes, society.counts[s.MARRIED, status], rates[m.ALWAYS])
        mean_over_spouses(society, parts, wholes, means)
        of_aids = (
            primitives.ill_death
            if status == s.ILL
            else primitives.treated_death
            if status == s.TREATED
            else 0.0
        )
        for sex in range(2):
            for age in range(AGES):
                means[sex, age] = 1 - (1 - means[sex, age]) * (1 - of_aids) * (1 - primitives.divorce)
        spread_to_strata(rates[m.MARRIAGE_ENDS + status], means)
