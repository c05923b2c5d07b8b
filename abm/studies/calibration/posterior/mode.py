"""One mode of the posterior: its share of the space, its emulator, and its weighted points."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.special import logsumexp, softmax
from scipy.stats import chi2

from abm.studies.calibration.posterior.covariance import Whitening
from abm.studies.calibration.posterior.emulator import Emulator, learn
from abm.studies.calibration.posterior.journal import Journal
from abm.studies.calibration.posterior.problem import Peak, Subject
from abm.studies.calibration.posterior.smc import Normal, effective_size, temper

_LEAST_PARTICLES, _WIDER = 400, 1.15
_LEARNING_MOVES, _SAMPLING_MOVES = 4, 60
_KEPT_IN_LESSONS, _KEPT_IN_SAMPLES = 0.5, 0.9
_LEARNT = 3.0
_SAME_MODE, _HOPELESS = 0.95, 15.0


class Outline(NamedTuple):
    """A mode as it would be if the model were linear, in scores."""

    peak: Peak
    plane: Emulator
    curve: Normal
    log_mass: float


class Batch(NamedTuple):
    points: np.ndarray
    """All the particles, as scores. The model was run at the first of them."""
    memory: float
    positions: np.ndarray
    figures: np.ndarray
    emulated: np.ndarray
    """The log weights, if the emulator were exact."""
    surprises: np.ndarray
    """The log of the true density over the emulated one; −∞ where the model gives no figures."""

    @property
    def log_weights(self) -> np.ndarray:
        """The log importance weight of each point. The mean of the weights estimates the mode's mass."""
        return self.emulated + self.surprises

    @property
    def fidelity(self) -> float:
        """How well the emulator matched the model: 1 if it was exact wherever the model gave figures."""
        return effective_size(self.surprises) / max(np.isfinite(self.surprises).sum(), 1)


def _log_mean(logs: np.ndarray) -> float:
    return float(logsumexp(logs) - math.log(logs.size))


def outlines_of(subject: Subject, whitening: Whitening) -> tuple[list[Outline], int]:
    """Outline the peaks that are distinct and could matter, the heaviest first; and count such rivals."""
    found = sorted((_outline(subject, peak, whitening) for peak in subject.peaks), key=lambda o: -o.log_mass)
    found = [each for each in found if each.log_mass > found[0].log_mass - _HOPELESS]
    kept: list[Outline] = []
    reach = chi2.ppf(_SAME_MODE, subject.space.low.size)

    def is_within(one: Outline, other: Outline) -> bool:
        return (np.linalg.solve(other.curve.root, one.curve.centre - other.curve.centre) ** 2).sum() < reach

    for each in found:
        if not any(is_within(each, other) and is_within(other, each) for other in kept):
            kept.append(each)
    return kept, sum(each.peak.is_rival for each in found)


def _outline(subject: Subject, peak: Peak, whitening: Whitening) -> Outline:
    level, slopes = whitening @ (peak.figures - subject.evidence.values), whitening @ peak.slopes
    keys = peak.position.size
    found = least_squares(
        lambda at: np.append(level + slopes @ (subject.space.positions(at)[0] - peak.position), at),
        np.zeros(keys),
        lambda at: np.vstack([slopes * subject.space.positions(at)[1], np.eye(keys)]),
    )
    root = np.linalg.cholesky(np.linalg.inv(found.jac.T @ found.jac))
    plane = Emulator.plane(peak.position, level, slopes.T)
    return Outline(peak, plane, Normal(found.x, root), np.log(np.diag(root)).sum() - found.cost)


class Mode:
    """The outlines share out every point among the modes, so modes that overlap are not counted twice."""

    def __init__(
        self, number: int, outlines: Sequence[Outline], subject: Subject, whitening: Whitening, seed: int
    ) -> None:
        self._number, self._outlines, self._subject = number, outlines, subject
        self._whitening, self._seed = whitening, seed
        self.lessons: list[Batch] = []
        """What the emulator has learnt from. No draw comes from these."""
        self.samples: list[Batch] = []
        self._anchors: list[tuple[np.ndarray, np.ndarray]] = []
        self._tuning = np.zeros(0)
        self._latest: tuple[int, Emulator, np.ndarray] = (0, outlines[number].plane, self._tuning)

    @property
    def log_mass(self) -> float:
        return _log_mean(np.concatenate([batch.log_weights for batch in self.samples or self.lessons[-1:]]))

    @property
    def hoped_log_mass(self) -> float:
        """A generous estimate of the mode's log mass.

        Uneven weights tend to understate a mass, so this is the emulator's figure if that is higher.
        """
        return max(self.log_mass, _log_mean(self.lessons[-1].emulated))

    @property
    def is_learnt(self) -> bool:
        """Whether the emulator is near enough, at most points that solve, for its mass to be believed."""
        surprises = np.abs(self.lessons[-1].surprises)
        return bool(2 * (surprises < _LEARNT).sum() >= np.isfinite(surprises).sum())

    @property
    def solves(self) -> int:
        batches = (*self.lessons, *self.samples)
        return sum(len(batch.positions) for batch in batches) + sum(len(at) for at, _ in self._anchors)

    def learn(self, count: int, journal: Journal) -> None:
        power = self._power(_KEPT_IN_LESSONS) if self.lessons else 1.0
        name = f"lesson-{len(self.lessons)}"
        batch, self._tuning = self._batch(name, count, power, _LEARNING_MOVES, journal)
        self.lessons.append(batch)
        if len(self.lessons) == 1:
            self._anchor(batch, journal)

    def _anchor(self, first: Batch, journal: Journal) -> None:
        """On a sharply curved ridge the first points all miss, so more are taken on the way to the peak."""
        peak = self._outlines[self._number].peak
        own, *others = (self._gaps(np.vstack([peak.figures, first.figures])) ** 2).sum(axis=1)
        if not (np.array(others) < own + peak.position.size).any():
            ways = np.linspace(0, 1, len(first.positions))[:, None] ** 2
            positions = peak.position + ways * (first.positions - peak.position)
            figures = journal.evaluate(f"anchors-in-{self._number}", peak.figures_at, positions)
            self._anchors.append((positions, figures))

    def sample(self, count: int, journal: Journal) -> None:
        name, power = f"sample-{len(self.samples)}", self._power(_KEPT_IN_SAMPLES)
        self.samples.append(self._batch(name, count, power, _SAMPLING_MOVES, journal)[0])

    def _power(self, kept: float) -> float:
        """Points come from the density to this power, so that they reach past its tails, where an emulator
        that has never looked may wrongly see nothing. For a normal curve, they then keep this efficiency."""
        return 1 - math.sqrt(1 - kept ** (2 / self._subject.space.low.size))

    def _batch(
        self, name: str, count: int, power: float, moves: int, journal: Journal
    ) -> tuple[Batch, np.ndarray]:
        def propose() -> list[np.ndarray]:
            emulator, tuning = self._emulator()
            start = self._outlines[self._number].curve
            if self.lessons:
                centre, root = Normal.around(self.lessons[-1].points)
                start = Normal(centre, _WIDER * root)

            def energy(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
                positions, stretch = self._subject.space.positions(scores)
                (loss, slope), (prior, prior_slope) = emulator.loss(positions), self._prior_energy(scores)
                return power * (loss + prior), power * (slope * stretch + prior_slope)

            stream = [self._seed, self._number, len(self.lessons), len(self.samples), moves]
            cloud = temper(energy, start, max(count, _LEAST_PARTICLES), moves, np.random.default_rng(stream))
            losses = emulator.loss(self._subject.space.positions(cloud.points[:count])[0])[0]
            return [cloud.points, np.array([cloud.log_mass, cloud.memory]), losses, tuning]

        name = f"{name}-of-{count}-in-{self._number}"
        points, (log_mass, memory), expected, tuning = journal.remember(name, propose)
        positions = self._subject.space.positions(points[:count])[0]
        figures = journal.evaluate(name, self._outlines[self._number].peak.figures_at, positions)
        losses = np.nan_to_num((self._gaps(figures) ** 2).sum(axis=1) / 2, nan=np.inf, posinf=np.inf)
        emulated = log_mass + (power - 1) * (expected + self._prior_energy(points[:count])[0])
        return Batch(points, float(memory), positions, figures, emulated, expected - losses), tuning

    def _gaps(self, figures: np.ndarray) -> np.ndarray:
        return (self._whitening @ (figures - self._subject.evidence.values).T).T

    def _emulator(self) -> tuple[Emulator, np.ndarray]:
        if self._latest[0] != len(self.lessons):
            known = [*self._anchors, *((batch.positions, batch.figures) for batch in self.lessons)]
            positions, figures = map(np.vstack, zip(*known, strict=True))
            gaps = self._gaps(figures)
            solved, keys = np.isfinite(gaps).all(axis=1), positions.shape[1]
            if solved.sum() > 2 * keys + 2:
                losses = (gaps[solved] ** 2).sum(axis=1) / 2
                doubt = 1 + np.maximum(losses - losses.min() - keys, 0) / (keys + 5)
                learnt = learn(positions[solved], gaps[solved], doubt, self._tuning)
                self._latest = (len(self.lessons), *learnt)
        return self._latest[1:]

    def _prior_energy(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the prior times this mode's share of each point, with the gradient."""
        energy, slope = ((scores**2).sum(axis=1) + scores.shape[1] * math.log(2 * math.pi)) / 2, scores
        if len(self._outlines) > 1:
            levels, slopes = map(
                np.array, zip(*(o.curve.energy(scores) for o in self._outlines), strict=True)
            )
            claims = np.array([[o.log_mass] for o in self._outlines]) - levels
            energy = energy + logsumexp(claims, axis=0) - claims[self._number]
            slope = slope + slopes[self._number] - (softmax(claims, axis=0)[..., None] * slopes).sum(axis=0)
        return energy, slope
