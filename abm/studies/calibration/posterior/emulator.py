"""A quick stand-in for the model's gaps near one mode, with derivatives: a plane plus a Gaussian process.

It only proposes points. The model itself weighs them, so its errors show as uneven weights.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, lapack
from scipy.optimize import minimize

_MOST_POINTS, _MOST_TUNING_POINTS, _TUNING_STEPS = 2_500, 600, 25
_TREND = 1.0


class Emulator(NamedTuple):
    origin: np.ndarray
    level: np.ndarray
    slopes: np.ndarray
    """Shape (key, gap)."""
    scales: np.ndarray
    knots: np.ndarray
    """The points that it learnt from, less `origin`, times `scales`."""
    heights: np.ndarray
    """Shape (knot, gap)."""

    @classmethod
    def plane(cls, origin: np.ndarray, level: np.ndarray, slopes: np.ndarray) -> "Emulator":
        keys, gaps = slopes.shape
        return cls(origin, level, slopes, np.ones(keys), np.zeros((0, keys)), np.zeros((0, gaps)))

    def loss(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Half the sum of squared gaps at each position, and its gradient."""
        moves = positions - self.origin
        scaled = moves * self.scales
        nearness = _nearness(scaled, self.knots)
        gaps = self.level + moves @ self.slopes + nearness @ self.heights
        pulls = gaps @ self.heights.T
        pulls *= nearness
        curved = (pulls @ self.knots - pulls.sum(axis=1)[:, None] * scaled) * self.scales
        return (gaps**2).sum(axis=1) / 2, gaps @ self.slopes.T + curved


def _nearness(these: np.ndarray, those: np.ndarray) -> np.ndarray:
    exponent = these @ those.T
    exponent -= (these**2).sum(axis=1)[:, None] / 2
    exponent -= (those**2).sum(axis=1) / 2
    return np.exp(exponent, out=exponent)


def learn(
    positions: np.ndarray, gaps: np.ndarray, doubt: np.ndarray, tuning: np.ndarray
) -> tuple[Emulator, np.ndarray]:
    """An emulator of the latest points, and its tuning, from which the next may start.

    `doubt`, 1 or more, is how loosely each point is to be followed. The first `tuning` is empty.
    """
    positions, gaps, doubt = (each[-_MOST_POINTS:] for each in (positions, gaps, doubt))
    origin, spread = positions.mean(axis=0), positions.std(axis=0) + 1e-12
    moves = positions - origin
    basis = np.column_stack([np.ones(len(moves)), moves / spread])
    plane = np.linalg.lstsq(basis / doubt[:, None], gaps / doubt[:, None])[0]
    rest = gaps - basis @ plane

    few = np.linspace(0, len(moves) - 1, min(len(moves), _MOST_TUNING_POINTS)).astype(int)
    if not tuning.size:
        tuning = np.append(-np.log(2 * spread * np.sqrt(origin.size)), np.log(1e-4))
    tuning = minimize(
        _surprise(moves[few], basis[few], rest[few], doubt[few]),
        tuning,
        jac=True,
        bounds=[*zip(np.log(1e-3 / spread), np.log(3 / spread), strict=True), (np.log(1e-9), 0)],
        options={"maxfun": _TUNING_STEPS, "maxiter": _TUNING_STEPS},
    ).x
    scales = np.exp(tuning[:-1])
    knots = moves * scales
    likeness = _nearness(knots, knots) + _TREND * basis @ basis.T + np.diag(np.exp(tuning[-1]) * doubt**2)
    heights = cho_solve(cho_factor(likeness), rest)
    plane += _TREND * basis.T @ heights
    return Emulator(origin, plane[0], plane[1:] / spread[:, None], scales, knots, heights), tuning


def _surprise(
    moves: np.ndarray, basis: np.ndarray, rest: np.ndarray, doubt: np.ndarray
) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
    """Minus the log likelihood of a tuning, with its gradient. A tuning is the logs of scales and noise."""
    trend, count = _TREND * basis @ basis.T, len(moves)

    def surprise(tuning: np.ndarray) -> tuple[float, np.ndarray]:
        knots, noise = moves * np.exp(tuning[:-1]), np.exp(tuning[-1]) * doubt**2
        nearness = _nearness(knots, knots)
        factor = np.linalg.cholesky(nearness + trend + np.diag(noise))
        inverse = lapack.dpotri(factor, lower=True)[0]
        inverse += np.tril(inverse, -1).T
        heights = inverse @ rest
        size = (rest * heights).sum() + 1e-20
        pull = inverse / count - heights @ heights.T / size
        along = pull * nearness
        by_scale = 2 * ((knots * (along @ knots)).sum(axis=0) - along.sum(axis=1) @ knots**2)
        total = np.log(size) + 2 * np.log(np.diag(factor)).mean()
        return total, np.append(by_scale, np.diag(pull) @ noise)

    return surprise
