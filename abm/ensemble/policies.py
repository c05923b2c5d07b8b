"""Solving each of a run's scenarios once."""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from typing import Any

import joblib
import psutil

from abm._support.console import progress_bar
from abm._support.memory import group_room
from abm.errors import RunError, SolveError
from abm.models.solution import Solution
from abm.models.solving import solve_quietly
from abm.scenario.scenario import Scenario

# Solving holds the GIL much of the time, so many solves go to processes, which take seconds to start.
_WORTH_PROCESSES = 12
_BYTES_PER_PROCESS = 300_000_000


def solve_or_explain(source: Scenario | Solution, branch: str) -> Solution | str:
    try:
        return solve_quietly(source, branch=branch)
    except SolveError as error:
        return str(error)


def solve_with_table(source: Scenario | Solution, branch: str) -> Solution | str:
    result = solve_or_explain(source, branch)
    if isinstance(result, Solution):
        _ = result.columns  # built here, in parallel, rather than by the caller
    return result


@contextmanager
def reporting_dead_workers() -> Iterator[None]:
    try:
        yield
    except BrokenExecutor:
        raise RunError(
            "A worker process died, perhaps for lack of memory. Run again with fewer --jobs."
        ) from None
    except Exception as error:
        # A pool that cannot start trips over its own clearing up, so the cause may lie one error back.
        if any(map(_is_refusal_to_start, (error, error.__context__))):
            raise RunError(
                "The system allows no more threads or processes. Run again with fewer --jobs."
            ) from None
        raise


def _is_refusal_to_start(error: BaseException | None) -> bool:
    return isinstance(error, BlockingIOError) or "can't start new thread" in str(error)


def processes_that_fit(wanted: int) -> int:
    """As many of `wanted` solving processes as memory holds. Each has a ulimit of its own."""
    room = min(psutil.virtual_memory().available, group_room())
    return max(min(wanted, room // _BYTES_PER_PROCESS), 1)


def in_processes(
    function: Any,
    arguments: Sequence[tuple[Any, ...]],
    *,
    jobs: int,
    label: str | None,
    is_warm: bool = False,
) -> Iterator[Any]:
    """`function(*each)`, in order. The first runs here, to compile for the workers, unless `is_warm`."""
    here = 0 if is_warm else 1
    rest: Iterable[Any] = (function(*each) for each in arguments[here:])
    with progress_bar(
        label=label, shown=label is not None, total=len(arguments), delay=1, leave=False
    ) as bar:
        for each in arguments[:here]:
            yield function(*each)
            bar.update()
        with reporting_dead_workers():
            if jobs > 1 and len(arguments) > _WORTH_PROCESSES:
                workers = processes_that_fit(min(jobs, len(arguments) // 4))
                parallel = joblib.Parallel(workers, return_as="generator")
                rest = parallel(joblib.delayed(function)(*each) for each in arguments[here:])
            for result in rest:
                yield result
                bar.update()
