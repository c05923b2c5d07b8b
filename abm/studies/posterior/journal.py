"""Running the model at many points, and keeping what is done so that sampling can be resumed.

Each piece of work has a name, and its outcome depends on nothing else but the fingerprint. So a resumed call
gives the same draws, with any number of processes.
"""

import io
import math
import os
import time
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import joblib
import numpy as np

from abm.console import progress_bar
from abm.ensemble.policies import processes_that_fit, reporting_dead_workers
from abm.errors import InputError
from abm.files import writing

_SECONDS_BETWEEN_SAVES = 10
_PER_TASK = 8


class Journal:
    def __init__(
        self, path: Path | None = None, fingerprint: str = "", workers: int = 1, bar: Any = None
    ) -> None:
        """A file of another fingerprint is started afresh."""
        self._path, self._workers, self._bar = path, workers, bar
        self._arrays = {"fingerprint": np.array(fingerprint)}
        if path is not None and str((stored := read_journal(path)).get("fingerprint")) == fingerprint:
            self._arrays = stored
        self.is_resumed = len(self._arrays) > 1
        self._saved_at, self._is_saved = time.monotonic(), True

    def remember(self, name: str, work: Callable[[], Sequence[np.ndarray]]) -> list[np.ndarray]:
        if f"{name}.0" not in self._arrays:
            self._keep({f"{name}.{place}": array for place, array in enumerate(work())})
        return [array for key, array in self._arrays.items() if key.rpartition(".")[0] == name]

    def evaluate(
        self, name: str, model: Callable[[np.ndarray], np.ndarray], points: np.ndarray
    ) -> np.ndarray:
        """The model's figures, a row for each of the points."""
        rows = [self._arrays[name]] if name in self._arrays else []
        waiting = points[sum(map(len, rows)) :]
        tasks = np.array_split(waiting, math.ceil(len(waiting) / _PER_TASK)) if len(waiting) else []
        workers = processes_that_fit(self._workers) if len(tasks) > 1 else 1
        with reporting_dead_workers():
            for done in joblib.Parallel(workers, return_as="generator")(
                joblib.delayed(_at_each)(model, task) for task in tasks
            ):
                rows = [np.vstack([*rows, done])]
                self._keep({name: rows[0]})
                if self._bar is not None:
                    self._bar.update(len(done))
        return rows[0]

    def say(self, stage: str) -> None:
        if self._bar is not None:
            self._bar.set_postfix_str(stage, refresh=False)

    def _keep(self, arrays: dict[str, np.ndarray]) -> None:
        self._arrays, self._is_saved = self._arrays | arrays, False
        if time.monotonic() > self._saved_at + _SECONDS_BETWEEN_SAVES:
            self.save()

    def save(self) -> None:
        if self._path is not None and not self._is_saved:
            packed = io.BytesIO()
            np.savez(packed, **self._arrays)  # type: ignore[arg-type]
            with writing(self._path) as draft:
                draft.write_bytes(packed.getvalue())
        self._saved_at, self._is_saved = time.monotonic(), True


def _at_each(model: Callable[[np.ndarray], np.ndarray], points: np.ndarray) -> np.ndarray:
    return np.array([model(point) for point in points])


def read_journal(path: Path) -> dict[str, np.ndarray]:
    if not os.path.exists(path):
        return {}
    try:
        with np.load(path, allow_pickle=False) as stored:
            return {"fingerprint": stored["fingerprint"], **stored}
    except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile):
        raise InputError(
            f"{path} is damaged or is not the progress of draws. Choose another --out, or add --overwrite."
        ) from None


@contextmanager
def keeping(path: Path | None, fingerprint: str, *, workers: int, progress: bool) -> Iterator[Journal]:
    """A journal that is saved however the block ends."""
    with progress_bar(label="Draws", shown=progress, unit=" solves", leave=False, in_logs=True) as bar:
        journal = Journal(path, fingerprint, workers, bar)
        try:
            yield journal
        finally:
            journal.save()
