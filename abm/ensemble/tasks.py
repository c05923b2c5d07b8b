"""The unit of work: some seeds of one scenario, or one piece of a large seed."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from abm.engines.base import Columns, Labels, Simulator, Tallies
from abm.models.draws_file import DRAW

# Enough work to dwarf a task's overhead, and few enough people that their rows take little memory.
_PEOPLE_PER_TASK = 1 << 17
_PEOPLE_PER_TASK_WITH_LIVES = 1 << 15
_MAX_SEEDS_PER_TASK = 64


class Work(NamedTuple):
    """One scenario's share of a run."""

    simulator: Simulator
    constants: Mapping[str, Any]
    """Columns that are the same in all its rows: `scenario`, its point's values, and any `draw`."""


class Task(NamedTuple):
    work: Work
    seeds: np.ndarray
    people: range

    @property
    def is_whole(self) -> bool:
        return len(self.people) == self.work.simulator.options.agents


class Result(NamedTuple):
    tables: dict[str, pa.Table]
    tallies: Tallies | None
    """Of a piece of a seed, to be added to the others'."""


def seeds_per_task(simulator: Simulator, seed_runs: int, workers: int) -> int:
    most = min(_piece_size(simulator) // simulator.options.agents, _MAX_SEEDS_PER_TASK)
    return max(min(most, seed_runs // (4 * workers)), 1)


def _piece_size(simulator: Simulator) -> int:
    return _PEOPLE_PER_TASK_WITH_LIVES if simulator.options.lives else _PEOPLE_PER_TASK


def tasks_for(work: Work, seeds: np.ndarray) -> Iterator[Task]:
    agents = work.simulator.options.agents
    pieces = -(-agents // _piece_size(work.simulator)) if work.simulator.divisible else 1
    for piece in range(pieces):
        yield Task(work, seeds, range(agents * piece // pieces, agents * (piece + 1) // pieces))


def perform(task: Task) -> Result:
    output = task.work.simulator.simulate(task.seeds, task.people)
    tables = {name: to_arrow(columns, task.work.constants) for name, columns in output.rows.items()}
    if not task.is_whole:
        return Result(tables, output.tallies)
    return Result(tables | tabulate(task, output.tallies), None)


def tabulate(task: Task, tallies: Tallies) -> dict[str, pa.Table]:
    tables = task.work.simulator.tables(task.seeds, tallies)
    return {name: to_arrow(columns, task.work.constants) for name, columns in tables.items()}


def warm_up(work: Work) -> dict[str, pa.Schema]:
    """Every table's schema, from a task of no seeds."""
    result = perform(Task(work, np.zeros(0, np.int64), range(work.simulator.options.agents)))
    return {name: table.schema for name, table in result.tables.items()}


def to_arrow(columns: Columns, constants: Mapping[str, Any]) -> pa.Table:
    rows = len(columns["seed"])
    repeated: Columns = {
        name: Labels(np.zeros(rows, np.int32), (value,))
        if isinstance(value, str)
        else np.full(rows, value, np.int64 if name == DRAW else float)
        for name, value in constants.items()
    }
    return pa.table({name: _to_array(column) for name, column in (repeated | columns).items()})


def _to_array(column: np.ndarray | Labels) -> pa.Array:
    if isinstance(column, Labels):
        codes = column.codes.astype(np.int32, copy=False)
        missing = codes < 0
        indices = pa.array(codes, mask=missing if missing.any() else None)
        return pa.DictionaryArray.from_arrays(indices, pa.array(column.names, pa.string()), safe=False)
    return pa.array(column, from_pandas=True)
