"""Importance weights: their effective sample size, resampling, truncation and Pareto k diagnostic."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax

_MIN_TAIL = 5
_PRIOR_K, _PRIOR_WEIGHT = 0.5, 10


def effective_sample_size(log_weights: np.ndarray) -> float:
    """Kish's effective sample size: how many equally weighted points these are worth."""
    return float(1 / (softmax(log_weights) ** 2).sum()) if np.isfinite(log_weights).any() else 0.0


def systematic_resample(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Places chosen by systematic resampling, which repeats as few as it can, in random order."""
    ends = np.cumsum(weights)
    return rng.permutation(
        np.searchsorted(ends, (rng.random() + np.arange(count)) / count * ends[-1], "right")
    )


def truncate_weights(log_weights: np.ndarray, target_ess: float) -> np.ndarray:
    """The weights, with the largest cut just enough to reach `target_ess`, and never to below the median.

    That trades noise for a bias towards the emulator.
    """

    def excess_ess(ceiling: float) -> float:
        return effective_sample_size(np.minimum(log_weights, ceiling)) - target_ess

    lowest, highest = np.median(log_weights[np.isfinite(log_weights)]), log_weights.max()
    if excess_ess(highest) >= 0:
        return log_weights
    return np.minimum(log_weights, brentq(excess_ess, lowest, highest) if excess_ess(lowest) > 0 else lowest)


def pareto_k(log_weights: np.ndarray) -> float:
    """The shape of a generalised Pareto fit to the largest weights; infinite if too few stand out to fit.

    See Vehtari, Simpson, Gelman, Yao and Gabry (2024).
    """
    weights = np.sort(np.exp(log_weights - log_weights.max()))
    tail = math.ceil(min(weights.size / 5, 3 * math.sqrt(weights.size)))
    cutoff = max(weights[max(weights.size - tail - 1, 0)], np.finfo(float).tiny)
    excess = weights[weights > cutoff] - cutoff
    if excess.size < _MIN_TAIL:
        return math.inf
    # The weak prior steadies the estimate from a short tail.
    return (excess.size * _shape(excess) + _PRIOR_WEIGHT * _PRIOR_K) / (excess.size + _PRIOR_WEIGHT)


def pareto_threshold(count: int) -> float:
    """The largest k at which `count` weighted points give reliable estimates."""
    return min(1 - 1 / math.log10(count), 0.7)


def _shape(excess: np.ndarray) -> float:
    """Zhang and Stephens's (2009) estimate from sorted data, at the posterior mean of θ = −shape / scale."""
    points, quartile = 30 + math.isqrt(excess.size), excess[int(excess.size / 4 + 0.5) - 1]
    grid = 1 / excess[-1] + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-np.outer(grid, excess)).mean(axis=1)
    with np.errstate(invalid="ignore"):
        # At θ = 0 the distribution is exponential.
        inverse_scales = np.where(grid == 0, 1 / excess.mean(), -grid / shapes)
    theta = softmax(excess.size * (np.log(inverse_scales) - shapes - 1)) @ grid
    return float(np.log1p(-theta * excess).mean())
