"""A population's arrays. People live in *slots*, which the newborn take over from the dead."""

from collections import namedtuple
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from abm.compiling import bare_helper
from abm.engines.population.tiles import LANES, SPARE, TILE
from abm.engines.random_numbers import quarters_stream, random_bits
from abm.engines.search.births import Births
from abm.engines.search.lives import LIFE

PERSON = np.dtype(
    [
        ("id", "u4"),  # even for men; never reused
        ("partner", "i4"),  # a slot, or NO_PARTNER; not kept up for those with symptoms
        ("born", "i4"),  # calendar quarters, here and below
        ("wedded_at", "i4"),
        ("partners", "u4"),
        ("only_spouse", "f4"),
        ("only_self", "f4"),
        ("both", "f4"),
        ("state", "u2"),
        ("record", "u2"),
        ("kind", "u2"),
        ("weddings", "u2"),
        ("recent", "u1"),  # two bits for each of the last four quarters: a new partner, a continuing marriage
        ("mature", "?"),
        ("circumcised", "?"),
        ("acts_circumcised", "?"),  # differs only for those who keep their old rules
        ("to_husband", "u4"),  # while married: the man's id less one's own. His variates are the couple's
    ],
    align=True,
)
# An array by slot for each field of `PERSON`. An empty slot's state is 0.
if TYPE_CHECKING:
    People = Any
else:
    People = namedtuple("People", PERSON.names)
NO_PARTNER = -1

TRANSMISSION = np.dtype(
    [
        ("quarter", "i4"),
        *((name, "u4") for name in ("person", "source")),
        *((name, "i4") for name in ("age", "source_age")),
        *((name, "u2") for name in ("record", "source_record", "kind", "source_kind")),
        *((name, "?") for name in ("circumcised", "source_circumcised")),
    ],
    align=True,
)
PARTNERSHIP = np.dtype(
    [("start", "i4"), ("end", "i4"), ("man", "u4"), ("woman", "u4"), ("record", "u2"), ("ending", "i2")],
    align=True,
)
ENDINGS = ("casual", "divorce", "symptoms", "death", "marriage_horizon")
CASUAL, DIVORCE, SYMPTOMS, DEATH, HORIZON = range(5)

# The entries of `Population.counters`.
SLOTS_USED, FREE_SLOTS, NEXT_ID, TRANSMISSIONS, PARTNERSHIPS, DEPARTURES = range(6)
UNEVENTFUL_RECORDS = 256
"""How many kinds of uneventful quarter there are."""
QUARTERS, PARTNERS = range(2)
"""The last axis of `Population.uneventful`."""


class Person(NamedTuple):
    """What tallies and logs read of one person. An entry of `Population.people` serves as well."""

    id: Any
    born: Any
    wedded_at: Any
    partners: Any
    state: Any
    record: Any
    kind: Any
    recent: Any
    circumcised: Any


class Regime(NamedTuple):
    """Everything that may differ from one quarter to the next."""

    chances: np.ndarray
    """The policy table, shape (state, market)."""
    perceived_risks: np.ndarray
    """By sex, what people assume in updating their beliefs; empty where they know their status."""
    hazards: np.ndarray
    """One record of thresholds for variates."""
    risks: np.ndarray
    """Thresholds, shape (group, market, partner is treated)."""
    births: Births
    acts_circumcised: float
    """The share of newborn men who follow the rules of the circumcised."""
    birth_level: float


class Scratch(NamedTuple):
    """Room for working on one tile."""

    listed: np.ndarray
    """Slots."""
    words: np.ndarray
    more_words: np.ndarray
    chances: np.ndarray
    """Shape (market, room)."""


class Population(NamedTuple):
    seed: int
    columns: People
    free: np.ndarray
    counters: np.ndarray
    scratch: Scratch
    seekers: np.ndarray
    """Shape (market, sex, room): slots."""
    seeking: np.ndarray
    """Shape (market, sex): how many, this quarter."""
    uneventful: np.ndarray
    """Not yet in the census. Shape (group, kind of uneventful quarter, age, count)."""
    lives: np.ndarray
    """By slot. This and the logs are empty unless asked for."""
    transmissions: np.ndarray
    partnerships: np.ndarray
    departures: np.ndarray
    departed: np.ndarray
    """The id and birth of each of `departures`."""

    @property
    def people(self) -> np.ndarray:
        """A read-only copy of `columns`, as a `PERSON` for each slot."""
        records = np.empty(self.columns.id.size, PERSON)
        for name, column in self.columns._asdict().items():
            records[name] = column
        records.flags.writeable = False
        return records


@bare_helper
def bits_of(pop: Population, now: int, person: Person, purpose: int) -> np.uint64:
    """A person's random bits for one purpose in this quarter."""
    return random_bits(quarters_stream(pop.seed, now), person.id, purpose)


@bare_helper
def person_at(people: People, slot: int | np.integer) -> Person:
    """The person in a slot. Only the fields that the caller uses are really read."""
    return Person(
        people.id[slot],
        people.born[slot],
        people.wedded_at[slot],
        people.partners[slot],
        people.state[slot],
        people.record[slot],
        people.kind[slot],
        people.recent[slot],
        people.circumcised[slot],
    )


def _new_people(slots: int) -> People:
    # Staggered, or every column's entry for a slot would compete for the same place in the cache.
    lead = {name: 64 * at for at, name in enumerate(People._fields)}
    return People(*(np.zeros(lead[name] + slots, PERSON[name])[lead[name] :] for name in People._fields))


def _in_whole_lanes(slots: int) -> int:
    return -(-slots // LANES) * LANES


def new_population(
    seed: int, slots: int, ages: tuple[int, int], *, lives: bool, transmissions: bool, partnerships: bool
) -> Population:
    """It is empty. Capacity costs no memory until it is written to, so lists and logs can hold everyone."""
    slots = _in_whole_lanes(slots)
    listed, words, more_words = np.empty((3, TILE + SPARE), np.uint32)
    return Population(
        seed,
        _new_people(slots),
        np.empty(slots, np.int32),
        np.zeros(DEPARTURES + 1, np.int64),
        Scratch(listed, words, more_words, np.empty((3, TILE + SPARE), np.float32)),
        np.empty((3, 2, slots + 1), np.uint32),
        np.zeros((3, 2), np.int64),
        np.zeros((ages[0], UNEVENTFUL_RECORDS, ages[1], 2), np.int64),
        np.zeros(slots if lives else 0, LIFE),
        np.empty(slots if transmissions else 0, TRANSMISSION),
        np.empty(slots if partnerships else 0, PARTNERSHIP),
        np.empty(slots if lives else 0, LIFE),
        np.empty((slots if lives else 0, 2), np.int64),
    )


def living(pop: Population) -> int:
    return int(pop.counters[SLOTS_USED] - pop.counters[FREE_SLOTS])


def clear_logs(pop: Population) -> None:
    pop.counters[TRANSMISSIONS:] = 0


def with_capacity_for(pop: Population, births: int) -> Population:
    """The same population, enlarged if its slots would not hold the newborn."""
    needed = living(pop) + births
    if needed <= pop.free.size:
        return pop
    slots = _in_whole_lanes(needed + needed // 2)

    def enlarged(array: np.ndarray, kept: int) -> np.ndarray:
        larger = np.zeros((slots if array.size else 0, *array.shape[1:]), array.dtype)
        larger[: min(kept, array.size)] = array[:kept]
        return larger

    counts, people = pop.counters, _new_people(slots)
    for column, old in zip(people, pop.columns, strict=True):
        column[: counts[SLOTS_USED]] = old[: counts[SLOTS_USED]]
    return pop._replace(
        columns=people,
        free=enlarged(pop.free, counts[FREE_SLOTS]),
        seekers=np.empty((3, 2, slots + 1), np.uint32),
        lives=enlarged(pop.lives, counts[SLOTS_USED]),
        transmissions=enlarged(pop.transmissions, counts[TRANSMISSIONS]),
        partnerships=enlarged(pop.partnerships, counts[PARTNERSHIPS]),
        departures=enlarged(pop.departures, counts[DEPARTURES]),
        departed=enlarged(pop.departed, counts[DEPARTURES]),
    )
