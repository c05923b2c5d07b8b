"""From starting points down to the best fit, by scipy's trust-region least squares.

Starts take turns, and each step's derivatives are shared among the cores, so the outcome does not depend on
their number. A descent goes in legs of a few steps and is stored after each, so a resumed fit is the same
fit.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares

from abm.ensemble.parallel import parallel_map, processes_that_fit
from abm.studies.calibration.history.problem import HistoryProblem
from abm.studies.calibration.multistart import Descent

Jacobian = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From a position and its residuals to their derivatives, shape (residual, key)."""

_LEG, _DIGITS = 6, 7
# In a step, and in a whole leg. Both are less than the data can tell: 1 in the loss is one standard error.
_MIN_IMPROVEMENT, _MIN_IN_A_LEG = 0.05, 0.5
_START_SD, _MAX_DRAWS = 0.7, 20
_INSIDE = 1e-6


def parallel_jacobian(problem: HistoryProblem, workers: int) -> Jacobian:
    count = len(problem.priors)
    shares = np.array_split(np.arange(count), processes_that_fit(min(workers, count)))

    def jacobian(at: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        tasks = [(at, residuals, keys) for keys in shares]
        return np.vstack(
            [*parallel_map(problem.jacobian, tasks, jobs=len(tasks), compiled=True, slow=True)]
        ).T

    return jacobian


def first_point(problem: HistoryProblem, start: int, seed: int, *, from_own: bool) -> Descent:
    """Find a point that solves, for a search to start from.

    It tries the scenario's own values if `from_own`, then the priors' medians, then draws from near those.
    """
    rng, keys = np.random.default_rng([seed, start]), len(problem.priors)
    own = [problem.position_of(problem.scenario.values())] if from_own else []
    fixed = [*own, np.zeros(keys)]
    tries = [*fixed[start : start + 1], *(_START_SD * rng.standard_normal((_MAX_DRAWS, keys)))]
    for failed, position in enumerate(np.clip(tries, *problem.bounds)):
        if np.isfinite(position).all() and np.isfinite(residuals := problem.residuals(position)).all():
            return Descent(problem.values_at(position), float(residuals @ residuals), 0, failed, False)
    return Descent(None, None, 0, len(tries), False)


def is_finished(descent: Descent, most_steps: int) -> bool:
    return descent.values is None or descent.converged or descent.steps >= most_steps


def next_leg(
    problem: HistoryProblem,
    descent: Descent,
    most_steps: int,
    jacobian: Jacobian,
    on_step: Callable[[float], object],
) -> Descent:
    """Take a search some steps further. `on_step` is told the loss at each point accepted."""
    assert descent.values is not None and descent.loss is not None
    low, high = problem.bounds
    origin = np.clip(problem.position_of(descent.values), low + _INSIDE, high - _INSIDE)
    latest, failed = np.zeros(0), 0

    def residuals(move: np.ndarray) -> np.ndarray:
        nonlocal latest, failed
        latest = problem.residuals(origin + move)
        failed += not np.isfinite(latest).all()  # scipy then tries a shorter step
        return latest

    def jacobian_at(move: np.ndarray) -> np.ndarray:
        # scipy asks for these only at a point that it has just tried and accepted.
        on_step(float(latest @ latest))
        return jacobian(origin + move, latest)

    with np.errstate(all="ignore"):
        outcome = least_squares(
            residuals,
            np.zeros(origin.size),
            jacobian_at,
            bounds=(low - origin, high - origin),
            ftol=_MIN_IMPROVEMENT / (1 + descent.loss),
            max_nfev=min(_LEG, most_steps - descent.steps) + 1,
        )
    values = {
        key: float(f"{value:.{_DIGITS}g}") for key, value in problem.values_at(origin + outcome.x).items()
    }
    steps = descent.steps + max(outcome.nfev - 1, 1)
    loss = 2 * float(outcome.cost)
    is_crawling = outcome.nfev > _LEG and descent.loss - loss < _MIN_IN_A_LEG
    return Descent(values, loss, steps, descent.failed + failed, outcome.status > 0 or is_crawling)
