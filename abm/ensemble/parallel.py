"""The parallel map that all solving goes through, with its progress bar.

Solving holds the GIL, so it takes processes. Seeds do not, and go to threads or Dask in `backends`.
"""

import multiprocessing
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from itertools import starmap
from typing import Any, TypeVar

import joblib
import psutil

from abm._support import limits
from abm._support.console import progress_bar
from abm._support.containers import plain_value
from abm._support.memory import cgroup_headroom
from abm._support.text import count_option
from abm._support.wording import option
from abm.engines.run_options import Count
from abm.errors import RunError

Result = TypeVar("Result")

# Processes take seconds to start, which a few quick solves would not repay.
_MAX_SERIAL_TASKS, _MIN_TASKS_PER_PROCESS = 12, 4
_BYTES_PER_PROCESS = 300_000_000


def parallel_map(
    function: Callable[..., Result],
    arguments: Sequence[tuple[Any, ...]],
    *,
    jobs: int,
    label: str = "",
    progress: bool = False,
    compiled: bool = False,
    slow: bool = False,
    ordered: bool = True,
) -> Iterator[Result]:
    """Yield `function(*each)` for each of the arguments, from up to `jobs` processes.

    Args:
        function: What to call. It must pickle, as must its arguments and results.
        arguments: The arguments of each task.
        jobs: How many cores may be used. Fewer are if memory is short.
        label: The name of the progress bar.
        progress: Whether to show it.
        compiled: Whether the kernels are cached already. If not, the first task runs here, so that the
            workers do not each compile them.
        slow: Whether even two tasks are worth starting processes for.
        ordered: Whether results come in the order of the tasks, or else as they finish.
    """
    count = len(arguments)
    if slow:
        wanted = jobs if count > 1 else 1
    else:
        wanted = min(jobs, count // _MIN_TASKS_PER_PROCESS) if count > _MAX_SERIAL_TASKS else 1

    def results() -> Iterator[Result]:
        if wanted <= 1:
            yield from starmap(function, arguments)
            return
        first = 0 if compiled else 1
        yield from starmap(function, arguments[:first])
        with reporting_dead_workers():
            yield from joblib.Parallel(
                processes_that_fit(wanted),
                batch_size=1 if slow else "auto",
                return_as="generator" if ordered else "generator_unordered",
            )(joblib.delayed(function)(*each) for each in arguments[first:])

    with progress_bar(label=label, shown=progress, total=count, delay=0 if slow else 1, leave=False) as bar:
        for result in results():
            yield result
            bar.update()


def count_jobs(jobs: Count | None) -> int:
    """The number of cores to use. None and −1 mean every core."""
    return (
        joblib.cpu_count()
        if plain_value(jobs) in (None, -1, "-1")
        else count_option(option("jobs"), jobs, least=1, most=limits.JOBS)
    )


def processes_that_fit(wanted: int) -> int:
    """As many of `wanted` solving processes as memory holds. Each has a ulimit of its own."""
    room = min(psutil.virtual_memory().available, cgroup_headroom())
    # joblib keeps its workers from one map to the next, and they have their memory already.
    idle = sum(child.name.startswith("LokyProcess") for child in multiprocessing.active_children())
    return max(min(wanted, idle + room // _BYTES_PER_PROCESS), 1)


@contextmanager
def reporting_dead_workers() -> Iterator[None]:
    try:
        yield
    except BrokenExecutor:
        raise RunError(
            f"A worker process died, perhaps for lack of memory. Run again with fewer {option('jobs')}."
        ) from None
    except Exception as error:
        # A pool that cannot start trips over its own clearing up, so the cause may lie one error back.
        if any(map(_is_refusal_to_start, (error, error.__context__))):
            raise RunError(
                f"The system allows no more threads or processes. Run again with fewer {option('jobs')}."
            ) from None
        raise


def _is_refusal_to_start(error: BaseException | None) -> bool:
    return isinstance(error, BlockingIOError) or "can't start new thread" in str(error)
