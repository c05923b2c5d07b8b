"""Sequential Monte Carlo from a normal curve to a density that is cheap and has a gradient.

Particles are reweighted, resampled and moved by Hamiltonian steps at each temperature (Del Moral, Doucet and
Jasra, 2006). The weights also give the density's mass, which is what sets one mode against another.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp, softmax

Energy = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""Minus the log density of each row, and its gradient."""

_KEPT, _ACCEPTED = 0.6, 0.7
_LEAPS, _MOVES, _MOST_STAGES = 10, 2, 60
FORGOTTEN = 0.25


class Normal(NamedTuple):
    centre: np.ndarray
    root: np.ndarray
    """Times its transpose, the covariance. It is lower triangular."""

    @classmethod
    def around(cls, points: np.ndarray) -> "Normal":
        covariance = np.atleast_2d(np.cov(points.T))
        return cls(
            points.mean(axis=0), np.linalg.cholesky(covariance + np.diag(1e-6 * np.diag(covariance) + 1e-18))
        )

    def energy(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        inverse = np.linalg.inv(self.root)
        standard = (points - self.centre) @ inverse.T
        constant = np.log(np.diag(self.root)).sum() + self.centre.size * math.log(2 * math.pi) / 2
        return (standard**2).sum(axis=1) / 2 + constant, standard @ inverse


class Cloud(NamedTuple):
    points: np.ndarray
    log_mass: float
    memory: float
    """The highest correlation, of any key, between the points and where they were last resampled."""


def effective_size(log_weights: np.ndarray) -> float:
    """Kish's effective sample size: how many equally weighted points these are worth."""
    return float(1 / (softmax(log_weights) ** 2).sum()) if np.isfinite(log_weights).any() else 0.0


def resample(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Places chosen by systematic resampling, which repeats as few as it can, in random order."""
    ends = np.cumsum(weights)
    return rng.permutation(
        np.searchsorted(ends, (rng.random() + np.arange(count)) / count * ends[-1], "right")
    )


def temper(energy: Energy, start: Normal, count: int, most_moves: int, rng: np.random.Generator) -> Cloud:
    """`count` points from the density. At the end they move until they forget, or `most_moves` times."""
    points = start.centre + rng.standard_normal((count, start.centre.size)) @ start.root.T
    heat, log_mass, step = 0.0, 0.0, 0.3

    def blend(at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (first, first_slope), (last, last_slope) = start.energy(at), energy(at)
        return first + heat * (last - first), first_slope + heat * (last_slope - first_slope)

    for stage in range(_MOST_STAGES):
        gains = start.energy(points)[0] - energy(points)[0]
        rise = 1 - heat if stage == _MOST_STAGES - 1 else _rise(gains, 1 - heat)
        heat, log_mass = heat + rise, log_mass + logsumexp(rise * gains) - math.log(count)
        shape = Normal.around(points).root
        points = before = points[resample(softmax(rise * gains), count, rng)]
        is_last, state = heat > 1 - 1e-12, blend(points)
        for move in range(most_moves if is_last else _MOVES):
            points, state, accepted = _leap(blend, points, state, step * shape, rng)
            step = min(step * math.exp(1.5 * (accepted - _ACCEPTED)), 0.4)
            if is_last and move and _memory(before, points) < FORGOTTEN:
                break
        if is_last:
            break
    return Cloud(points, log_mass, _memory(before, points))


def _rise(gains: np.ndarray, most: float) -> float:
    def spare(log_rise: float) -> float:
        return effective_size(math.exp(log_rise) * gains) - _KEPT * gains.size

    return most if spare(math.log(most)) >= 0 else math.exp(brentq(spare, -100, math.log(most), xtol=1e-3))


def _memory(before: np.ndarray, after: np.ndarray) -> float:
    before, after = before - before.mean(axis=0), after - after.mean(axis=0)
    sizes = np.sqrt((before**2).sum(axis=0) * (after**2).sum(axis=0))
    return float(((before * after).sum(axis=0) / (sizes + 1e-300)).max())


def _leap(
    energy: Energy,
    points: np.ndarray,
    state: tuple[np.ndarray, np.ndarray],
    shape: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray], float]:
    """One Hamiltonian move of every point, with their new energies and the share that moved."""
    # Steps of many lengths, so that points in a narrow part of the density move too.
    steps = rng.uniform(0.2, 1.4, (len(points), 1))
    speed = rng.standard_normal(points.shape)
    at, (level, slope) = points, state
    total = level + (speed**2).sum(axis=1) / 2
    with np.errstate(all="ignore"):
        for _ in range(_LEAPS):
            speed = speed - steps / 2 * (slope @ shape)
            at = at + steps * (speed @ shape.T)
            level, slope = energy(at)
            speed = speed - steps / 2 * (slope @ shape)
        moved = np.log(rng.random(len(points))) < total - level - (speed**2).sum(axis=1) / 2
    kept = np.where(moved, level, state[0]), np.where(moved[:, None], slope, state[1])
    return np.where(moved[:, None], at, points), kept, float(moved.mean())
