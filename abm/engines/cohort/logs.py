"""Notes on individuals, taken only on request: a row a life, or snapshots of people mid-life."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from abm.compiling import bare_kernel
from abm.engines.cohort.block import PERSON_COLUMNS, Block
from abm.engines.search import flags as f
from abm.engines.search.lives import LIFE, note_quarter

SNAPSHOT = np.dtype(
    [*PERSON_COLUMNS.items(), ("quarter", "i4"), ("entry", "i4"), ("place", "u4"), ("record", "u2")],
    align=True,
)


class Logs(NamedTuple):
    lives: np.ndarray
    """A `LIFE` for each person, or empty."""
    snapshots: np.ndarray
    """Room for `SNAPSHOT`s, or empty."""
    taken: np.ndarray
    """One number: how many snapshots were due, which may be more than there was room for."""
    interval: int
    """Quarters between a person's snapshots, a power of two; the first comes at random."""


def new_logs(*, lives: int = 0, snapshots: int = 0, interval: int = 1) -> Logs:
    return Logs(np.zeros(lives, LIFE), np.zeros(snapshots, SNAPSHOT), np.zeros(1, np.int64), interval)


@bare_kernel
def note_events(block: Block, count: int, age: int, is_last: bool, lives: np.ndarray) -> None:
    """After the quarter in which everyone was `age` quarters old."""
    for at in range(uint64(count)):
        record = block.record[at]
        begins = block.state[at] & ~record & (f.SYMPTOMATIC | f.TREATED)
        if begins or record & (f.NEWLY_INFECTED | f.FIRST_WEDDING | f.GONE) or (is_last and record):
            note_quarter(
                lives[block.person[at]], age, record, block.state[at], block.partners[at], block.weddings[at]
            )


@bare_kernel
def take_snapshots(block: Block, extras: Block, count: int, quarter: int, entry: int, logs: Logs) -> None:
    """At the start of a quarter."""
    for at in range(uint64(count)):
        is_due = ((extras.stream[at] >> uint64(32)) + uint64(quarter)) & uint64(logs.interval - 1) == 0
        if is_due and block.state[at] & f.ALIVE:
            logs.taken[0] += 1
            if logs.taken[0] <= logs.snapshots.size:
                shot = logs.snapshots[logs.taken[0] - 1]
                shot.person, shot.quarter, shot.entry, shot.place = block.person[at], quarter, entry, at
                shot.state, shot.first_row, shot.row = block.state[at], block.first_row[at], block.row[at]
                shot.matures_at, shot.wedded_at = block.matures_at[at], block.wedded_at[at]
                shot.partners, shot.weddings = block.partners[at], block.weddings[at]
                shot.only_spouse = block.only_spouse[at]
                shot.only_self, shot.both = block.only_self[at], block.both[at]
