"""A person as bits.

A *state* says how someone starts a quarter. A *record* says what that quarter was for them: their state
at its start, except that MARRIED and EVER_MARRIED include its wedding, and what happened in it.
"""

import numpy as np
from numpy import uint32

from abm.compiling import helper

ALIVE = 1 << 0
INFECTED = 1 << 1
SYMPTOMATIC = 1 << 2
TREATED = 1 << 3
MARRIED = 1 << 4
EVER_MARRIED = 1 << 5
SPOUSE_INFECTED = 1 << 6

# In records only.
WEDDING = 1 << 7
FIRST_WEDDING = 1 << 8
PROTECTED = 1 << 9
UNPROTECTED = 1 << 10
NEWLY_INFECTED = 1 << 11
AIDS_DEATH = 1 << 12
OTHER_DEATH = 1 << 13
LEFT = 1 << 14
"""Reached the marriage horizon."""
SPOUSE_SICKENS = 1 << 15

# In states only.
SPOUSE_TREATED = 1 << 16
SPOUSE_CIRCUMCISED = 1 << 17

NEW_PARTNER = WEDDING | PROTECTED | UNPROTECTED
GONE = AIDS_DEATH | OTHER_DEATH | LEFT


@helper
def has(word: uint32, flags: int) -> bool:
    """Any of them. The casts keep vectors at 32 bits a lane; numba would widen them."""
    return uint32(word & flags) != uint32(0)


@helper
def is_well(word: uint32) -> bool:
    return uint32(word & (ALIVE | SYMPTOMATIC)) == uint32(ALIVE)


# Each tally counts the records that have all of these bits.
TALLIES = {
    "alive": ALIVE,
    "infected": INFECTED,
    "symptomatic": SYMPTOMATIC,
    "married": MARRIED,
    "ever_married": EVER_MARRIED,
    "first_weddings": FIRST_WEDDING,
    "protected": PROTECTED,
    "unprotected": UNPROTECTED,
    "marriage": WEDDING,
    "infected_protected": INFECTED | PROTECTED,
    "infected_unprotected": INFECTED | UNPROTECTED,
    "infected_marriage": INFECTED | WEDDING,
    "infections": NEWLY_INFECTED,
    "infections_protected": NEWLY_INFECTED | PROTECTED,
    "infections_unprotected": NEWLY_INFECTED | UNPROTECTED,
    "aids_deaths": AIDS_DEATH,
    "other_deaths": OTHER_DEATH,
    # Only where there is treatment.
    "infected_married": INFECTED | MARRIED,
    "treated": TREATED,
    "treated_married": TREATED | MARRIED,
    "treated_protected": TREATED | PROTECTED,
    "treated_unprotected": TREATED | UNPROTECTED,
}
MASKS = np.array(list(TALLIES.values()), np.uint16)
TALLIES_WITHOUT_TREATMENT = list(TALLIES).index("infected_married")
# Two more columns follow the tallies: partners so far, summed over the symptom-free, and quarters lived
# before entry.
PARTNERS_SO_FAR, BEFORE_ENTRY = len(TALLIES), len(TALLIES) + 1
COUNTS = (*TALLIES, "partners_so_far", "before_entry")
