"""A society's arrays. People live in *slots*, which the newborn take over from the dead."""

from typing import Any, NamedTuple

import numpy as np

from abm.compiling import bare_helper
from abm.engines.draws import random_bits, stream_of
from abm.engines.search.births import Births
from abm.engines.search.lives import LIFE

# A whole person fits one cache line or two, since partners are reached at random.
PERSON = np.dtype(
    [
        ("id", "u4"),  # even for men; never reused
        ("partner", "i4"),  # a slot, or NOBODY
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
    ],
    align=True,
)
Person = Any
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
WISHES_AT_ONCE = 1024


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


class World(NamedTuple):
    seed: int
    people: np.ndarray
    free: np.ndarray
    counters: np.ndarray
    husbands: np.ndarray
    unmarried: np.ndarray
    """The slots of each, at the start of the quarter. Loops over lists have no branch to mispredict."""
    seekers: np.ndarray
    """Shape (market, sex, room): slots."""
    seeking: np.ndarray
    """Shape (market, sex): how many, this quarter."""
    common: np.ndarray
    """A record a group, of what is not yet added to the counts: uneventful quarters, and partners so far."""
    diaries: np.ndarray
    """By slot. This and the logs are empty unless asked for."""
    transmissions: np.ndarray
    partnerships: np.ndarray
    departures: np.ndarray
    departed: np.ndarray
    """The id and birth of each of `departures`."""
    wishes: np.ndarray
    """Room for the market that each of the unmarried wishes to enter."""


@bare_helper
def luck_of(world: World, now: int, person: Person, purpose: int) -> np.uint64:
    """Here each quarter has a stream and the person is the place in it, so a loop hashes once a draw."""
    return random_bits(stream_of(world.seed, _FIRST_QUARTER_STREAM + now), person.id, purpose)


def new_world(
    seed: int, slots: int, ages: tuple[int, int], *, lives: bool, transmissions: bool, partnerships: bool
) -> World:
    """Room costs no memory until it is written to, so lists and logs can hold everyone."""
    return World(
        seed,
        np.zeros(slots, PERSON),
        np.empty(slots, np.int32),
        np.zeros(DEPARTURES + 1, np.int64),
        np.empty(slots + 1, np.int32),
        np.empty(slots + 1, np.int32),
        np.empty((3, 2, slots + 1), np.int32),
        np.zeros((3, 2), np.int64),
        np.zeros(ages[0], [("quarters", "i8", (COMMON_RECORDS, ages[1])), ("partners", "i8", ages[1])]),
        np.zeros(slots * lives, LIFE),
        np.empty(slots * transmissions, TRANSMISSION),
        np.empty(slots * partnerships, PARTNERSHIP),
        np.empty(slots * lives, LIFE),
        np.empty((slots * lives, 2), np.int64),
        np.empty(WISHES_AT_ONCE, np.uint8),
    )


def living(world: World) -> int:
    return int(world.counters[SLOTS_USED] - world.counters[FREE_SLOTS])


def clear_logs(world: World) -> None:
    world.counters[TRANSMISSIONS:] = 0


def with_room_for(world: World, births: int) -> World:
    """The same world, enlarged if its slots would not hold the newborn."""
    needed = living(world) + births
    if needed <= world.people.size:
        return world
    slots = needed + needed // 2

    def enlarged(array: np.ndarray, kept: int) -> np.ndarray:
        larger = np.zeros((slots if array.size else 0, *array.shape[1:]), array.dtype)
        larger[: min(kept, array.size)] = array[:kept]
        return larger

    counts = world.counters
    return world._replace(
        people=enlarged(world.people, counts[SLOTS_USED]),
        free=enlarged(world.free, counts[FREE_SLOTS]),
        husbands=np.empty(slots + 1, np.int32),
        unmarried=np.empty(slots + 1, np.int32),
        seekers=np.empty((3, 2, slots + 1), np.int32),
        diaries=enlarged(world.diaries, counts[SLOTS_USED]),
        transmissions=enlarged(world.transmissions, counts[TRANSMISSIONS]),
        partnerships=enlarged(world.partnerships, counts[PARTNERSHIPS]),
        departures=enlarged(world.departures, counts[DEPARTURES]),
        departed=enlarged(world.departed, counts[DEPARTURES]),
    )
