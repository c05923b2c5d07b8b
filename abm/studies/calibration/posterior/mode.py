"""One mode of the posterior: its share of the space, its emulator, and its weighted points."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.special import logsumexp, softmax
from scipy.stats import chi2

from abm.studies.calibration.posterior.covariance import Whitening
from abm.studies.calibration.posterior.emulator import Emulator, fit_emulator
from abm.studies.calibration.posterior.evaluator import Evaluator
from abm.studies.calibration.posterior.problem import Optimum, Posterior
from abm.studies.calibration.posterior.smc import Normal, tempered_smc
from abm.studies.calibration.posterior.weights import effective_sample_size

_MIN_PARTICLES, _INFLATION = 400, 1.15
_TRAINING_MOVES, _SAMPLING_MOVES = 4, 60
_TRAINING_EFFICIENCY, _SAMPLING_EFFICIENCY = 0.5, 0.9
_TRAINED_WITHIN = 3.0
_SAME_MODE, _NEGLIGIBLE_LOG_MASS = 0.95, 15.0


class Laplace(NamedTuple):
    """A mode as it would be if the model were linear: its Laplace approximation, in z-scores."""

    optimum: Optimum
    linear: Emulator
    normal: Normal
    log_mass: float


class Batch(NamedTuple):
    points: np.ndarray
    """All the particles, as z-scores. The model was run at the first of them."""
    autocorrelation: float
    positions: np.ndarray
    modelled: np.ndarray
    emulated: np.ndarray
    """The log weights, if the emulator were exact."""
    log_ratios: np.ndarray
    """The log of the true density over the emulated one; −∞ where the model gives no values."""

    @property
    def log_weights(self) -> np.ndarray:
        """The log importance weight of each point. The mean of the weights estimates the mode's mass."""
        return self.emulated + self.log_ratios

    @property
    def fidelity(self) -> float:
        """How well the emulator matched the model: 1 if it was exact wherever the model gave values."""
        return effective_sample_size(self.log_ratios) / max(np.isfinite(self.log_ratios).sum(), 1)


def _log_mean(logs: np.ndarray) -> float:
    return float(logsumexp(logs) - math.log(logs.size))


def laplace_approximations(posterior: Posterior, whitening: Whitening) -> tuple[list[Laplace], int]:
    """One for each optimum that is distinct and could matter, the heaviest first; and a count of rivals."""
    found = [_laplace(posterior, optimum, whitening) for optimum in posterior.optima]
    found.sort(key=lambda each: -each.log_mass)
    found = [each for each in found if each.log_mass > found[0].log_mass - _NEGLIGIBLE_LOG_MASS]
    kept: list[Laplace] = []
    threshold = chi2.ppf(_SAME_MODE, posterior.space.low.size)

    def is_within(one: Laplace, other: Laplace) -> bool:
        standardised = np.linalg.solve(other.normal.cholesky, one.normal.mean - other.normal.mean)
        return (standardised**2).sum() < threshold

    for each in found:
        if not any(is_within(each, other) and is_within(other, each) for other in kept):
            kept.append(each)
    return kept, sum(each.optimum.is_rival for each in found)


def _laplace(posterior: Posterior, optimum: Optimum, whitening: Whitening) -> Laplace:
    intercept = whitening @ (optimum.modelled - posterior.observed.values)
    jacobian, keys, space = whitening @ optimum.jacobian, optimum.position.size, posterior.space
    found = least_squares(
        lambda at: np.append(intercept + jacobian @ (space.positions(at)[0] - optimum.position), at),
        np.zeros(keys),
        lambda at: np.vstack([jacobian * space.positions(at)[1], np.eye(keys)]),
    )
    cholesky = np.linalg.cholesky(np.linalg.inv(found.jac.T @ found.jac))
    linear = Emulator.linear(optimum.position, intercept, jacobian.T)
    return Laplace(optimum, linear, Normal(found.x, cholesky), np.log(np.diag(cholesky)).sum() - found.cost)


class Mode:
    """The Laplace approximations share out every point, so modes that overlap are not counted twice."""

    def __init__(
        self, number: int, laplaces: Sequence[Laplace], posterior: Posterior, whitening: Whitening, seed: int
    ) -> None:
        self._number, self._laplaces, self._posterior = number, laplaces, posterior
        self._whitening, self._seed = whitening, seed
        self.training_batches: list[Batch] = []
        """No draw comes from these."""
        self.samples: list[Batch] = []
        self._anchors: list[tuple[np.ndarray, np.ndarray]] = []
        self._hyperparameters = np.zeros(0)
        self._latest: tuple[int, Emulator, np.ndarray] = (0, laplaces[number].linear, self._hyperparameters)

    @property
    def log_mass(self) -> float:
        batches = self.samples or self.training_batches[-1:]
        return _log_mean(np.concatenate([batch.log_weights for batch in batches]))

    @property
    def optimistic_log_mass(self) -> float:
        """A generous estimate of the mode's log mass.

        Uneven weights tend to understate a mass, so this is the emulator's estimate if that is higher.
        """
        return max(self.log_mass, _log_mean(self.training_batches[-1].emulated))

    @property
    def is_trained(self) -> bool:
        """Whether the emulator is near enough, at most points that solve, for its mass to be believed."""
        log_ratios = np.abs(self.training_batches[-1].log_ratios)
        return bool(2 * (log_ratios < _TRAINED_WITHIN).sum() >= np.isfinite(log_ratios).sum())

    @property
    def solves(self) -> int:
        batches = (*self.training_batches, *self.samples)
        return sum(len(batch.positions) for batch in batches) + sum(len(at) for at, _ in self._anchors)

    def train(self, count: int, evaluator: Evaluator) -> None:
        power = self._tempering_power(_TRAINING_EFFICIENCY) if self.training_batches else 1.0
        name = f"training-{len(self.training_batches)}"
        batch, self._hyperparameters = self._batch(name, count, power, _TRAINING_MOVES, evaluator)
        self.training_batches.append(batch)
        if len(self.training_batches) == 1:
            self._anchor(batch, evaluator)

    def _anchor(self, first: Batch, evaluator: Evaluator) -> None:
        """On a sharply curved ridge the first points all miss, so more are taken towards the optimum."""
        optimum = self._laplaces[self._number].optimum
        own, *others = (self._residuals(np.vstack([optimum.modelled, first.modelled])) ** 2).sum(axis=1)
        if not (np.array(others) < own + optimum.position.size).any():
            ways = np.linspace(0, 1, len(first.positions))[:, None] ** 2
            positions = optimum.position + ways * (first.positions - optimum.position)
            modelled = evaluator.evaluate(f"anchors-in-{self._number}", optimum.model_at, positions)
            self._anchors.append((positions, modelled))

    def sample(self, count: int, evaluator: Evaluator) -> None:
        name, power = f"sample-{len(self.samples)}", self._tempering_power(_SAMPLING_EFFICIENCY)
        self.samples.append(self._batch(name, count, power, _SAMPLING_MOVES, evaluator)[0])

    def _tempering_power(self, efficiency: float) -> float:
        """Points come from the density to this power, so that they reach past its tails, where an emulator
        that has never looked may wrongly see nothing. If it is normal, they keep this `efficiency`."""
        return 1 - math.sqrt(1 - efficiency ** (2 / self._posterior.space.low.size))

    def _batch(
        self, name: str, count: int, power: float, moves: int, evaluator: Evaluator
    ) -> tuple[Batch, np.ndarray]:
        def propose() -> list[np.ndarray]:
            emulator, hyperparameters = self._emulator()
            start = self._laplaces[self._number].normal
            if self.training_batches:
                mean, cholesky = Normal.fitted_to(self.training_batches[-1].points)
                start = Normal(mean, _INFLATION * cholesky)

            def neg_log_density(z_scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
                positions, by_z_score = self._posterior.space.positions(z_scores)
                loss, gradient = emulator.loss(positions)
                prior, prior_gradient = self._neg_log_prior(z_scores)
                return power * (loss + prior), power * (gradient * by_z_score + prior_gradient)

            stream = [self._seed, self._number, len(self.training_batches), len(self.samples), moves]
            rng = np.random.default_rng(stream)
            points, *summary = tempered_smc(neg_log_density, start, max(count, _MIN_PARTICLES), moves, rng)
            losses = emulator.loss(self._posterior.space.positions(points[:count])[0])[0]
            return [points, np.array(summary), losses, hyperparameters]

        name = f"{name}-of-{count}-in-{self._number}"
        points, (log_mass, autocorrelation), expected, hyperparameters = evaluator.cached(name, propose)
        positions = self._posterior.space.positions(points[:count])[0]
        modelled = evaluator.evaluate(name, self._laplaces[self._number].optimum.model_at, positions)
        losses = np.nan_to_num((self._residuals(modelled) ** 2).sum(axis=1) / 2, nan=np.inf, posinf=np.inf)
        emulated = log_mass + (power - 1) * (expected + self._neg_log_prior(points[:count])[0])
        batch = Batch(points, float(autocorrelation), positions, modelled, emulated, expected - losses)
        return batch, hyperparameters

    def _residuals(self, modelled: np.ndarray) -> np.ndarray:
        return (self._whitening @ (modelled - self._posterior.observed.values).T).T

    def _emulator(self) -> tuple[Emulator, np.ndarray]:
        if self._latest[0] != len(self.training_batches):
            known = [*self._anchors, *((batch.positions, batch.modelled) for batch in self.training_batches)]
            positions, modelled = map(np.vstack, zip(*known, strict=True))
            residuals = self._residuals(modelled)
            solved, keys = np.isfinite(residuals).all(axis=1), positions.shape[1]
            if solved.sum() > 2 * keys + 2:
                losses = (residuals[solved] ** 2).sum(axis=1) / 2
                noise_scale = 1 + np.maximum(losses - losses.min() - keys, 0) / (keys + 5)
                fitted = fit_emulator(
                    positions[solved], residuals[solved], noise_scale, self._hyperparameters
                )
                self._latest = (len(self.training_batches), *fitted)
        return self._latest[1:]

    def _neg_log_prior(self, z_scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Minus the log of the prior times this mode's share of each point, and its gradient."""
        value = ((z_scores**2).sum(axis=1) + z_scores.shape[1] * math.log(2 * math.pi)) / 2
        if len(self._laplaces) == 1:
            return value, z_scores
        components = [each.normal.neg_log_density(z_scores) for each in self._laplaces]
        values, gradients = map(np.array, zip(*components, strict=True))
        log_shares = np.array([[each.log_mass] for each in self._laplaces]) - values
        mean_gradient = (softmax(log_shares, axis=0)[..., None] * gradients).sum(axis=0)
        value = value + logsumexp(log_shares, axis=0) - log_shares[self._number]
        return value, z_scores + gradients[self._number] - mean_gradient
