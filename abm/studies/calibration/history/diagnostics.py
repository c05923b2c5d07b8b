"""A history's fit as tables, with what a reader should know before trusting it."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from abm.data.surveys.findings import some
from abm.models.solving import load_scenario
from abm.results.statistics.surveys import observation_table
from abm.scenario.scenario import Scenario
from abm.studies.calibration.history.problem import HistoryProblem
from abm.studies.calibration.history.targets import Targets
from abm.studies.calibration.multistart import (
    MISSED,
    NOT_CONFIRMED,
    NOT_CONVERGED,
    Descent,
    as_good_as,
    bound_warnings,
)

_PINNED = 0.7
"""A key is pinned down if the targets leave it less than this share of its prior's spread."""
_SURPRISING, _AT_BOUND = 3.0, 1e-3
_INPUTS = ("population", "mortality", "migration", "entrants", "treatment", "diagnosis", "circumcision")


def fit_table(
    shown: Targets, is_fitted: np.ndarray, before: np.ndarray, after: np.ndarray, residuals: np.ndarray
) -> pd.DataFrame:
    """A row for each target, with the model's value before and after the fit.

    `before` and `after` are the model's values for `shown`; `residuals` are those of the fitted among them.
    """
    table, loss = observation_table(shown.observations), np.zeros(is_fitted.size)
    loss[is_fitted] = residuals[: is_fitted.sum()] ** 2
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


def keys_table(problem: HistoryProblem, position: np.ndarray, jacobian: np.ndarray) -> pd.DataFrame:
    """A row for each fitted key, beside its prior.

    Standard errors are those of the normal curve that best matches the posterior at the fit.
    """
    sds, before = np.sqrt(np.diag(np.linalg.inv(jacobian.T @ jacobian))), problem.scenario.values()
    rows = [
        {
            "key": key,
            "before": before[key],
            "fitted": prior.value_at(at),
            "standard_error": sd * prior.derivative_at(at),
            "low": prior.low,
            "high": prior.high,
            "fits_from": prior.value_at(max(at - sd, low)),
            "fits_to": prior.value_at(min(at + sd, high)),
            "pinned": sd < _PINNED,
            "at_bound": min(at - low, high - at) < _AT_BOUND,
            "prior": prior.median,
            "prior_sd": prior.derivative_at(0),
            "from_prior": at,
        }
        for (key, prior), at, sd, low, high in zip(
            problem.priors.items(), position, sds, *problem.bounds, strict=True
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


def warnings(
    fit: pd.DataFrame, keys: pd.DataFrame, descents: Mapping[int, Descent], best: Descent
) -> Iterator[str]:
    if not best.converged:
        yield NOT_CONVERGED
    yield from bound_warnings(list(keys["key"][keys["at_bound"]]))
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
        yield (
            f"{len(missed)} of {(fit['weight'] > 0).sum()} targets missed by more than {MISSED:g} times "
            f"their tolerance: {_named(missed)}."
        )
    if len(as_good_as(best.loss or 0.0, descents)) < 2:
        yield NOT_CONFIRMED


def _named(targets: pd.DataFrame) -> str:
    return some(
        f"{row.moment} of {row.sex} {row.age_from}-{row.age_to} in {row.year}" for row in targets.itertuples()
    )
