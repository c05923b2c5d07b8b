"""The residuals between model and targets as a function of the free keys, and their derivatives.

A search model's equilibrium x solves F(x, θ) = 0. By the implicit function theorem it moves as
dx/dθ = −F_x⁻¹ F_θ, so derivatives need no further solve, and a nearby equilibrium is a few Newton steps
away. The other models are quick or have no such system, and are solved again.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from abm.errors import InputError, SolveError
from abm.models.search.economy import Economy
from abm.models.search.finder import TOLERANCE, is_endemic, is_stable
from abm.models.search.roots import find_zero
from abm.models.search.solver import economy_of, is_search_model, point_in
from abm.models.search.system import System
from abm.models.solving import choose_branch, solve_all, solve_quietly
from abm.scenario.scenario import Scenario
from abm.studies.calibration.keys import BoundedKey
from abm.studies.calibration.steady_state.targets import Measure, Targets, measure_point, measure_solution

# Every point tried is rounded as it would be written, so the file is exactly a point that was solved.
_DIGITS = 7
_DIFFERENCE_STEP = 1e-5
_FOLLOWING_STEPS = 25
SAME_VALUES = 1e-5


@dataclass
class _State:
    """One experiment, solved. All but the first two are for search models."""

    modelled: np.ndarray
    prevalence: float = math.nan
    """If it was solved in full."""
    economy: Economy | None = None
    point: np.ndarray | None = None
    system_jacobian: np.ndarray | None = None
    """F_x."""
    point_derivatives: np.ndarray | None = None
    """dx/dθ, once derivatives have been taken here."""


class Trial(NamedTuple):
    position: np.ndarray
    values: dict[str, float]
    modelled: np.ndarray
    """The model's, in the order of the targets."""
    residuals: np.ndarray
    """In tolerances."""
    states: list[_State]
    is_followed: bool
    """If so, `abm solve` might choose another equilibrium."""

    @property
    def loss(self) -> float:
        return float(self.residuals @ self.residuals)


@dataclass
class Problem:
    scenario: Scenario
    keys: Sequence[BoundedKey]
    targets: Targets

    @cached_property
    def _groups(self) -> dict[str, tuple[list[int], list[Measure]]]:
        """For each experiment that has targets, their places and measures."""
        groups: dict[str, tuple[list[int], list[Measure]]] = {}
        for place, target in enumerate(self.targets.rows):
            places, measures = groups.setdefault(target.experiment, ([], []))
            places.append(place)
            measures.append(target.measure)
        return groups

    @cached_property
    def tolerances(self) -> np.ndarray:
        return np.array([target.tolerance for target in self.targets.rows])

    def position_of(self, values: Mapping[str, float]) -> np.ndarray:
        return np.array([key.position_of(values[key.name]) for key in self.keys])

    def values_at(self, position: np.ndarray) -> dict[str, float]:
        return {
            key.name: key.clip(float(f"{key.value_at(at):.{_DIGITS}g}"))
            for key, at in zip(self.keys, position, strict=True)
        }

    def scenario_with(self, values: Mapping[str, float], experiment: str) -> Scenario:
        return self.scenario.with_values({**values, **self.targets.experiments[experiment]})

    def attempt(self, values: dict[str, float], *, near: Trial | None = None) -> Trial | None:
        """Solve at these values, and measure the targets.

        None where keys contradict each other, or there is no equilibrium or no value.

        Equilibria are followed from `near`, whose `jacobian` have been taken; without it, or past a fold,
        they are those of `abm solve`.
        """
        position, modelled = self.position_of(values), np.empty(len(self.targets.rows))
        states, is_followed = [], False
        try:
            self.scenario_with(values, "")
            for index, (experiment, (places, measures)) in enumerate(self._groups.items()):
                scenario, state = self.scenario_with(values, experiment), None
                if near is not None:
                    state = _follow(scenario, measures, near.states[index], position - near.position)
                is_followed |= state is not None
                states.append(state or _solve(scenario, measures))
                modelled[places] = states[-1].modelled
        except (InputError, SolveError):
            return None
        if not np.isfinite(modelled).all():
            return None
        residuals = (modelled - [target.value for target in self.targets.rows]) / self.tolerances
        return Trial(position, values, modelled, residuals, states, is_followed)

    def is_unambiguous(self, trial: Trial) -> bool:
        """Whether the fuller search of `abm solve --all` also chooses the equilibria of a trial solved in
        full. The usual search can miss one of lower prevalence, and a fit must not rest on that."""
        if not is_search_model(self.scenario):
            return True
        for state, experiment in zip(trial.states, self._groups, strict=True):
            chosen = choose_branch(solve_all(self.scenario_with(trial.values, experiment)), "low")
            if not abs(chosen.moments["hiv"] - state.prevalence) < SAME_VALUES:
                return False
        return True

    def jacobian(self, trial: Trial) -> np.ndarray:
        """The derivatives of the residuals by position, shape (target, key).

        A key that cannot move either way gets zeros.
        """
        jacobian = np.zeros((len(self.targets.rows), len(self.keys)))
        for state, (experiment, (places, measures)) in zip(trial.states, self._groups.items(), strict=True):
            if state.economy is not None and state.point is not None:
                state.point_derivatives = np.zeros((state.point.size, len(self.keys)))
            for column, (key, at) in enumerate(zip(self.keys, trial.position, strict=True)):
                for step in (_DIFFERENCE_STEP, -_DIFFERENCE_STEP):
                    if 0 <= at + step <= 1:
                        moved = trial.values | {key.name: key.value_at(at + step)}
                        derivative = self._derivative(moved, experiment, measures, state, column, step)
                        if derivative is not None and np.isfinite(derivative).all():
                            jacobian[places, column] = derivative
                            break
        return jacobian / self.tolerances[:, None]

    def _derivative(
        self,
        moved: dict[str, float],
        experiment: str,
        measures: list[Measure],
        state: _State,
        column: int,
        step: float,
    ) -> np.ndarray | None:
        try:
            scenario = self.scenario_with(moved, experiment)
            if state.economy is None or state.point is None or state.point_derivatives is None:
                return (_solve(scenario, measures).modelled - state.modelled) / step
        except (InputError, SolveError):
            return None
        with np.errstate(all="ignore"):
            here, economy = System(state.economy), economy_of(scenario)
            residuals = here(state.point)
            if state.system_jacobian is None:
                state.system_jacobian = here.jacobian(state.point, residuals)
            economy.take_guess(state.economy)
            push = System(economy)(state.point) - residuals
            if not (np.isfinite(push).all() and np.isfinite(state.system_jacobian).all()):
                return None
            # Least squares, since an empty market's price is not determined.
            shift = -np.linalg.lstsq(state.system_jacobian, push, rcond=1e-9)[0]
            state.point_derivatives[:, column] = shift / step
            return (measure_point(economy, state.point + shift, measures) - state.modelled) / step


def _solve(scenario: Scenario, measures: list[Measure]) -> _State:
    solution = solve_quietly(scenario)
    modelled = measure_solution(solution, measures)
    if is_search_model(scenario):
        return _State(modelled, solution.moments["hiv"], economy_of(scenario), point_in(solution))
    return _State(modelled, solution.moments["hiv"])


def _follow(scenario: Scenario, measures: list[Measure], near: _State, move: np.ndarray) -> _State | None:
    """The stable endemic equilibrium that `near` turns into, if there is one."""
    if near.economy is None or near.point is None or near.point_derivatives is None:
        return None
    system = System(economy_of(scenario))
    system.economy.take_guess(near.economy)
    with np.errstate(all="ignore"):
        root = find_zero(
            system,
            near.point + np.clip(near.point_derivatives @ move, -1, 1),
            tolerance=TOLERANCE,
            jacobian=near.system_jacobian,
            most_steps=_FOLLOWING_STEPS,
        )
        if root is None or not is_endemic(system, root.point):
            return None
        jacobian = system.jacobian(root.point, root.residuals)
        if not (np.isfinite(jacobian).all() and is_stable(jacobian)):
            return None
        modelled = measure_point(system.economy, root.point, measures)
    return _State(modelled, economy=system.economy, point=root.point, system_jacobian=jacobian)
