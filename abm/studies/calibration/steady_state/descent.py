"""From one starting point down to a local best fit, by scipy's bounded trust-region least squares.

Following the equilibrium is quick, but can stay on one that `abm solve` would not choose. So the end of
the descent is solved in full. If that disagrees, the descent is taken up again from its last sound point,
solving in full at every step.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from abm.studies.calibration.steady_state.problem import SAME_FIGURES, Problem, Trial

_CANDIDATES, _MOST_DRAWS = 4, 16
_FIRST_RADIUS = 0.1
# From exactly on a bound, scipy's first trust region would be vanishingly small.
_INSIDE = 1e-4
_LEAST_GAIN, _LEAST_STEP = 1e-4, 1e-5


class Descent(NamedTuple):
    """Plain data, stored as JSON."""

    values: dict[str, float] | None
    """None if no point could be solved."""
    loss: float | None
    steps: int
    failed: int
    """Points that could not be solved."""
    converged: bool


def descend(problem: Problem, start: int, seed: int, most_steps: int) -> tuple[int, Descent]:
    """Search downhill from one start.

    Start 0 is the scenario's own values. Each other depends only on its number and the seed.
    """
    walk = _Walk(problem)
    first = walk.first_trial(start, seed)
    if first is None:
        return start, Descent(None, None, 0, walk.failed, False)
    trail, converged = walk.downhill(first, most_steps, following=True)
    best, is_sound = walk.last_sound(trail)
    if not is_sound:
        trail, converged = walk.downhill(best, most_steps, following=False)
        best = trail[-1]
    return start, Descent(best.values, best.loss, walk.steps, walk.failed, converged)


class _Walk:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.steps, self.failed = problem, 0, 0

    def _attempt(self, position: np.ndarray, near: Trial | None = None) -> Trial | None:
        trial = self.problem.attempt(self.problem.values_at(position), near=near)
        self.failed += trial is None
        return trial

    def first_trial(self, start: int, seed: int) -> Trial | None:
        """The best of a few random points, since much of a wide box may have no epidemic to fit."""
        own = self._attempt(self.problem.position_of(self.problem.scenario.values())) if start == 0 else None
        if own and self.problem.is_unambiguous(own):
            return own
        solved: list[Trial] = []
        for position in np.random.default_rng([seed, start]).random((_MOST_DRAWS, len(self.problem.keys))):
            if len(solved) < _CANDIDATES and (trial := self._attempt(position)):
                solved.append(trial)
        return next(filter(self.problem.is_unambiguous, sorted(solved, key=lambda trial: trial.loss)), None)

    def downhill(self, first: Trial, most_steps: int, *, following: bool) -> tuple[list[Trial], bool]:
        """The points accepted, beginning with `first`, and whether the descent came to rest."""
        origin = np.clip(first.position, _INSIDE, 1 - _INSIDE)
        trail: list[Trial] = []
        latest = first

        def gaps(move: np.ndarray) -> np.ndarray:
            nonlocal latest
            if not trail:
                return first.gaps
            self.steps += 1
            trial = self._attempt(origin + move, trail[-1] if following else None)
            if trial is None or (
                not following and trial.loss < trail[-1].loss and not self.problem.is_unambiguous(trial)
            ):
                return np.full(first.gaps.size, math.nan)  # scipy then tries a shorter step
            latest = trial
            return trial.gaps

        def slopes(_: np.ndarray) -> np.ndarray:
            # scipy asks for these only at a point that it has just tried and accepted.
            trail.append(latest)
            return self.problem.slopes(latest)

        with np.errstate(all="ignore"):
            outcome = least_squares(
                gaps,
                np.zeros(origin.size),
                slopes,
                bounds=(-origin, 1 - origin),
                x_scale=_FIRST_RADIUS,
                ftol=_LEAST_GAIN,
                xtol=_LEAST_STEP,
                gtol=1e-6,
                max_nfev=most_steps + 1,
            )
        return trail, outcome.status > 0

    def last_sound(self, trail: list[Trial]) -> tuple[Trial, bool]:
        """The last point of the trail that `abm solve` confirms, by bisection, and whether it is the end."""
        best = trail[0]
        sound, unsound, at = 0, len(trail), len(trail) - 1
        while at > sound:
            full = self.problem.attempt(trail[at].values) if trail[at].is_followed else trail[at]
            agrees = full and np.allclose(
                full.figures, trail[at].figures, rtol=SAME_FIGURES, atol=SAME_FIGURES
            )
            if full and agrees and self.problem.is_unambiguous(full):
                best, sound = full, at
            else:
                unsound = at
            at = (sound + unsound) // 2
        return best, sound == len(trail) - 1
