"""Running the model at many points for the sampler, with each piece of work kept in a checkpoint.

A piece's outcome depends only on its name and on the sampler's subject. So a resumed call gives the same
draws, with any number of processes.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import joblib
import numpy as np

from abm.ensemble.checkpoint import Checkpoint
from abm.ensemble.policies import processes_that_fit, reporting_dead_workers

_PER_TASK = 8


class Journal:
    def __init__(
        self, checkpoint: Checkpoint | None = None, subject: str = "", workers: int = 1, bar: Any = None
    ) -> None:
        """`subject` tells this sampler's pieces from others in the same checkpoint."""
        self._checkpoint = Checkpoint() if checkpoint is None else checkpoint
        self._subject, self._workers, self._bar = subject, workers, bar

    def remember(self, name: str, work: Callable[[], Sequence[np.ndarray]]) -> list[np.ndarray]:
        if (piece := f"{self._subject}/{name}") not in self._checkpoint:
            self._checkpoint[piece] = list(work())
        return self._checkpoint[piece]

    def evaluate(
        self, name: str, model: Callable[[np.ndarray], np.ndarray], points: np.ndarray
    ) -> np.ndarray:
        """The model's figures, a row for each of the points."""
        parts = np.array_split(points, math.ceil(len(points) / _PER_TASK))
        tasks = {f"{self._subject}/{name}/{number}": part for number, part in enumerate(parts)}
        waiting = [piece for piece in tasks if piece not in self._checkpoint]
        workers = processes_that_fit(self._workers) if len(waiting) > 1 else 1
        with reporting_dead_workers():
            finished = joblib.Parallel(workers, return_as="generator")(
                joblib.delayed(_at_each)(model, tasks[piece]) for piece in waiting
            )
            for figures, piece in zip(finished, waiting, strict=True):
                self._checkpoint[piece] = figures
                if self._bar is not None:
                    self._bar.update(len(figures))
        return np.vstack([self._checkpoint[piece] for piece in tasks])

    def say(self, stage: str) -> None:
        if self._bar is not None:
            self._bar.set_postfix_str(stage, refresh=False)


def _at_each(model: Callable[[np.ndarray], np.ndarray], points: np.ndarray) -> np.ndarray:
    return np.array([model(point) for point in points])
