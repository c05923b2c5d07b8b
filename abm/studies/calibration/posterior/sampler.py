"""Importance sampling from an emulated posterior, a mode at a time.

Each mode first trains its emulator, by running the model where the emulator puts the posterior. The emulator
is then fixed, and fresh points are weighted by the ratio of the true density to the emulated one.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from abm._support.wording import command
from abm.errors import SolveError
from abm.studies.calibration.posterior.covariance import Whitening
from abm.studies.calibration.posterior.discrepancy import Discrepancy, error_covariance, estimate_discrepancy
from abm.studies.calibration.posterior.evaluator import Evaluator
from abm.studies.calibration.posterior.mode import Mode, laplace_approximations
from abm.studies.calibration.posterior.problem import Posterior
from abm.studies.calibration.posterior.weights import (
    effective_sample_size,
    pareto_k,
    pareto_threshold,
    systematic_resample,
    truncate_weights,
)

_TRAINING_PER_KEY, _MIN_TRAINING = 10, 30
_MIN_ROUNDS, _MAX_ROUNDS, _MAX_TRAINING = 3, 8, 1_800
_USUAL_SAMPLE, _MIN_FIDELITY = 300, 0.3
_NEGLIGIBLE = 1e-3
_ESS_PER_DRAW, _MIN_ESS = 1.25, 50
_MAX_PER_EFFECTIVE, _MIN_BATCH, _MAX_BATCH = 6, 10, 1_000
_MAX_CONFIRMING, _AGREEING = 12, 0.01


class Sample(NamedTuple):
    positions: np.ndarray
    """A row a draw. They are equally weighted, in random order."""
    modelled: np.ndarray
    discrepancy: Discrepancy
    diagnostics: dict[str, Any]


def sample(posterior: Posterior, draws: int, seed: int, evaluator: Evaluator) -> Sample:
    discrepancy = estimate_discrepancy(posterior.observed, posterior.space, posterior.optima[0])
    whitening = Whitening(*error_covariance(posterior.observed, discrepancy))
    laplaces, rivals = laplace_approximations(posterior, whitening)
    found = [Mode(number, laplaces, posterior, whitening, seed) for number in range(len(laplaces))]
    batch_size = max(_TRAINING_PER_KEY * posterior.space.low.size, _MIN_TRAINING)
    modes = _train_emulators(found, batch_size, evaluator)
    target_ess = max(_ESS_PER_DRAW * draws, _MIN_ESS)
    log_weights = _importance_sample(modes, target_ess, evaluator)
    truncated = truncate_weights(log_weights, target_ess)

    batches = [batch for mode in modes for batch in mode.samples]
    positions, modelled = np.vstack([b.positions for b in batches]), np.vstack([b.modelled for b in batches])
    rng, weights = np.random.default_rng([seed, draws]), softmax(truncated)
    chosen, refused = _resample_draws(posterior, positions, modelled, weights, draws, rng, evaluator)
    diagnostics = {
        "draws": draws,
        "distinct": np.unique(chosen).size,
        "effective": effective_sample_size(truncated) * draws / (refused + draws),
        "effective_uncapped": effective_sample_size(log_weights),
        "capped": float(-np.expm1(logsumexp(truncated) - logsumexp(log_weights))) + 0.0,
        "shift": _truncation_bias(positions, softmax(log_weights), weights),
        "weighed": log_weights.size,
        "solves": sum(mode.solves for mode in found),
        "pareto_k": pareto_k(log_weights),
        "pareto_threshold": pareto_threshold(log_weights.size),
        "heaviest": float(softmax(log_weights).max()),
        "memory": max(batch.autocorrelation for batch in batches),
        "unsolved": float(np.isinf(log_weights).mean()),
        "other_equilibrium": refused / (refused + draws),
        "modes_unlearnt": sum(not mode.is_trained for mode in modes),
        "rivals_explored": rivals,
        "modes": sorted(map(float, softmax([mode.log_mass for mode in modes])), reverse=True),
    }
    return Sample(positions[chosen], modelled[chosen], discrepancy, diagnostics)


def _train_emulators(modes: list[Mode], count: int, evaluator: Evaluator) -> list[Mode]:
    """Train the modes' emulators, and return the modes that turn out to matter."""
    # A round of training is worth its solves while it could save more of them in sampling.
    good_enough = max(_USUAL_SAMPLE / (_USUAL_SAMPLE + count), _MIN_FIDELITY)
    for round_ in range(min(_MAX_ROUNDS, max(math.ceil(_MAX_TRAINING / count), _MIN_ROUNDS))):
        evaluator.show_stage(f"training the emulator, round {round_ + 1}")
        for mode in modes:
            if round_ < _MIN_ROUNDS or mode.training_batches[-1].fidelity < good_enough:
                mode.train(count, evaluator)
        if round_:
            least = max(mode.log_mass for mode in modes) + math.log(_NEGLIGIBLE)
            modes = [mode for mode in modes if mode.optimistic_log_mass >= least or not mode.is_trained]
    return modes


def _importance_sample(modes: Sequence[Mode], target_ess: float, evaluator: Evaluator) -> np.ndarray:
    """The log weights of the modes' samples, which grow until they reach `target_ess` or cost too much."""
    log_weights, ess = np.zeros(0), 0.0
    efficiency = max(max(mode.training_batches[-1].fidelity for mode in modes), 0.5)
    while ess < target_ess and log_weights.size < _MAX_PER_EFFECTIVE * target_ess:
        evaluator.show_stage(f"{ess:.0f} of {target_ess:.0f} effective")
        masses = np.array([mode.log_mass for mode in modes])
        if not np.isfinite(masses).any():
            break
        more = min(1.1 * (target_ess - ess) / efficiency + _MIN_BATCH, _MAX_BATCH, 4 * target_ess)
        for mode, share in zip(modes, softmax(masses), strict=True):
            mode.sample(max(math.ceil(share * more), _MIN_BATCH), evaluator)
        each = [np.concatenate([batch.log_weights for batch in mode.samples]) for mode in modes]
        log_weights = np.concatenate([own - math.log(own.size) for own in each])
        ess = effective_sample_size(log_weights)
        efficiency = max(ess, 1) / log_weights.size
    if not ess:
        raise SolveError(
            "No draws: the model cannot be solved at the points around the fit. Narrow the bounds."
        )
    return log_weights


def _truncation_bias(positions: np.ndarray, weights: np.ndarray, truncated: np.ndarray) -> float:
    """The most that truncation moves any key's mean, in its standard deviations."""
    sds = np.sqrt(truncated @ (positions - truncated @ positions) ** 2)
    return float((np.abs((weights - truncated) @ positions) / (sds + 1e-300)).max())


def _resample_draws(
    posterior: Posterior,
    positions: np.ndarray,
    modelled: np.ndarray,
    weights: np.ndarray,
    draws: int,
    rng: np.random.Generator,
    evaluator: Evaluator,
) -> tuple[np.ndarray, int]:
    """The places of the draws, and how many others were chosen but not confirmed."""
    if posterior.confirm is None:
        return systematic_resample(weights, draws, rng), 0
    evaluator.show_stage("solving each draw in full")
    chosen, refused, weights = np.zeros(0, int), 0, weights.copy()
    for attempt in range(_MAX_CONFIRMING):
        more = systematic_resample(weights, draws - chosen.size, rng)
        distinct = np.unique(more)
        full = evaluator.evaluate(f"confirming-{draws}-{attempt}", posterior.confirm, positions[distinct])
        agrees = (np.abs(full - modelled[distinct]) < _AGREEING * posterior.observed.errors).all(axis=1)
        weights[distinct[~agrees]] = 0
        chosen = np.append(chosen, more[weights[more] > 0])
        refused += int((weights[more] == 0).sum())
        if chosen.size == draws:
            return rng.permutation(chosen), refused
        if not weights.any():
            break
    raise SolveError(
        f"No draws: at most points around the fit, {command('solve')} chooses another equilibrium than the "
        "fitted one. Narrow the bounds to keep away from that edge."
    )
