"""What is counted each year, by sex and age. The solver and the agents keep the same counts."""

import numpy as np

from abm.compiling import bare_kernel
from abm.models.life_course import states as s
from abm.models.life_course.moves import ALWAYS
from abm.models.life_course.partnership_history import start_year
from abm.models.life_course.society import (
    MARRIED_NO_CASUAL,
    NEVER_MARRIED,
    NO_PARTNER,
    SINGLE_NO_CASUAL,
    Society,
    add_by_sex,
    clear,
    fill,
)
from abm.models.life_course.states import AGES, state_of
from abm.models.search.names import MARKETS, MEN

COUNTS = (
    # At mid-year. The first are the statuses.
    *s.STATUSES,
    "with_spouse",
    "never_wed",
    "no_partner",
    "no_casual_partner",
    "circumcised_men",
    "married_with_hiv",  # in either spouse
    "with_discordant_spouse",
    # On 1 January.
    "entrants",
    "migrants",
    "aged_out",
    "first_cases",
    # Over the year.
    "protected_matches",
    "unprotected_matches",
    "weddings",
    *(f"infections_{market}" for market in MARKETS),
    "aids_deaths",
    "other_deaths",
    "tests",
    "prep_quarters",
    "circumcisions",
)
MARRIED, NEVER_WED, ALONE, NO_CASUAL, CIRCUMCISED, WITH_HIV, DISCORDANT = range(8, 15)
ENTRANTS, MIGRANTS, AGED_OUT, FIRST_CASES = range(15, 19)
MATCHES, INFECTIONS, AIDS_DEATHS, OTHER_DEATHS = 19, 22, 25, 26
TESTS, PREP_QUARTERS, CIRCUMCISIONS = range(27, 30)


@bare_kernel
def count_mid_year(society: Society, statuses: np.ndarray, counts: np.ndarray) -> None:
    """After `count_people`. It also starts a new twelve months in people's pasts."""
    once, pasts, everyone = society.rates[ALWAYS], society.pasts, society.by_lane
    fill(everyone, 0.0)
    for own in statuses:
        for married in range(2):
            add_by_sex(counts[own], society.counts[married, own], once)
            for lane in range(everyone.size):
                everyone[lane] += society.counts[married, own, lane]
        add_by_sex(counts[MARRIED], society.counts[1, own], once)
        for spouse in statuses:
            if own != s.HEALTHY or spouse != s.HEALTHY:
                add_by_sex(counts[WITH_HIV], society.people[state_of(own, spouse)], once)
            if (own == s.HEALTHY) != (spouse == s.HEALTHY):
                add_by_sex(counts[DISCORDANT], society.people[state_of(own, spouse)], once)
    for count, row in (
        (NEVER_WED, NEVER_MARRIED),
        (ALONE, NO_PARTNER),
        (NO_CASUAL, SINGLE_NO_CASUAL),
        (NO_CASUAL, MARRIED_NO_CASUAL),
    ):
        add_by_sex(counts[count], everyone, pasts[row])
    for lane in range(everyone.size):
        if lane * s.GROUPS // everyone.size == s.CIRCUMCISED_MEN:
            counts[CIRCUMCISED, MEN, lane % AGES] += everyone[lane]
        if everyone[lane] > 0:
            start_year(pasts[:, lane], society.counts[1, :, lane].sum() / everyone[lane])
        else:
            start_year(pasts[:, lane], 0.0)


@bare_kernel
def count_year_end(society: Society, counts: np.ndarray) -> None:
    once = society.rates[ALWAYS]
    for market in range(3):
        add_by_sex(counts[MATCHES + market], society.matches[market], once)
        add_by_sex(counts[INFECTIONS + market], society.infections[market], once)
    add_by_sex(counts[AIDS_DEATHS], society.people[s.DEAD_OF_AIDS], once)
    add_by_sex(counts[OTHER_DEATHS], society.people[s.DEAD_OTHERWISE], once)
    add_by_sex(counts[TESTS], society.tests, once)
    add_by_sex(counts[PREP_QUARTERS], society.prep_quarters, once)
    fill(society.tests, 0.0)
    fill(society.prep_quarters, 0.0)
    clear(society.matches)
    clear(society.infections)
    clear(society.people[s.DEAD_OF_AIDS :])
