"""What the sampler needs to know of a model and its targets.

A key has three scales. Its *value* is the scenario's. Its *position* is the fit's, on which the prior is
uniform or standard normal between two bounds. Its *z-score* is the sampler's, on which it is standard normal.
"""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtr, ndtri

Values = Mapping[str, float]
OTHERS = "other targets"
_MIN_OF_A_KIND = 5
_TINY = 1e-15


class Label(NamedTuple):
    """Targets with a label in common may be missed in the same way."""

    kind: str
    survey: str
    people: str


class ObservedData(NamedTuple):
    values: np.ndarray
    errors: np.ndarray
    """The size of each target's own error."""
    labels: Sequence[Label]
    shared: sparse.csc_array | None = None
    """The loadings of errors that targets share even if the model is right: a column for each."""


class ParameterSpace(NamedTuple):
    """The priors of the positions."""

    low: np.ndarray
    high: np.ndarray
    is_uniform: bool

    def positions(self, z_scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The keys' positions at these z-scores, with their derivatives by the z-scores."""
        if self.is_uniform:
            width = self.high - self.low
            derivatives = width * np.exp(-(z_scores**2) / 2) / math.sqrt(2 * math.pi)
            return self.low + width * ndtr(z_scores), derivatives
        positions, derivatives = z_scores.copy(), np.ones(z_scores.shape)
        for key in np.flatnonzero(np.isfinite(self.low) | np.isfinite(self.high)):
            # Mirrored into the lower tail, where small probabilities keep their digits.
            side = -1 if self.low[key] > 0 else 1
            below, above = sorted(ndtr(side * np.array([self.low[key], self.high[key]])))
            own = z_scores[..., key]
            at = side * ndtri(np.minimum(below + (above - below) * ndtr(side * own), 1 - _TINY))
            positions[..., key] = at = np.clip(at, self.low[key], self.high[key])
            derivatives[..., key] = (above - below) * np.exp((at**2 - own**2) / 2)
        return positions, derivatives


class Optimum(NamedTuple):
    """Where one start of the fit ended."""

    position: np.ndarray
    modelled: np.ndarray
    jacobian: np.ndarray
    """Of the model's values; shape (target, key)."""
    model_at: Callable[[np.ndarray], np.ndarray]
    """The model's values at a position nearby; NaN where it has none. It is sent to other processes."""
    is_rival: bool = False


class Posterior(NamedTuple):
    space: ParameterSpace
    observed: ObservedData
    optima: Sequence[Optimum]
    """The best first."""
    confirm: Callable[[np.ndarray], np.ndarray] | None = None
    """If `model_at` takes a short cut, the values without it. A draw is kept only if they agree."""


def with_rare_kinds_pooled(labels: Sequence[Label], is_fitted: np.ndarray) -> list[Label]:
    """The targets' labels, with the rare kinds merged into one.

    A few targets cannot show how badly their kind is missed, so such kinds are judged together.
    """
    counts = Counter(label.kind for label, is_counted in zip(labels, is_fitted, strict=True) if is_counted)
    return [
        label
        if counts[label.kind] >= _MIN_OF_A_KIND
        else Label(OTHERS, f"{label.kind} {label.survey}", f"{label.kind} {label.people}")
        for label in labels
    ]
