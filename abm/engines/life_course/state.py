"""A population's arrays. People live in *slots*, which entrants take over from those who have gone.

Time is in calendar quarters: four times the year, plus 0 to 3.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from abm.compiling import bare_helper
from abm.engines.random_numbers import CERTAIN, random_bits
from abm.models.life_course import states as s
from abm.models.life_course.census import COUNTS

PERSON = np.dtype(
    [
        ("id", "u4"),  # even for men; never reused
        ("spouse", "i4"),  # a slot, or NO_SPOUSE
        ("stratum", "u2"),
        ("partners", "u2"),
        ("wedded_at", "i2"),
        ("weddings", "u1"),  # it stops at MAX_WEDDINGS
        ("on_prep", "?"),
        ("status", "u1"),  # or GONE
        ("age", "u1"),  # years past the youngest
        ("recent", "u1"),  # partners since the last mid-year, a continuing spouse included
        ("had_casual", "?"),  # in that time
    ],
    align=True,
)
Person = Any
Integer = Any
"""Of any width. Callers cast to one, as each width or constant would compile a kernel again."""
NO_SPOUSE, MAX_WEDDINGS = -1, 255
GONE = s.NEWLY_INFECTED + 1
NOT_YET = -1

ORIGINS = ("founder", "entrant", "immigrant")
FOUNDER, ENTRANT, IMMIGRANT = range(3)
ROUTES = ("protected", "unprotected", "marriage", "outbreak", "childhood", "abroad")
OUTBREAK, CHILDHOOD, ABROAD = range(3, 6)
CAUSES = ("aids", "other", "emigration", "aged_out")
AIDS, OTHER, EMIGRATION, OLD_AGE = range(4)
ENDINGS = ("casual", "divorce", "death", "emigration", "aged_out")
CASUAL, DIVORCE, DEATH = range(3)

_EVENTS = ("entered", "first_wedding", "infected", "diagnosed", "treated", "ill", "left")
LIFE = np.dtype(
    [
        ("id", "u4"),
        *((name, "i2") for name in ("birth_year", *_EVENTS)),
        *((name, "u2") for name in ("stratum", "partners", "weddings")),
        *((name, "i1") for name in ("origin", "route", "cause")),
    ],
    align=True,
)
TRANSMISSION = np.dtype(
    [
        *((name, "u4") for name in ("person", "source")),
        *((name, "u2") for name in ("quarter", "stratum", "source_stratum")),
        *((name, "u1") for name in ("market", "source_status")),
    ],
    align=True,
)
PARTNERSHIP = np.dtype(
    [
        *((name, "u4") for name in ("man", "woman")),
        *((name, "i2") for name in ("start", "end", "his_birth_year", "her_birth_year")),
        *((name, "i1") for name in ("market", "ending")),
    ],
    align=True,
)

# The agents count these besides what the solver does.
MORE_COUNTS = ("first_weddings", "partners_so_far", "recent_partners")
FIRST_WEDDINGS, PARTNERS_SO_FAR, RECENT_PARTNERS = range(len(COUNTS), len(COUNTS) + len(MORE_COUNTS))
MAX_PARTNERS, MAX_RECENT = 4 * s.AGES, 5

# The entries of `Population.counters`.
SLOTS_USED, FREE_SLOTS, NEXT_IMMIGRANT, EVENTFUL, NEW_INFECTIONS, TRANSMISSIONS, PARTNERSHIPS, DEPARTURES = (
    range(8)
)
# The purposes of random numbers.
QUARTER, INFECTION, COURSE, CARE, SHUFFLE, MIXING, ARRIVAL, MIGRATION, NEW_YEAR, PREP, TESTS = range(11)


class Population(NamedTuple):
    seed: int
    people: np.ndarray
    counters: np.ndarray
    free: np.ndarray
    lists: np.ndarray
    """Slots, in the rows below."""
    scales: np.ndarray
    """Of the mixing by age, kept from quarter to quarter; shape (market, sex, age)."""


SEEKERS, EVENTS, NEWLY_INFECTED, SORTED, BY_MARKET = 0, 1, 2, 3, 5
"""The rows of `Population.lists`. The last two are plus the sex, and plus 2 × market + sex."""


class Logs(NamedTuple):
    """Each is empty unless asked for."""

    lives: np.ndarray
    """By slot."""
    departures: np.ndarray
    transmissions: np.ndarray
    partnerships: np.ndarray


def new_population(seed: int, slots: int) -> Population:
    """Room costs no memory until it is written to, so every list can hold everyone."""
    return Population(
        seed,
        np.zeros(slots, PERSON),
        np.zeros(DEPARTURES + 1, np.int64),
        np.empty(slots, np.int32),
        np.empty((BY_MARKET + 2 * s.MARKET_COUNT, slots + 1), np.int32),
        np.ones((s.MARKET_COUNT, 2, s.AGES)),
    )


def new_logs(slots: int, *, lives: bool, transmissions: bool, partnerships: bool) -> Logs:
    return Logs(
        np.zeros(slots if lives else 0, LIFE),
        np.empty(slots if lives else 0, LIFE),
        np.empty(slots if transmissions else 0, TRANSMISSION),
        np.empty(2 * slots if partnerships else 0, PARTNERSHIP),
    )


def with_capacity_for(pop: Population, logs: Logs, arrivals: int) -> tuple[Population, Logs]:
    """The same, enlarged if its slots would not hold that many more people."""
    needed = int(pop.counters[SLOTS_USED]) + arrivals
    if needed <= pop.people.size:
        return pop, logs

    def enlarged(array: np.ndarray) -> np.ndarray:
        times = 1 + needed // pop.people.size
        return np.concatenate([array, *[np.zeros_like(array)] * times], axis=-1)

    larger = pop._replace(people=enlarged(pop.people), free=enlarged(pop.free), lists=enlarged(pop.lists))
    return larger, Logs(*map(enlarged, logs))


@bare_helper
def bits_of(stream: uint64, person: Person, purpose: int) -> uint64:
    return random_bits(stream, person.id, purpose)


@bare_helper
def bernoulli(variate: Any, chance: float) -> bool:
    """For one of the two 31-bit variates in 64 random bits."""
    return variate < chance * CERTAIN


@bare_helper
def sex_of(person: Person) -> uint64:
    return uint64(person.id & 1)


@bare_helper
def append(pop: Population, row: int, counter: int, slot: int) -> None:
    pop.lists[row, pop.counters[counter]] = slot
    pop.counters[counter] += 1
