"""A society's arrays. People live in *slots*, which the newborn take over from the dead."""

from collections import namedtuple
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from abm.compiling import bare_helper
from abm.engines.population.tiles import LANES, SPARE, TILE
from abm.engines.random_numbers import random_bits, stream_of
from abm.engines.search.births import Births
from abm.engines.search.lives import LIFE

PERSON = np.dtype(
    [
        ("id", "u4"),  # even for men; never reused
        ("partner", "i4"),  # a slot, or NOBODY; not kept up for those with symptoms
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
        ("to_husband", "u4"),  # while married: the man's id less one's own. His luck is the couple's
    ],
    align=True,
)
# An array by slot for each field of `PERSON`. An empty slot's state is 0.
if TYPE_CHECKING:
    People = Any
else:
    People = namedtuple("People", PERSON.names)
NOBODY = -1
_FIRST_QUARTER_STREAM = 1 << 40  # beyond any person's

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

# The entries of `World.counters`.
SLOTS_USED, FREE_SLOTS, NEXT_ID, HUSBANDS, UNMARRIED, TRANSMISSIONS, PARTNERSHIPS, DEPARTURES = range(8)
COMMON_RECORDS = 256
"""How many kinds of uneventful quarter there are."""


class Person(NamedTuple):
    """What tallies and logs read of one person. An entry of `World.people` serves as well."""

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
    minds: np.ndarray
    """By sex, what people assume in updating their beliefs; empty where they know their status."""
    nature: np.ndarray
    """One record of thresholds for draws."""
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


class World(NamedTuple):
    seed: int
    columns: People
    free: np.ndarray
    counters: np.ndarray
    scratch: Scratch
    seekers: np.ndarray
    """Shape (market, sex, room): slots."""
    seeking: np.ndarray
    """Shape (market, sex): how many, this quarter."""
    common: np.ndarray
    """Not yet in the census. Shape (group, kind of uneventful quarter, age, [people, their partners])."""
    diaries: np.ndarray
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
def quarters_stream(seed: int, now: int) -> np.uint64:
    """Here each quarter has a stream and a person's id is the place in it, so a loop hashes once a draw."""
    return stream_of(seed, _FIRST_QUARTER_STREAM + now)


@bare_helper
def luck_of(world: World, now: int, person: Person, purpose: int) -> np.uint64:
    """A person's random bits for one purpose in this quarter."""
    return random_bits(quarters_stream(world.seed, now), person.id, purpose)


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


def new_world(
    seed: int, slots: int, ages: tuple[int, int], *, lives: bool, transmissions: bool, partnerships: bool
) -> World:
    """An empty society. Room costs no memory until it is written to, so lists and logs can hold everyone."""
    slots = _in_whole_lanes(slots)
    listed, words, more_words = np.empty((3, TILE + SPARE), np.uint32)
    return World(
        seed,
        _new_people(slots),
        np.empty(slots, np.int32),
        np.zeros(DEPARTURES + 1, np.int64),
        Scratch(listed, words, more_words, np.empty((3, TILE + SPARE), np.float32)),
        np.empty((3, 2, slots + 1), np.uint32),
        np.zeros((3, 2), np.int64),
        np.zeros((ages[0], COMMON_RECORDS, ages[1], 2), np.int64),
        np.zeros(slots * lives, LIFE),
        np.empty(slots * transmissions, TRANSMISSION),
        np.empty(slots * partnerships, PARTNERSHIP),
        np.empty(slots * lives, LIFE),
        np.empty((slots * lives, 2), np.int64),
    )


def living(world: World) -> int:
    return int(world.counters[SLOTS_USED] - world.counters[FREE_SLOTS])


def clear_logs(world: World) -> None:
    world.counters[TRANSMISSIONS:] = 0


def with_room_for(world: World, births: int) -> World:
    """The same world, enlarged if its slots would not hold the newborn."""
    needed = living(world) + births
    if needed <= world.free.size:
        return world
    slots = _in_whole_lanes(needed + needed // 2)

    def enlarged(array: np.ndarray, kept: int) -> np.ndarray:
        larger = np.zeros((slots if array.size else 0, *array.shape[1:]), array.dtype)
        larger[: min(kept, array.size)] = array[:kept]
        return larger

    counts, people = world.counters, _new_people(slots)
    for column, old in zip(people, world.columns, strict=True):
        column[: counts[SLOTS_USED]] = old[: counts[SLOTS_USED]]
    return world._replace(
        columns=people,
        free=enlarged(world.free, counts[FREE_SLOTS]),
        seekers=np.empty((3, 2, slots + 1), np.uint32),
        diaries=enlarged(world.diaries, counts[SLOTS_USED]),
        transmissions=enlarged(world.transmissions, counts[TRANSMISSIONS]),
        partnerships=enlarged(world.partnerships, counts[PARTNERSHIPS]),
        departures=enlarged(world.departures, counts[DEPARTURES]),
        departed=enlarged(world.departed, counts[DEPARTURES]),
    )
