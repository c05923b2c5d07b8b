"""Where tasks run. A back end yields results in the order of its tasks, and never gets far ahead."""

import pickle
import threading
import uuid
import warnings
from collections import deque
from collections.abc import Generator, Iterable
from contextlib import suppress
from typing import Any, Protocol

import joblib

from abm import __version__
from abm._support.memory import address_headroom, memory_headroom
from abm._support.wording import option, option_given
from abm.ensemble.parallel import reporting_dead_workers
from abm.ensemble.tasks import Result, Task, perform
from abm.errors import InputError, RunError, warn

Results = Generator[tuple[Task, Result], None, None]

_TASKS_AHEAD_PER_WORKER = 2
# A thread reserves a stack and an arena of the allocator, which count against ulimit -v, and holds some rows.
_ADDRESSES_PER_THREAD = 128_000_000
# joblib's pool, the progress bar and Arrow start threads of their own.
_SPARE_THREADS = 8
_CONNECT_SECONDS = 10


class Backend(Protocol):
    workers: int

    def fit_memory(self, bytes_per_seed: int) -> None:
        """Use fewer workers if need be; raise InputError if even one seed is too large."""

    def results(self, tasks: Iterable[Task]) -> Results: ...

    def close(self) -> None: ...


def free_memory() -> int:
    return memory_headroom().size


def _refuse_if_larger(needed: int, available: int, where: str) -> None:
    if needed > available:
        raise InputError(
            f"One seed needs about {needed / 1e9:,.1f} GB of memory, and {where} has {available / 1e9:,.1f} "
            f"GB. Lower {option('agents')} or {option('years')}, or leave out the tables with a row a "
            "person or event."
        )


def _threads_allowed(wanted: int) -> int:
    """Count the threads allowed by starting them: several limits apply, some shared with others."""
    counted, started = threading.Event(), []
    try:
        with suppress(RuntimeError, MemoryError):
            for _ in range(wanted):
                (thread := threading.Thread(target=counted.wait, daemon=True)).start()
                started.append(thread)
    finally:
        counted.set()
    for thread in started:
        thread.join()
    return len(started)


class Threads:
    """joblib's threads: the kernels release the GIL, and threads start at once and share the tables."""

    def __init__(self, jobs: int) -> None:
        self.workers = jobs
        self._ahead = _TASKS_AHEAD_PER_WORKER

    def fit_memory(self, bytes_per_seed: int) -> None:
        _refuse_if_larger(bytes_per_seed, free := free_memory(), memory_headroom().where)
        addresses = address_headroom() - _SPARE_THREADS * _ADDRESSES_PER_THREAD
        fitting = min(free // max(bytes_per_seed, 1), addresses // (bytes_per_seed + _ADDRESSES_PER_THREAD))
        self._use_at_most(fitting, "more would not fit in memory")
        if bytes_per_seed * self.workers * self._ahead > free:
            self._ahead = 1

    def _use_at_most(self, workers: int, reason: str) -> None:
        if max(workers, 1) < self.workers:
            self.workers = max(workers, 1)
            warn(f"Using {option('jobs', self.workers)}, as {reason}.")

    def results(self, tasks: Iterable[Task]) -> Results:
        if self.workers > 1:
            allowed = _threads_allowed(self.workers + _SPARE_THREADS) - _SPARE_THREADS
            self._use_at_most(allowed, "the system allows no more threads")
        turn, taken, is_over = threading.Condition(), 0, False

        def perform_in_turn(number: int, task: Task) -> tuple[Task, Result] | None:
            # joblib would run ahead of a slow disk without limit.
            with turn:
                turn.wait_for(lambda: is_over or number < taken + self._ahead * self.workers)
            return None if is_over else (task, perform(task))

        parallel = joblib.Parallel(self.workers, backend="threading", return_as="generator", batch_size=1)
        with reporting_dead_workers():
            outcomes = parallel(joblib.delayed(perform_in_turn)(*numbered) for numbered in enumerate(tasks))
        try:
            for outcome in outcomes:
                yield outcome
                del outcome
                with turn:
                    taken += 1
                    turn.notify_all()
        finally:
            with turn:
                is_over = True
                turn.notify_all()
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # that tasks were cancelled
                outcomes.close()

    def close(self) -> None:
        pass


def _perform_remotely(task: Task, version: str, draws_version: int) -> Result:
    if (version, draws_version) != (__version__, task.work.simulator.draws_version):
        raise RunError(
            f"A Dask worker has hiv-abm {__version__}, and this is {version}. Install the same everywhere."
        )
    return perform(task)


class Cluster:
    """A Dask scheduler. Tasks carry their tables and return their rows, so no disk is shared."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                f"{option('scheduler')} needs Dask. Install it with: "
                'pip install "dask[distributed]" '
                '(or, in a checkout, pip install ".[dask]").'
            ) from None
        self._dask: Any = distributed
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(
                f"{option_given('scheduler', address)}: no Dask scheduler answers there. Give its "
                "tcp://HOST:PORT."
            ) from None
        if not self._client.nthreads():
            warn(f"{address} has no workers yet; waiting for them.")
        self.workers = self._count_threads()

    def _count_threads(self) -> int:
        return max(sum(self._client.nthreads().values()), 1)

    def fit_memory(self, bytes_per_seed: int) -> None:
        for worker in self._client.scheduler_info(n_workers=-1)["workers"].values():
            if worker["memory_limit"]:
                _refuse_if_larger(
                    bytes_per_seed, worker["memory_limit"] // worker["nthreads"], "a Dask worker's thread"
                )

    def results(self, tasks: Iterable[Task]) -> Results:
        running: deque[tuple[Task, Any]] = deque()
        try:
            for number, task in enumerate(tasks):
                versions = (__version__, task.work.simulator.draws_version)
                sealed = pickle.dumps(_Sealed(task, *versions))
                running.append(
                    (task, self._client.submit(pickle.loads, sealed, key=f"abm-{uuid.uuid4().hex}"))
                )
                if number % 16 == 0:  # workers come and go
                    self.workers = self._count_threads()
                while len(running) > 2 * _TASKS_AHEAD_PER_WORKER * self.workers:
                    yield self._collect(*running.popleft())
            while running:
                yield self._collect(*running.popleft())
        except (
            self._dask.KilledWorker,
            self._dask.client.FutureCancelledError,
            OSError,
            ImportError,
        ) as error:
            raise RunError(
                f"The Dask cluster could not finish a task ({type(error).__name__}). "
                "Check that its scheduler is up, "
                f"and that its workers have hiv-abm {__version__} and enough memory."
            ) from None

    @staticmethod
    def _collect(task: Task, future: Any) -> tuple[Task, Result]:
        return task, future.result()

    def close(self) -> None:
        self._client.close()


class _Sealed:
    """A call that is made by unpickling it. The scheduler sees only bytes, and so needs no hiv-abm."""

    def __init__(self, *arguments: Any) -> None:
        self._arguments = arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return _perform_remotely, self._arguments
