"""Running the model at many points for the sampler, with each piece of work kept in a checkpoint.

A piece's outcome depends only on its name and on the `prefix`. So a resumed call gives the same
draws, with any number of processes.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from abm.ensemble.checkpoint import Checkpoint

_PER_TASK = 8


class Evaluator:
    def __init__(
        self, checkpoint: Checkpoint | None = None, prefix: str = "", workers: int = 1, bar: Any = None
    ) -> None:
        """`prefix` tells this sampler's pieces from others in the same checkpoint."""
        self._checkpoint = Checkpoint() if checkpoint is None else checkpoint
        self._prefix, self._workers, self._bar = prefix, workers, bar

    def cached(self, name: str, work: Callable[[], Sequence[np.ndarray]]) -> list[np.ndarray]:
        if (piece := f"{self._prefix}/{name}") not in self._checkpoint:
            self._checkpoint[piece] = list(work())
        return self._checkpoint[piece]

    def evaluate(
        self, name: str, model: Callable[[np.ndarray], np.ndarray], points: np.ndarray
    ) -> np.ndarray:
        """The model's values, a row for each of the points."""
        parts = np.array_split(points, math.ceil(len(points) / _PER_TASK))
        tasks, stage = [(model, part) for part in parts], f"{self._prefix}/{name}"
        return np.vstack(
            self._checkpoint.map(
                stage, _at_each, tasks, self._count, jobs=self._workers, compiled=True, slow=True
            )
        )

    def _count(self, rows: np.ndarray) -> None:
        if self._bar is not None:
            self._bar.update(len(rows))

    def show_stage(self, stage: str) -> None:
        if self._bar is not None:
            self._bar.set_postfix_str(stage, refresh=False)


def _at_each(model: Callable[[np.ndarray], np.ndarray], points: np.ndarray) -> np.ndarray:
    return np.array([model(point) for point in points])
