"""How far the model misses each kind of target, beyond the targets' own errors.

The excess has up to three parts: each target's own, one shared within a survey, and one that stays with the
same people from survey to survey. Their sizes maximise the likelihood with the keys integrated out, for which
the model is taken as linear at its best fit. A part is kept only if it earns its place by Akaike's rule.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from abm.studies.posterior.subject import Evidence, Peak, Space

PARTS = ("own", "survey", "people")
Misfit = Mapping[tuple[str, str], float]
"""For a kind of target and a part, its standard deviation as a multiple of each target's own error."""

_PRICE = 2.0
_AT_BOUND = 1e-3
_LARGEST = 25.0


def _groups(evidence: Evidence, kind: str, part: str) -> np.ndarray:
    """A column for each group of targets that share an error, holding their sizes."""
    names = [
        (str(place) if part == "own" else getattr(label, part)) if label.kind == kind else None
        for place, label in enumerate(evidence.labels)
    ]
    groups = [name for name in dict.fromkeys(names) if name is not None]
    return evidence.errors[:, None] * (np.array(names, object)[:, None] == np.array(groups, object))


def widened(evidence: Evidence, misfit: Misfit) -> np.ndarray:
    """The covariance of the gaps between model and targets."""
    shares = (size * _groups(evidence, *term) for term, size in misfit.items())
    return sum((share @ share.T for share in shares), evidence.covariance)


def estimate_misfit(evidence: Evidence, space: Space, best: Peak) -> Misfit:
    # A key that is pressed against a bound cannot take up any of the gaps.
    is_free = np.minimum(best.position - space.low, space.high - best.position) > _AT_BOUND
    centre = (space.low + space.high) / 2 if space.is_flat else 0.0
    spread = (space.high - space.low) / np.sqrt(12) if space.is_flat else 1.0
    slopes = best.slopes * is_free / evidence.errors[:, None]
    gaps = (best.figures - evidence.values) / evidence.errors + slopes @ (centre - best.position)
    usual = evidence.covariance / np.outer(evidence.errors, evidence.errors)
    usual = usual + (slopes * spread) @ (slopes * spread).T

    terms = {}
    for kind in dict.fromkeys(label.kind for label in evidence.labels):
        for part in PARTS:
            groups = _groups(evidence, kind, part) / evidence.errors[:, None]
            if part == "own" or groups.shape[1] < np.count_nonzero(groups):
                terms[kind, part] = groups

    def deviance(variances: np.ndarray, parts: Sequence[np.ndarray]) -> tuple[float, np.ndarray]:
        shares = np.hstack(parts)
        scaled = shares * np.repeat(variances, [part.shape[1] for part in parts])
        factor = cho_factor(usual + scaled @ shares.T)
        pulls, leverage = cho_solve(factor, gaps) @ shares, (shares * cho_solve(factor, shares)).sum(axis=0)
        starts = np.cumsum([0, *(part.shape[1] for part in parts[:-1])])
        total = gaps @ cho_solve(factor, gaps) + 2 * np.log(np.diag(factor[0])).sum()
        return total, np.add.reduceat(leverage - pulls**2, starts)

    def fit(start: dict[tuple[str, str], float]) -> tuple[float, dict[tuple[str, str], float]]:
        if not start:
            return deviance(np.zeros(1), [np.zeros((gaps.size, 1))])[0], {}

        def by_logs(logs: np.ndarray) -> tuple[float, np.ndarray]:
            total, slope = deviance(np.expm1(logs), [terms[term] for term in start])
            return total, slope * np.exp(logs)

        found = minimize(by_logs, np.log1p([*start.values()]), jac=True, bounds=[(0, _LARGEST)] * len(start))
        return found.fun, {term: v for term, v in zip(start, np.expm1(found.x), strict=True) if v > 0}

    least, kept = fit(dict.fromkeys(terms, 0.3))
    for term in sorted(kept, key=kept.__getitem__):
        without, others = fit({other: variance for other, variance in kept.items() if other != term})
        if without < least + _PRICE:
            least, kept = without, others
    return {term: float(np.sqrt(variance)) for term, variance in kept.items()}
