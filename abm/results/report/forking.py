"""A few jobs shared among the cores by forking, which spares each helper the second that imports take.

Forking is safe only while no other thread may hold a lock, which we can check on Linux alone. Anywhere
else, and in a notebook, the jobs are done one after another, with the same results.
"""

import json
import os
import signal
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Any

from abm._support.memory import memory_room

_MOST_PROCESSES = 6
_BYTES_A_PROCESS = 500_000_000
# Arrow's allocator starts this one, and has handlers of its own that make a fork safe.
_ALLOCATORS_THREAD = b"jemalloc_bg_thd\n"
_MOST_JOBS = 256  # each is named by one byte


def spare_cores() -> int:
    """How many helpers this process may fork."""
    try:
        threads = [(task / "comm").read_bytes() for task in Path("/proc/self/task").iterdir()]
        cores = len(os.sched_getaffinity(0))
    except (OSError, AttributeError):
        return 0
    if sum(name != _ALLOCATORS_THREAD for name in threads) != 1:
        return 0
    return max(min(cores, _MOST_PROCESSES, memory_room().size // _BYTES_A_PROCESS) - 1, 0)


def share_out(jobs: Sequence[Callable[[], Any]], helpers: int) -> list[Any]:
    """Each job's result, which must be fit for JSON. A job that a helper fails to finish is done here, so
    its error is raised here too."""
    done: dict[int, Any] = {}
    if helpers and 1 < len(jobs) <= _MOST_JOBS:
        with ExitStack() as stack:
            queue, entry = _pipe(stack)
            entry.write(bytes(range(len(jobs))))
            entry.close()
            answers = []
            with suppress(OSError):  # no more processes are allowed
                for _ in range(min(helpers, len(jobs) - 1)):
                    answers.append(_fork_helper(jobs, queue, stack))
            done.update(_take_jobs(jobs, queue))
            for answer in answers:
                with suppress(ValueError):  # cut short
                    done.update(json.loads(answer.readall()))
    return [done[number] if number in done else job() for number, job in enumerate(jobs)]


def _pipe(stack: ExitStack) -> tuple[Any, Any]:
    ends = zip(os.pipe(), ("rb", "wb"), strict=True)
    reading, writing = (stack.enter_context(open(end, mode, buffering=0)) for end, mode in ends)  # noqa: SIM115
    return reading, writing


def _take_jobs(jobs: Sequence[Callable[[], Any]], queue: IO[bytes]) -> Iterator[tuple[int, Any]]:
    while taken := queue.read(1):
        yield taken[0], jobs[taken[0]]()


def _fork_helper(jobs: Sequence[Callable[[], Any]], queue: IO[bytes], stack: ExitStack) -> Any:
    """The pipe on which it will answer. It is ended when `stack` closes."""
    answer, entry = _pipe(stack)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of the allocator's thread
        helper = os.fork()
    if not helper:
        try:
            answer.close()  # so that writing fails, and does not wait, if the parent is gone
            with open(entry.fileno(), "w") as stream:
                stream.write(json.dumps(list(_take_jobs(jobs, queue))))
        finally:
            os._exit(0)  # never into the parent's code, or through its exit handlers
    stack.callback(_end, helper)
    entry.close()
    return answer


def _end(helper: int) -> None:
    with suppress(ChildProcessError):  # a program that ignores SIGCHLD has its children reaped for it
        if os.waitpid(helper, os.WNOHANG)[0] == 0:
            os.kill(helper, signal.SIGKILL)
            os.waitpid(helper, 0)
