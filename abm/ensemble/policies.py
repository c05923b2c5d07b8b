"""Solving each of a run's scenarios once."""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from typing import Any

import joblib

from abm.console import progress_bar
from abm.errors import RunError, SolveError
from abm.models.solution import Solution
from abm.models.solving import solve_quietly
from abm.scenario.scenario import Scenario

# Solving holds the GIL much of the time, so many solves go to processes, which take seconds to start.
_WORTH_PROCESSES = 12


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


def in_processes(
    function: Any, arguments: Sequence[tuple[Any, ...]], *, jobs: int, label: str | None
) -> Iterator[Any]:
    """`function(*each)`, in order. The first runs here, so that workers find the kernels compiled."""
    rest: Iterable[Any] = (function(*each) for each in arguments[1:])
    with progress_bar(
        label=label, shown=label is not None, total=len(arguments), delay=1, leave=False
    ) as bar:
        for each in arguments[:1]:
            yield function(*each)
            bar.update()
        if jobs > 1 and len(arguments) > _WORTH_PROCESSES:
            parallel = joblib.Parallel(min(jobs, len(arguments) // 4), return_as="generator")
            rest = parallel(joblib.delayed(function)(*each) for each in arguments[1:])
        with reporting_dead_workers():
            for result in rest:
                yield result
                bar.update()
