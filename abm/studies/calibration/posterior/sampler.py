"""Importance sampling from an emulated posterior, a mode at a time.

Each mode first teaches its emulator, by running the model where the emulator puts the posterior. The emulator
is then fixed, and fresh points are weighted by the ratio of the true density to the emulated one.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp, softmax

from abm.errors import SolveError
from abm.studies.calibration.posterior.covariance import Whitening
from abm.studies.calibration.posterior.journal import Journal
from abm.studies.calibration.posterior.misfit import Misfit, estimate_misfit, widened
from abm.studies.calibration.posterior.mode import Mode, outlines_of
from abm.studies.calibration.posterior.pareto import pareto_k, pareto_threshold
from abm.studies.calibration.posterior.problem import Subject
from abm.studies.calibration.posterior.smc import effective_size, resample

_LESSON_PER_KEY, _LEAST_LESSON = 10, 30
_LEAST_LESSONS, _MOST_LESSONS, _MOST_LEARNT = 3, 8, 1_800
_USUAL_SAMPLE, _LEAST_FIDELITY = 300, 0.3
_NEGLIGIBLE = 1e-3
_SPARE, _LEAST_EFFECTIVE = 1.25, 50
_MOST_PER_EFFECTIVE, _LEAST_BATCH, _MOST_BATCH = 6, 10, 1_000
_MOST_CONFIRMING, _AGREEING = 12, 0.01


class Sample(NamedTuple):
    positions: np.ndarray
    """A row a draw. They are equally weighted, in random order."""
    figures: np.ndarray
    misfit: Misfit
    diagnostics: dict[str, Any]


def sample(subject: Subject, draws: int, seed: int, journal: Journal) -> Sample:
    misfit = estimate_misfit(subject.evidence, subject.space, subject.peaks[0])
    whitening = Whitening(*widened(subject.evidence, misfit))
    outlines, rivals = outlines_of(subject, whitening)
    found = [Mode(number, outlines, subject, whitening, seed) for number in range(len(outlines))]
    modes = _teach(found, max(_LESSON_PER_KEY * subject.space.low.size, _LEAST_LESSON), journal)
    wanted = max(_SPARE * draws, _LEAST_EFFECTIVE)
    log_weights = _weigh(modes, wanted, journal)
    capped = cap(log_weights, wanted)

    batches = [batch for mode in modes for batch in mode.samples]
    positions, figures = np.vstack([b.positions for b in batches]), np.vstack([b.figures for b in batches])
    rng = np.random.default_rng([seed, draws])
    chosen, refused = _choose(subject, positions, figures, softmax(capped), draws, rng, journal)
    diagnostics = {
        "draws": draws,
        "distinct": np.unique(chosen).size,
        "effective": effective_size(capped) * draws / (refused + draws),
        "effective_uncapped": effective_size(log_weights),
        "capped": float(-np.expm1(logsumexp(capped) - logsumexp(log_weights))) + 0.0,
        "shift": _shift(positions, softmax(log_weights), softmax(capped)),
        "weighed": log_weights.size,
        "solves": sum(mode.solves for mode in found),
        "pareto_k": pareto_k(log_weights),
        "pareto_threshold": pareto_threshold(log_weights.size),
        "heaviest": float(softmax(log_weights).max()),
        "memory": max(batch.memory for batch in batches),
        "unsolved": float(np.isinf(log_weights).mean()),
        "other_equilibrium": refused / (refused + draws),
        "modes_unlearnt": sum(not mode.is_learnt for mode in modes),
        "rivals_explored": rivals,
        "modes": sorted(map(float, softmax([mode.log_mass for mode in modes])), reverse=True),
    }
    return Sample(positions[chosen], figures[chosen], misfit, diagnostics)


def _teach(modes: list[Mode], count: int, journal: Journal) -> list[Mode]:
    """Train the modes' emulators, and return the modes that turn out to matter."""
    # A lesson is worth its solves while it could save more of them in sampling.
    good_enough = max(_USUAL_SAMPLE / (_USUAL_SAMPLE + count), _LEAST_FIDELITY)
    for lesson in range(min(_MOST_LESSONS, max(math.ceil(_MOST_LEARNT / count), _LEAST_LESSONS))):
        journal.say(f"learning, round {lesson + 1}")
        for mode in modes:
            if lesson < _LEAST_LESSONS or mode.lessons[-1].fidelity < good_enough:
                mode.learn(count, journal)
        if lesson:
            least = max(mode.log_mass for mode in modes) + math.log(_NEGLIGIBLE)
            modes = [mode for mode in modes if mode.hoped_log_mass >= least or not mode.is_learnt]
    return modes


def _weigh(modes: Sequence[Mode], wanted: float, journal: Journal) -> np.ndarray:
    """The log weights of the modes' samples, which grow until they are worth `wanted` or cost too much."""
    log_weights, effective = np.zeros(0), 0.0
    efficiency = max(max(mode.lessons[-1].fidelity for mode in modes), 0.5)
    while effective < wanted and log_weights.size < _MOST_PER_EFFECTIVE * wanted:
        journal.say(f"{effective:.0f} of {wanted:.0f} effective")
        masses = np.array([mode.log_mass for mode in modes])
        if not np.isfinite(masses).any():
            break
        more = min(1.1 * (wanted - effective) / efficiency + _LEAST_BATCH, _MOST_BATCH, 4 * wanted)
        for mode, share in zip(modes, softmax(masses), strict=True):
            mode.sample(max(math.ceil(share * more), _LEAST_BATCH), journal)
        each = [np.concatenate([batch.log_weights for batch in mode.samples]) for mode in modes]
        log_weights = np.concatenate([own - math.log(own.size) for own in each])
        effective = effective_size(log_weights)
        efficiency = max(effective, 1) / log_weights.size
    if not effective:
        raise SolveError(
            "No draws: the model cannot be solved at the points around the fit. Narrow the bounds."
        )
    return log_weights


def cap(log_weights: np.ndarray, wanted: float) -> np.ndarray:
    """The weights, with the largest cut down just enough to be worth `wanted`, and never to below the median.

    That trades noise for a bias towards the emulator.
    """

    def spare(ceiling: float) -> float:
        return effective_size(np.minimum(log_weights, ceiling)) - wanted

    lowest, highest = np.median(log_weights[np.isfinite(log_weights)]), log_weights.max()
    if spare(highest) >= 0:
        return log_weights
    return np.minimum(log_weights, brentq(spare, lowest, highest) if spare(lowest) > 0 else lowest)


def _shift(positions: np.ndarray, weights: np.ndarray, capped: np.ndarray) -> float:
    """The most that capping moves any key's mean, in its standard deviations."""
    spreads = np.sqrt(capped @ (positions - capped @ positions) ** 2)
    return float((np.abs((weights - capped) @ positions) / (spreads + 1e-300)).max())


def _choose(
    subject: Subject,
    positions: np.ndarray,
    figures: np.ndarray,
    weights: np.ndarray,
    draws: int,
    rng: np.random.Generator,
    journal: Journal,
) -> tuple[np.ndarray, int]:
    """The places of the draws, and how many others were chosen but not confirmed."""
    if subject.confirm is None:
        return resample(weights, draws, rng), 0
    journal.say("solving each draw in full")
    chosen, refused, weights = np.zeros(0, int), 0, weights.copy()
    for attempt in range(_MOST_CONFIRMING):
        more = resample(weights, draws - chosen.size, rng)
        distinct = np.unique(more)
        full = journal.evaluate(f"confirming-{draws}-{attempt}", subject.confirm, positions[distinct])
        agrees = (np.abs(full - figures[distinct]) < _AGREEING * subject.evidence.errors).all(axis=1)
        weights[distinct[~agrees]] = 0
        chosen, refused = (
            np.append(chosen, more[weights[more] > 0]),
            refused + int((weights[more] == 0).sum()),
        )
        if chosen.size == draws:
            return rng.permutation(chosen), refused
        if not weights.any():
            break
    raise SolveError(
        "No draws: at most points around the fit, abm solve chooses another equilibrium than the fitted one. "
        "Narrow the bounds to keep away from that edge."
    )
