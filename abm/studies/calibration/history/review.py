"""A history's fit as tables, with what a reader should know before trusting it."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from abm._support.wording import Message, option
from abm.data.surveys.findings import some
from abm.models.solving import load_scenario
from abm.results.statistics.surveys import observation_table
from abm.scenario.scenario import Scenario
from abm.studies.calibration.history.problem import HistoryProblem
from abm.studies.calibration.history.targets import Targets
from abm.studies.calibration.steady_state.descent import Descent
from abm.studies.calibration.steady_state.review import AS_GOOD, MISSED

_PINNED = 0.7
"""A key is pinned down if the targets leave it less than this share of its prior's spread."""
_SURPRISING, _AT_BOUND = 3.0, 1e-3
_INPUTS = ("population", "mortality", "migration", "entrants", "treatment", "diagnosis", "circumcision")


def fit_table(
    shown: Targets, is_fitted: np.ndarray, before: np.ndarray, after: np.ndarray, gaps: np.ndarray
) -> pd.DataFrame:
    """A row for each target, with the model's figure before and after the fit.

    `before` and `after` are the model's values for `shown`; `gaps` are those of the fitted among them.
    """
    table, loss = observation_table(shown.observations), np.zeros(is_fitted.size)
    loss[is_fitted] = gaps[: is_fitted.sum()] ** 2
    columns = {
        "target": shown.values,
        "standard_error": shown.errors,
        "weight": is_fitted * np.array([obs.weight for obs in shown.observations]),
        "before": before,
        "fitted": after,
        "gap": after - shown.values,
        "loss": loss,
        "is_estimate": table["is_estimate"],
        "is_repeat": ~table["fitted"],
    }
    return table[["moment", "year", "sex", "age_from", "age_to", "source"]].assign(**columns)


def keys_table(problem: HistoryProblem, position: np.ndarray, slopes: np.ndarray) -> pd.DataFrame:
    """A row for each fitted key, beside its prior.

    Standard errors are those of the normal curve that best matches the posterior at the fit.
    """
    spreads, before = np.sqrt(np.diag(np.linalg.inv(slopes.T @ slopes))), problem.scenario.values()
    rows = [
        {
            "key": key,
            "before": before[key],
            "fitted": prior.value_at(at),
            "standard_error": spread * prior.slope_at(at),
            "low": prior.low,
            "high": prior.high,
            "fits_from": prior.value_at(max(at - spread, low)),
            "fits_to": prior.value_at(min(at + spread, high)),
            "pinned": spread < _PINNED,
            "at_bound": min(at - low, high - at) < _AT_BOUND,
            "prior": prior.centre,
            "prior_sd": prior.slope_at(0),
            "from_prior": at,
        }
        for (key, prior), at, spread, low, high in zip(
            problem.priors.items(), position, spreads, *problem.bounds, strict=True
        )
    ]
    return pd.DataFrame(rows)


def whose_inputs(base: Scenario) -> str:
    """Whose population a fit of `base` has, and which other inputs it has from Malawi."""
    own, shipped = base.values(), load_scenario("malawi-history").values()
    borrowed = [name for name in _INPUTS if own.get(f"inputs.{name}") == shipped[f"inputs.{name}"]]
    others = ", ".join(name for name in borrowed if name != "population")
    if "population" in borrowed:
        return "Its population is Malawi's" + (f", as are its inputs for {others}." if others else ".")
    origin = f"Its population is that of {base.name} (source: {base.sources.get('inputs.population')})"
    return origin + (f", but its inputs for {others} are Malawi's." if others else ".")


def other_country(base: Scenario, country: str | None) -> list[str]:
    # The description of a fit ends with its targets, which say nothing of its inputs.
    described = f"{base.name} {base.description.partition(' fitted to ')[0]}"
    if not country or country.casefold() in described.casefold():
        return []
    return [
        f"The targets are of {country}, but {base.name} does not say that its inputs are. Check that "
        "they match."
    ]


def doubts(
    fit: pd.DataFrame, keys: pd.DataFrame, descents: Mapping[int, Descent], best: Descent
) -> Iterator[str]:
    if not best.converged:
        yield Message(
            f"The best start was still improving when it ran out of steps. Raise {option('steps')}."
        )
    if held := list(keys["key"][keys["at_bound"]]):
        yield Message(
            f"At a bound: {', '.join(held)}. Wider bounds ({option('free', 'KEY=LOW:HIGH')}) may fit better."
        )
    if len(far := keys[keys["from_prior"].abs() > _SURPRISING]):
        listed = ", ".join(
            f"{row.key} = {row.fitted:.4g} (prior {row.prior:.4g})" for row in far.itertuples()
        )
        yield (
            f"More than {_SURPRISING:g} standard deviations from the prior: {listed}. The model may be using "
            "such a key to stand in for something that it lacks."
        )
    if len(empty := fit[fit["fitted"].isna()]):
        yield (
            f"The model has no figure for {_named(empty)}, as it has nobody there for that to be a share of. "
            "A fit counts such a figure as 0. Check the year against the outbreak's, or leave the target out."
        )
    if len(missed := fit[fit["loss"] > MISSED**2]):
        which = _named(missed)
        yield (
            f"{len(missed)} of {(fit['weight'] > 0).sum()} targets missed by more than {MISSED:g} times "
            "their "
            f"tolerance: {which}."
        )
    if sum((descent.loss or math.inf) < (best.loss or 0) + AS_GOOD for descent in descents.values()) < 2:
        yield Message(f"No second start confirms this fit. More {option('starts')} may find a better one.")


def _named(targets: pd.DataFrame) -> str:
    return some(
        f"{row.moment} of {row.sex} {row.age_from}-{row.age_to} in {row.year}" for row in targets.itertuples()
    )
