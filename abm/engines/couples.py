"""What the engines of actual couples share: the search models' population engine, and the life-course one."""

from collections.abc import Mapping

import numpy as np

from abm._support.wording import option
from abm.engines.base import Columns
from abm.errors import InputError
from abm.models.moments import share

MIN_AGENTS, MAX_IDS = 100, 2**31
# Measured peaks: a person's share of the lists of slots, and a logged row on its way to Parquet.
LIST_BYTES_PER_PERSON, BYTES_PER_ROW = 12, 260


def check_agents(agents: int) -> None:
    if agents < MIN_AGENTS:
        raise InputError(f"{option('agents')} = {agents}: a population needs at least {MIN_AGENTS} people.")


def unmatched_columns(seekers: np.ndarray, unmatched: np.ndarray) -> Columns:
    """Both have the market as their last axis."""
    total = seekers.sum(axis=-1)
    return {"unmatched_share": share(unmatched.sum(axis=-1), total), "seekers": total}


class LoggedRows:
    """The rows that kernels have logged, by table, for any number of seeds."""

    def __init__(self, buffers: Mapping[str, np.ndarray]) -> None:
        """A table whose buffer is empty was not asked for."""
        self._rows = {name: [buffer[:0]] for name, buffer in buffers.items() if buffer.size}
        self._seeds = {name: [np.zeros(0, np.int64)] for name in self._rows}
        self.names = list(self._rows)

    def add(self, name: str, seed: int, rows: np.ndarray) -> None:
        self._rows[name].append(rows.copy())
        self._seeds[name].append(np.full(len(rows), seed))

    def pop(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """A table's seeds and rows. Its pieces are let go."""
        return np.concatenate(self._seeds.pop(name)), np.concatenate(self._rows.pop(name))
