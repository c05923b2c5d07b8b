"""The residuals between a history and its targets, as a function of the keys' positions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from abm.errors import InputError, SolveError
from abm.models.life_course.solver import solve_history
from abm.scenario.scenario import Scenario
from abm.studies.calibration.history.priors import Prior
from abm.studies.calibration.history.targets import Targets

_DIFFERENCE_STEP = 1e-4


@dataclass
class HistoryProblem:
    scenario: Scenario
    priors: dict[str, Prior]
    targets: Targets
    """Only those that are fitted."""

    @cached_property
    def bounds(self) -> np.ndarray:
        """The least and greatest positions; shape (2, key)."""
        return np.array([[p.position_of(p.low), p.position_of(p.high)] for p in self.priors.values()]).T

    def values_at(self, position: np.ndarray) -> dict[str, float]:
        return {key: p.value_at(at) for (key, p), at in zip(self.priors.items(), position, strict=True)}

    def position_of(self, values: Mapping[str, float]) -> np.ndarray:
        return np.clip([p.position_of(values[key]) for key, p in self.priors.items()], *self.bounds)

    def modelled(self, position: np.ndarray) -> np.ndarray:
        """The model's value for each target; all NaN where a key is out of its range or nothing solves."""
        last_year = max(obs.year or 0 for obs in self.targets.observations)
        try:
            counts = solve_history(
                self.scenario.with_values(self.values_at(position) | {"last_year": last_year})
            ).history.counts
        except (InputError, SolveError):
            return np.full(len(self.targets.observations), math.nan)
        # A share of nobody, such as of the infected where there are none, is taken as 0.
        return np.nan_to_num(self.targets.modelled(counts))

    def residuals(self, position: np.ndarray) -> np.ndarray:
        """The targets' residuals and then the priors', scaled to be standard normal if the model is right."""
        return np.concatenate(
            [self.targets.whitening @ (self.modelled(position) - self.targets.values), position]
        )

    def jacobian(self, position: np.ndarray, residuals: np.ndarray, keys: np.ndarray) -> np.ndarray:
        """The derivatives of `residuals` by some keys' positions; shape (key, residual).

        A key that cannot move has its prior's.
        """
        jacobian = 1.0 * (np.arange(residuals.size) == keys[:, None] + residuals.size - position.size)
        for derivative, key in zip(jacobian, keys, strict=True):
            for step in (_DIFFERENCE_STEP, -_DIFFERENCE_STEP):
                moved = self.residuals(position + step * (np.arange(position.size) == key))
                if np.isfinite(moved).all():
                    derivative[:] = (moved - residuals) / step
                    break
        return jacobian
