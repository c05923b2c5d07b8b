"""Posterior draws for a model without a calendar. The prior is flat in each key's position."""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np

from abm.models.search.solver import is_search_model
from abm.studies.calibration.posterior.problem import (
    Label,
    Observations,
    Optimum,
    ParameterSpace,
    Posterior,
    Values,
    with_rare_kinds_pooled,
)
from abm.studies.calibration.steady_state.problem import Problem, Trial


def posterior_of(
    problem: Problem, best: Trial, ends: Iterable[Values | None], rivals: Iterable[Values]
) -> Posterior:
    """Describe the fit for the posterior sampler.

    Equilibria are followed from each start's end, which is quick. Each draw is then solved in full.
    """
    fitted = [target for target in problem.targets.rows if target.weight]
    labels = [
        Label(each.measure.moment, each.experiment, f"{each.measure.sex} {each.measure.ages}")
        for each in fitted
    ]
    errors = np.array([target.tolerance for target in fitted])
    observed = Observations(
        np.array([target.value for target in fitted]),
        errors,
        with_rare_kinds_pooled(labels, np.ones(len(fitted), bool)),
    )
    is_fitted, optima = np.isfinite(problem.tolerances), []
    others = [end for end in ends if end and end != best.values]
    for place, values in enumerate([best.values, *others, *rivals]):
        if trial := problem.attempt(problem.values_at(problem.position_of(values))) if place else best:
            slopes = problem.slopes(trial)[is_fitted] * errors[:, None]
            follow = partial(_model_at, problem, trial)
            optima.append(
                Optimum(trial.position, trial.figures[is_fitted], slopes, follow, place > len(others))
            )
    space = ParameterSpace(np.zeros(len(problem.keys)), np.ones(len(problem.keys)), is_uniform=True)
    confirm = partial(_model_at, problem, None) if is_search_model(problem.scenario) else None
    return Posterior(space, observed, optima, confirm)


def _model_at(problem: Problem, near: Trial | None, position: np.ndarray) -> np.ndarray:
    trial = problem.attempt(problem.values_at(position), near=near)
    return (trial.figures if trial else np.full(len(problem.targets.rows), math.nan))[
        np.isfinite(problem.tolerances)
    ]
