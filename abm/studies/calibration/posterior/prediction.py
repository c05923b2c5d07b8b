"""Where a target that was not fitted should fall, given the draws."""

import numpy as np
from scipy.special import ndtr

from abm.studies.calibration.posterior.covariance import Whitening
from abm.studies.calibration.posterior.misfit import Misfit, widened
from abm.studies.calibration.posterior.problem import Evidence

ENDS = (0.025, 0.975)
_HALVINGS = 50


def predicted_intervals(
    evidence: Evidence, is_fitted: np.ndarray, misfit: Misfit, figures: np.ndarray
) -> np.ndarray:
    """The ends of a 95% interval for each of the other targets; shape (2, target).

    `figures` are the model's for all of `evidence`, a row a draw. An interval holds the keys' uncertainty,
    the misfit and the target's own error. Errors shared with fitted targets are inferred from their gaps.
    """
    (variances, loadings), held = widened(evidence, misfit), ~is_fitted
    fitted, others = loadings[np.flatnonzero(is_fitted)], loadings[np.flatnonzero(held)]
    whitening = Whitening(variances[is_fitted], fitted)
    shared = whitening @ (fitted @ others.T).toarray()
    means = figures[:, held] + (whitening @ (evidence.values - figures)[:, is_fitted].T).T @ shared
    spreads = np.sqrt(variances[held] + others.multiply(others).sum(axis=1) - (shared**2).sum(axis=0))

    low, high = (np.tile(end, (2, 1)) for end in (means.min(0) - 3 * spreads, means.max(0) + 3 * spreads))
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_short = ndtr((middle[:, None] - means) / spreads).mean(axis=1) < np.array(ENDS)[:, None]
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    return low
