"""From one starting point down to a local best fit, by scipy's bounded trust-region least squares.

Following the equilibrium is quick, but can stay on one that `abm solve` would not choose. So the end of
the descent is solved in full. If that disagrees, the descent is taken up again from its last confirmed point,
solving in full at every step.
"""

import math

import numpy as np
from scipy.optimize import least_squares

from abm.studies.calibration.multistart import Descent
from abm.studies.calibration.steady_state.problem import SAME_VALUES, Problem, Trial

_CANDIDATES, _MAX_DRAWS = 4, 16
_FIRST_RADIUS = 0.1
# From exactly on a bound, scipy's first trust region would be vanishingly small.
_INSIDE = 1e-4
_MIN_IMPROVEMENT, _MIN_STEP = 1e-4, 1e-5


def descend(problem: Problem, start: int, seed: int, most_steps: int) -> tuple[int, Descent]:
    """Search downhill from one start.

    Start 0 is the scenario's own values. Each other depends only on its number and the seed.
    """
    search = _LocalSearch(problem)
    first = search.first_trial(start, seed)
    if first is None:
        return start, Descent(None, None, 0, search.failed, False)
    iterates, converged = search.minimise(first, most_steps, following=True)
    best, is_confirmed = search.last_confirmed(iterates)
    if not is_confirmed:
        iterates, converged = search.minimise(best, most_steps, following=False)
        best = iterates[-1]
    return start, Descent(best.values, best.loss, search.steps, search.failed, converged)


class _LocalSearch:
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
        for position in np.random.default_rng([seed, start]).random((_MAX_DRAWS, len(self.problem.keys))):
            if len(solved) < _CANDIDATES and (trial := self._attempt(position)):
                solved.append(trial)
        return next(filter(self.problem.is_unambiguous, sorted(solved, key=lambda trial: trial.loss)), None)

    def minimise(self, first: Trial, most_steps: int, *, following: bool) -> tuple[list[Trial], bool]:
        """The points accepted, beginning with `first`, and whether the descent came to rest."""
        origin = np.clip(first.position, _INSIDE, 1 - _INSIDE)
        iterates: list[Trial] = []
        latest = first

        def residuals(move: np.ndarray) -> np.ndarray:
            nonlocal latest
            if not iterates:
                return first.residuals
            self.steps += 1
            trial = self._attempt(origin + move, iterates[-1] if following else None)
            if trial is None or (
                not following and trial.loss < iterates[-1].loss and not self.problem.is_unambiguous(trial)
            ):
                return np.full(first.residuals.size, math.nan)  # scipy then tries a shorter step
            latest = trial
            return trial.residuals

        def jacobian(_: np.ndarray) -> np.ndarray:
            # scipy asks for these only at a point that it has just tried and accepted.
            iterates.append(latest)
            return self.problem.jacobian(latest)

        with np.errstate(all="ignore"):
            outcome = least_squares(
                residuals,
                np.zeros(origin.size),
                jacobian,
                bounds=(-origin, 1 - origin),
                x_scale=_FIRST_RADIUS,
                ftol=_MIN_IMPROVEMENT,
                xtol=_MIN_STEP,
                gtol=1e-6,
                max_nfev=most_steps + 1,
            )
        return iterates, outcome.status > 0

    def last_confirmed(self, iterates: list[Trial]) -> tuple[Trial, bool]:
        """The last iterate that `abm solve` confirms, by bisection, and whether it is the end."""
        best = iterates[0]
        confirmed, unconfirmed, at = 0, len(iterates), len(iterates) - 1
        while at > confirmed:
            full = self.problem.attempt(iterates[at].values) if iterates[at].is_followed else iterates[at]
            agrees = full and np.allclose(
                full.modelled, iterates[at].modelled, rtol=SAME_VALUES, atol=SAME_VALUES
            )
            if full and agrees and self.problem.is_unambiguous(full):
                best, confirmed = full, at
            else:
                unconfirmed = at
            at = (confirmed + unconfirmed) // 2
        return best, confirmed == len(iterates) - 1
