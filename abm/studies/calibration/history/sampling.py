"""Posterior draws for a history, and what they predict of the targets that a backtest holds out."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from abm.studies.calibration.history.descent import Slopes
from abm.studies.calibration.history.problem import HistoryProblem
from abm.studies.calibration.history.targets import Targets
from abm.studies.calibration.posterior.discrepancy import QUANTILES, predictive_intervals
from abm.studies.calibration.posterior.evaluator import Evaluator
from abm.studies.calibration.posterior.problem import (
    Label,
    Observations,
    Optimum,
    ParameterSpace,
    Posterior,
    Values,
    with_rare_kinds_pooled,
)
from abm.studies.calibration.posterior.sampler import Sample


def observations_of(targets: Targets, is_fitted: np.ndarray) -> Observations:
    """Describe the targets for the posterior sampler.

    A target that is not fitted has its standard error, whatever its weight.
    """
    observations = [
        f if used else f._replace(weight=1.0) for f, used in zip(targets.observations, is_fitted, strict=True)
    ]
    labels = [
        Label(f.moment + " estimates" * f.is_estimate, f"{f.source} {f.year}", f.people) for f in observations
    ]
    return Observations(
        targets.values,
        targets.errors / np.sqrt([obs.weight for obs in observations]),
        with_rare_kinds_pooled(labels, is_fitted),
        targets.reporting_errors,
    )


def posterior_of(
    problem: HistoryProblem, ends: Iterable[Values | None], rivals: Iterable[Values], slopes: Slopes
) -> Posterior:
    """Describe the fit for the posterior sampler. `ends` are those of the starts, the best fit's first."""
    count, optima = len(problem.targets.observations), []
    distinct = list(dict.fromkeys(tuple(problem.position_of(end)) for end in ends if end))
    for place, position in enumerate([*map(np.array, distinct), *map(problem.position_of, rivals)]):
        if np.isfinite(gaps := problem.gaps(position)).all():
            plain = problem.targets.whitening.undo(slopes(position, gaps)[:count])
            optima.append(
                Optimum(position, problem.modelled(position), plain, problem.modelled, place >= len(distinct))
            )
    low, high = problem.bounds
    return Posterior(
        ParameterSpace(low, high, is_uniform=False),
        observations_of(problem.targets, np.ones(count, bool)),
        optima,
    )


def predictions(
    problem: HistoryProblem, shown: Targets, is_fitted: np.ndarray, found: Sample, evaluator: Evaluator
) -> pd.DataFrame:
    """A row for each of `shown`, with 95% intervals for the model's figure and for the survey's."""
    evaluator.show_stage("predicting")
    model = replace(problem, targets=shown).modelled
    observations = evaluator.evaluate(f"predicting-{len(found.positions)}", model, found.positions)
    observations = observations[np.isfinite(observations).all(axis=1)]
    ends = np.full((2, is_fitted.size), np.nan)
    ends[:, ~is_fitted] = predictive_intervals(
        observations_of(shown, is_fitted), is_fitted, found.discrepancy, observations
    )
    is_rate = np.array([obs.moment == "casual_partner_rate" for obs in shown.observations])
    (low, high), (model_low, model_high) = (
        ends.clip(0, np.where(is_rate, np.inf, 1)),
        np.quantile(observations, QUANTILES, 0),
    )
    inside = (low <= shown.values) & (shown.values <= high)
    return pd.DataFrame(
        {"model_low": model_low, "model_high": model_high, "low": low, "high": high, "inside": inside}
    )
