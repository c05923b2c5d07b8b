"""Posterior draws for a history, and what they predict of the targets that a backtest holds out."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from abm.studies.calibration.history.least_squares import Jacobian
from abm.studies.calibration.history.problem import HistoryProblem
from abm.studies.calibration.history.targets import Targets
from abm.studies.calibration.posterior.discrepancy import QUANTILES, predictive_intervals
from abm.studies.calibration.posterior.evaluator import Evaluator
from abm.studies.calibration.posterior.problem import (
    Label,
    ObservedData,
    Optimum,
    ParameterSpace,
    Posterior,
    Values,
    with_rare_kinds_pooled,
)
from abm.studies.calibration.posterior.sampler import Sample


def observed_data(targets: Targets, is_fitted: np.ndarray) -> ObservedData:
    """Describe the targets for the posterior sampler.

    A target that is not fitted has its standard error, whatever its weight.
    """
    weights = np.where(is_fitted, [obs.weight for obs in targets.observations], 1.0)
    labels = [
        Label(
            f"{obs.moment} estimates" if obs.is_estimate else obs.moment,
            f"{obs.source} {obs.year}",
            obs.people,
        )
        for obs in targets.observations
    ]
    return ObservedData(
        targets.values,
        targets.errors / np.sqrt(weights),
        with_rare_kinds_pooled(labels, is_fitted),
        targets.reporting_errors,
    )


def posterior_of(
    problem: HistoryProblem, ends: Iterable[Values | None], rivals: Iterable[Values], jacobian: Jacobian
) -> Posterior:
    """Describe the fit for the posterior sampler. `ends` are those of the starts, the best fit's first."""
    count, optima = len(problem.targets.observations), []
    distinct = list(dict.fromkeys(tuple(problem.position_of(end)) for end in ends if end))
    for place, position in enumerate([*map(np.array, distinct), *map(problem.position_of, rivals)]):
        if np.isfinite(residuals := problem.residuals(position)).all():
            plain = problem.targets.whitening.undo(jacobian(position, residuals)[:count])
            optima.append(
                Optimum(position, problem.modelled(position), plain, problem.modelled, place >= len(distinct))
            )
    (low, high), observed = problem.bounds, observed_data(problem.targets, np.ones(count, bool))
    return Posterior(ParameterSpace(low, high, is_uniform=False), observed, optima)


def predictions(
    problem: HistoryProblem, shown: Targets, is_fitted: np.ndarray, found: Sample, evaluator: Evaluator
) -> pd.DataFrame:
    """A row for each of `shown`, with 95% intervals for the model's value and for the survey's."""
    evaluator.show_stage("predicting")
    model = replace(problem, targets=shown).modelled
    modelled = evaluator.evaluate(f"predicting-{len(found.positions)}", model, found.positions)
    modelled = modelled[np.isfinite(modelled).all(axis=1)]
    ends = np.full((2, is_fitted.size), np.nan)
    ends[:, ~is_fitted] = predictive_intervals(
        observed_data(shown, is_fitted), is_fitted, found.discrepancy, modelled
    )
    is_rate = np.array([obs.moment == "casual_partner_rate" for obs in shown.observations])
    low, high = ends.clip(0, np.where(is_rate, np.inf, 1))
    model_low, model_high = np.quantile(modelled, QUANTILES, 0)
    inside = (low <= shown.values) & (shown.values <= high)
    return pd.DataFrame(
        {"model_low": model_low, "model_high": model_high, "low": low, "high": high, "inside": inside}
    )
