"""Finding one zero of a `System`, by pseudo-transient continuation (Kelley and Keyes, 1998).

Each step is an implicit Euler step of the adjustment. Short steps follow it faithfully, from anywhere;
they lengthen while the linear model proves right, and become Newton's. Broyden's update saves most
Jacobians. scipy's root finders have neither the global behaviour nor a way to hand a Jacobian on.
"""

import math
from typing import NamedTuple

import numpy as np

from abm.models.search.system import System, growth_rate


class Iterate(NamedTuple):
    point: np.ndarray
    residuals: np.ndarray
    """F(point)."""
    jacobian: np.ndarray
    """Of F; approximate."""


class Constraint(NamedTuple):
    """Hold `directions @ point` at `levels`, in place of F's components along `dropped`.

    Both are orthonormal rows; `dropped` defaults to `directions`.
    """

    directions: np.ndarray
    levels: np.ndarray
    dropped: np.ndarray | None = None


def find_zero(
    system: System,
    start: np.ndarray,
    *,
    tolerance: float,
    jacobian: np.ndarray | None = None,
    constraint: Constraint | None = None,
    time_step: float = math.inf,
    most_steps: int = 60,
    path: list[Iterate] | None = None,
) -> Iterate | None:
    """A point where no residual exceeds `tolerance`, or None.

    With the default `time_step` this is a damped Newton method, which finds the nearest zero, stable or not.
    A finite `time_step` is the first time step of the adjustment, which is then followed to a stable one.
    Each step taken is appended to `path`.
    """
    follows_adjustment = math.isfinite(time_step)
    identity = np.eye(system.size)
    directions, levels, dropped = constraint or Constraint(identity[:0], np.zeros(0))
    dropped = directions if dropped is None else dropped
    free, held = identity - dropped.T @ dropped, dropped.T @ directions

    point = system.clip(start + directions.T @ (levels - directions @ start))
    residuals = system(point)
    if not np.isfinite(residuals).all():
        return None
    is_fresh = jacobian is None
    jacobian = system.jacobian(point, residuals) if jacobian is None else jacobian
    radius = longest = 0.5 if follows_adjustment and constraint is None else 1.0

    for _ in range(most_steps):
        remaining = free @ residuals
        if np.abs(remaining).max() <= tolerance:
            return Iterate(point, residuals, jacobian)
        reduced_jacobian = free @ jacobian - held
        try:
            # A long implicit step would settle on an unstable zero that the adjustment leaves.
            shift = max(1 / time_step, 2 * growth_rate(reduced_jacobian)) if follows_adjustment else 0.0
            inverse = np.linalg.inv(shift * identity - reduced_jacobian)
        except np.linalg.LinAlgError:
            return None
        step = inverse @ remaining
        trial = system.clip(point + step * min(1.0, radius / np.abs(step).max()))
        step = trial - point
        length = math.sqrt(step @ step)
        if length == 0:
            return None
        trial_residuals = system(trial)
        secant_error = trial_residuals - residuals - jacobian @ step
        correction = inverse @ (free @ secant_error)
        error = math.sqrt(correction @ correction) / length

        if error < 0.9:
            point, residuals, is_fresh = trial, trial_residuals, False
            jacobian = jacobian + np.outer(secant_error, step / length**2)
            if path is not None:
                path.append(Iterate(point, residuals, jacobian))
            if error < 0.4:
                time_step, radius = 3 * time_step, min(2 * radius, longest)
        elif is_fresh:
            time_step, radius = time_step / 4, np.abs(step).max() / 4
            if radius < 1e-12 or (
                radius < 1e-4 and not follows_adjustment and np.abs(remaining).max() > 1e-3
            ):
                return None
        else:
            jacobian, is_fresh = system.jacobian(point, residuals), True
    return None
