"""Sequential Monte Carlo from a normal distribution to a density that is cheap and has a gradient.

Particles are reweighted, resampled and moved by Hamiltonian steps at each temperature (Del Moral, Doucet and
Jasra, 2006). The weights also give the density's mass, which is what sets one mode against another.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp, softmax

from abm.studies.calibration.posterior.weights import effective_sample_size, systematic_resample

NegLogDensity = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""Minus the log density of each row, and its gradient."""

_TARGET_ESS, _TARGET_ACCEPTANCE = 0.6, 0.7
_LEAPFROG_STEPS, _MOVES, _MAX_STAGES = 10, 2, 60
_DECORRELATED = 0.25


class Normal(NamedTuple):
    mean: np.ndarray
    cholesky: np.ndarray
    """The covariance's lower triangular factor."""

    @classmethod
    def fitted_to(cls, points: np.ndarray) -> "Normal":
        covariance = np.atleast_2d(np.cov(points.T))
        return cls(
            points.mean(axis=0), np.linalg.cholesky(covariance + np.diag(1e-6 * np.diag(covariance) + 1e-18))
        )

    def neg_log_density(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        inverse = np.linalg.inv(self.cholesky)
        standard = (points - self.mean) @ inverse.T
        constant = np.log(np.diag(self.cholesky)).sum() + self.mean.size * math.log(2 * math.pi) / 2
        return (standard**2).sum(axis=1) / 2 + constant, standard @ inverse


class Particles(NamedTuple):
    points: np.ndarray
    log_mass: float
    """The log of the density's normalising constant."""
    autocorrelation: float
    """The highest correlation, of any key, between the points and where they were last resampled."""


def tempered_smc(
    neg_log_density: NegLogDensity, start: Normal, count: int, most_moves: int, rng: np.random.Generator
) -> Particles:
    """`count` points from the density. At the end they move until decorrelated, or `most_moves` times."""
    points = start.mean + rng.standard_normal((count, start.mean.size)) @ start.cholesky.T
    inverse_temperature, log_mass, step_size = 0.0, 0.0, 0.3

    def tempered(at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (first, first_gradient), (last, last_gradient) = start.neg_log_density(at), neg_log_density(at)
        gradient = first_gradient + inverse_temperature * (last_gradient - first_gradient)
        return first + inverse_temperature * (last - first), gradient

    for stage in range(_MAX_STAGES):
        log_ratios = start.neg_log_density(points)[0] - neg_log_density(points)[0]
        rest = 1 - inverse_temperature
        increment = rest if stage == _MAX_STAGES - 1 else _next_increment(log_ratios, rest)
        inverse_temperature += increment
        log_mass = log_mass + logsumexp(increment * log_ratios) - math.log(count)
        preconditioner = Normal.fitted_to(points).cholesky
        points = before = points[systematic_resample(softmax(increment * log_ratios), count, rng)]
        is_last, state = inverse_temperature > 1 - 1e-12, tempered(points)
        for move in range(most_moves if is_last else _MOVES):
            points, state, acceptance = hmc_step(tempered, points, state, step_size * preconditioner, rng)
            step_size = min(step_size * math.exp(1.5 * (acceptance - _TARGET_ACCEPTANCE)), 0.4)
            if is_last and move and _autocorrelation(before, points) < _DECORRELATED:
                break
        if is_last:
            break
    return Particles(points, log_mass, _autocorrelation(before, points))


def _next_increment(log_ratios: np.ndarray, most: float) -> float:
    def excess_ess(log_increment: float) -> float:
        return effective_sample_size(math.exp(log_increment) * log_ratios) - _TARGET_ESS * log_ratios.size

    if excess_ess(math.log(most)) >= 0:
        return most
    return math.exp(brentq(excess_ess, -100, math.log(most), xtol=1e-3))


def _autocorrelation(before: np.ndarray, after: np.ndarray) -> float:
    before, after = before - before.mean(axis=0), after - after.mean(axis=0)
    sizes = np.sqrt((before**2).sum(axis=0) * (after**2).sum(axis=0))
    return float(((before * after).sum(axis=0) / (sizes + 1e-300)).max())


def hmc_step(
    neg_log_density: NegLogDensity,
    points: np.ndarray,
    state: tuple[np.ndarray, np.ndarray],
    preconditioner: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray], float]:
    """One Hamiltonian Monte Carlo step: the points, their new `state`, and the share accepted."""
    # Steps of many lengths, so that points in a narrow part of the density move too.
    steps = rng.uniform(0.2, 1.4, (len(points), 1))
    momentum = rng.standard_normal(points.shape)
    at, (potential, gradient) = points, state
    hamiltonian = potential + (momentum**2).sum(axis=1) / 2
    with np.errstate(all="ignore"):
        for _ in range(_LEAPFROG_STEPS):
            momentum = momentum - steps / 2 * (gradient @ preconditioner)
            at = at + steps * (momentum @ preconditioner.T)
            potential, gradient = neg_log_density(at)
            momentum = momentum - steps / 2 * (gradient @ preconditioner)
        accepted = np.log(rng.random(len(points))) < hamiltonian - potential - (momentum**2).sum(axis=1) / 2
    kept = np.where(accepted, potential, state[0]), np.where(accepted[:, None], gradient, state[1])
    return np.where(accepted[:, None], at, points), kept, float(accepted.mean())
