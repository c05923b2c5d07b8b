"""What is counted each year, by sex and age. The solver and the agents keep the same counts."""

import numpy as np

from abm.compiling import bare_kernel
from abm.models.life_course import states as s
from abm.models.life_course.moves import ALWAYS
from abm.models.life_course.partnership_history import start_year
from abm.models.life_course.society import (
    MARRIED_NO_CASUAL,
    NEVER_MARRIED,
    NO_PARTNER_12M,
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
_row = COUNTS.index
MARRIED, NEVER_WED, ALONE, NO_CASUAL = range(_row("with_spouse"), _row("circumcised_men"))
CIRCUMCISED, WITH_HIV, DISCORDANT = range(_row("circumcised_men"), _row("entrants"))
ENTRANTS, MIGRANTS, AGED_OUT, FIRST_CASES = range(_row("entrants"), _row("protected_matches"))
MATCHES, INFECTIONS = _row("protected_matches"), _row("infections_protected")  # plus the market
AIDS_DEATHS, OTHER_DEATHS, TESTS, PREP_QUARTERS, CIRCUMCISIONS = range(_row("aids_deaths"), len(COUNTS))


@bare_kernel
def count_mid_year(society: Society, statuses: np.ndarray, counts: np.ndarray) -> None:
    """After `count_people`. It also starts a new twelve months in the partnership history."""
    ones, shares = society.rates[ALWAYS], society.partnership_history
    everyone = society.by_stratum
    fill(everyone, 0.0)
    for own in statuses:
        for married in range(2):
            add_by_sex(counts[own], society.counts[married, own], ones)
            for stratum in range(everyone.size):
                everyone[stratum] += society.counts[married, own, stratum]
        add_by_sex(counts[MARRIED], society.counts[s.MARRIED, own], ones)
        for spouse in statuses:
            if own != s.HEALTHY or spouse != s.HEALTHY:
                add_by_sex(counts[WITH_HIV], society.people[state_of(own, spouse)], ones)
            if (own == s.HEALTHY) != (spouse == s.HEALTHY):
                add_by_sex(counts[DISCORDANT], society.people[state_of(own, spouse)], ones)
    for count, row in (
        (NEVER_WED, NEVER_MARRIED),
        (ALONE, NO_PARTNER_12M),
        (NO_CASUAL, SINGLE_NO_CASUAL),
        (NO_CASUAL, MARRIED_NO_CASUAL),
    ):
        add_by_sex(counts[count], everyone, shares[row])
    for stratum in range(everyone.size):
        if stratum * s.GROUPS // everyone.size == s.CIRCUMCISED_MEN:
            counts[CIRCUMCISED, MEN, stratum % AGES] += everyone[stratum]
        wedded = society.counts[s.MARRIED, :, stratum].sum()
        start_year(shares[:, stratum], wedded / everyone[stratum] if everyone[stratum] > 0 else 0.0)


@bare_kernel
def count_year_end(society: Society, counts: np.ndarray) -> None:
    ones = society.rates[ALWAYS]
    for market in range(s.MARKET_COUNT):
        add_by_sex(counts[MATCHES + market], society.matches[market], ones)
        add_by_sex(counts[INFECTIONS + market], society.infections[market], ones)
    add_by_sex(counts[AIDS_DEATHS], society.people[s.DEAD_OF_AIDS], ones)
    add_by_sex(counts[OTHER_DEATHS], society.people[s.DEAD_OTHERWISE], ones)
    add_by_sex(counts[TESTS], society.tests, ones)
    add_by_sex(counts[PREP_QUARTERS], society.prep_quarters, ones)
    fill(society.tests, 0.0)
    fill(society.prep_quarters, 0.0)
    clear(society.matches)
    clear(society.infections)
    clear(society.people[s.DEAD_OF_AIDS :])
