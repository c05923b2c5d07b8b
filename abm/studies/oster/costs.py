"""Oster's interventions priced on the deterministic path, and section 6.3's break-even rise in risky sex."""

import math
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from abm._support.containers import as_dict, as_list
from abm.errors import InputError, warn
from abm.models.oster import accounts
from abm.models.oster.cohorts import follow_cohorts
from abm.models.oster.parameters import MAX_RISE, CohortModel
from abm.models.oster.schedule import build_schedule, intervening
from abm.models.solving import Overrides, ScenarioLike, load_scenario
from abm.results.costs.charging import intervention_years
from abm.results.costs.effectiveness import cost_effectiveness
from abm.results.costs.frontier import EFFECTS, CostEffectiveness
from abm.scenario.changes import policy_alone
from abm.scenario.scenario import Scenario

INTERVENTIONS = (
    "oster-bacterial",
    "oster-herpes",
    "oster-gradual",
    "oster-abrupt",
    "oster-bacterial-gradual",
    "oster-herpes-gradual",
)
HARMS = {"infection": "infections", "life_year": "life_years_lost", "daly": "dalys_lost"}
"""The yearly column that each effect is a fall in."""

_RISES = (0.0, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 5.0, MAX_RISE)


def load_cohort_scenario(reference: ScenarioLike, overrides: Overrides = None) -> Scenario:
    scenario = load_scenario(reference)
    if scenario.model != "oster" or scenario.parameters.analytic is not None:
        raise InputError(
            f"{scenario.name} is not a scenario of Oster's cohort model. Use one that extends oster."
        )
    return load_scenario(scenario, overrides=overrides)


@cache
def _shipped_model() -> CohortModel:
    return load_scenario("oster").parameters.cohort_model()


def with_intervention(country: Scenario, policy: Scenario) -> CohortModel:
    """`country`'s model with `policy`'s [intervention] section.

    Unless the policy sets its own first_year, it starts in the country's, and lasts as long as it did.
    """
    model, plan = country.parameters.cohort_model(), policy.parameters.intervention
    own = policy.parameters.cohort_model()
    for section in (name for name in CohortModel._fields if name != "intervention"):
        if getattr(own, section) not in (getattr(model, section), getattr(_shipped_model(), section)):
            raise InputError(
                f"{policy.name} changes {section}, but only its [intervention] section is applied to "
                f"{country.name}. Move the change there, or into the country's scenario."
            )
    dated = policy if _sets_first_year(country, policy) else country
    first = dated.parameters.intervention.first_year
    if first > model.years:
        raise InputError(
            f"{dated.name}: intervention.first_year is after {country.name}'s last year. Raise years."
        )
    last = plan.last_year if plan.last_year == "none" else plan.last_year + first - plan.first_year
    if last != plan.last_year:
        warn(
            f"{policy.name} starts in {country.name}'s first_year, {first}, so its last_year moves from "
            f"{plan.last_year} to {last}. To fix its dates, give it an intervention.first_year of its own."
        )
    return model._replace(intervention=plan.model_copy(update={"first_year": first, "last_year": last}))


def _sets_first_year(country: Scenario, policy: Scenario) -> bool:
    if not policy.ancestors:
        return policy.parameters.intervention.first_year != _shipped_model().intervention.first_year
    return "intervention.first_year" in policy_alone(country, policy)


def earliest_start(models: Iterable[CohortModel]) -> int:
    return min(model.intervention.first_year for model in models)


def yearly_totals(model: CohortModel, name: str) -> tuple[accounts.Years, np.ndarray]:
    """The columns of a years table, and `accounts.losses`, for the country's own population."""
    census, among_sex_workers = follow_cohorts(model, build_schedule(model, name))
    people = model.country.by_sex("population").sum()
    years = accounts.cohort_years(model, census, among_sex_workers)
    years |= {column: years[column] * people for column in accounts.COUNTS}
    return years, accounts.losses(model, census) * people


def oster_years(*scenarios: ScenarioLike, overrides: Overrides = None) -> pd.DataFrame:
    """Give the yearly course of scenarios of Oster's model, without simulation noise.

    Args:
        *scenarios: Scenarios of Oster's cohort model. By default, `"oster"`.
        overrides: Values to change in all of them, by dotted key.

    Returns:
        A row for each `scenario` and `year`, laid out like a run's years table, with `hiv`, `infections` and
            `cost` among its columns. Counts are for the country's whole population.

    Example:
        >>> years = abm.oster_years("oster", "oster-bacterial")
        >>> years.groupby("scenario")["infections"].sum().idxmin()
        'oster-bacterial'
    """
    loaded = [load_cohort_scenario(scenario, overrides) for scenario in scenarios or ("oster",)]
    return _tables([(scenario.name, scenario.parameters.cohort_model()) for scenario in loaded])[0]


def _tables(models: Sequence[tuple[str, CohortModel]]) -> tuple[pd.DataFrame, pd.DataFrame]:
    names = [name for name, _ in models]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f'Two scenarios are called {twice[0]}. Give one another name = "...".')
    years, losses = [], []
    for name, model in models:
        columns, lost = yearly_totals(model, name)
        year, later = np.indices(lost.shape[1:]).reshape(2, -1)
        keys = {"scenario": name, "seed": 0}
        years.append(pd.DataFrame(keys | {"year": np.arange(model.years + 1)} | columns))
        amounts = {"life_years_lost": lost[0].ravel(), "dalys_lost": lost[1].ravel()}
        losses.append(pd.DataFrame(keys | {"year": year, "years_later": later} | amounts))
    return pd.concat(years, ignore_index=True), pd.concat(losses, ignore_index=True)


def oster_costs(
    country: ScenarioLike = "oster",
    interventions: Sequence[ScenarioLike] = INTERVENTIONS,
    *,
    overrides: Overrides = None,
    **options: Any,
) -> CostEffectiveness:
    """Price Oster's interventions for a country without simulation noise, as in the paper's Tables 3 and 4.

    Args:
        country: A scenario of Oster's cohort model that stands for the country without any policy.
        interventions: The scenarios to price, of which only the `[intervention]` section is used. By default,
            all that are shipped. One that sets no `first_year` starts in the country's.
        overrides: Values to change in `country`, by dotted key.
        **options: Any of those of `abm.cost_effectiveness`, such as `discount`.

    Returns:
        Each intervention's cost, effects and cost per effect in `table`, and those worth buying in
            `frontier`.

    Example:
        >>> priced = abm.oster_costs("oster", ["oster-bacterial", "oster-herpes"], discount=0.03)
        >>> priced.values()["cost_per_daly"].idxmin()
        'oster-bacterial'
    """
    base = load_country(country, overrides)
    policies = load_interventions(interventions)
    models = [(policy.name, with_intervention(base, policy)) for policy in policies]
    years, losses = _tables([(base.name, base.parameters.cohort_model()), *models])
    options = {"first_year": earliest_start(model for _, model in models)} | options
    dates = [intervention_years(model).assign(scenario=name) for name, model in models]
    years = years.merge(pd.concat(dates), "left")
    priced = cost_effectiveness(years, baseline=base.name, losses=losses, **options)
    return priced.with_notes(base.caution)


def load_country(country: ScenarioLike, overrides: Overrides = None) -> Scenario:
    """A baseline. Its own [intervention] section is replaced, so all it may say there is when to start."""
    scenario = load_cohort_scenario(country, overrides)
    changed = [key for key in as_dict("overrides", overrides) if key.lower().startswith("intervention")]
    if not scenario.parameters.intervention.is_empty or set(changed) - {"intervention.first_year"}:
        raise InputError(
            f"{scenario.name} stands for the country without a policy, so of its intervention keys only "
            "first_year counts. Set the others in the scenarios given as interventions."
        )
    return scenario


def load_interventions(interventions: Sequence[ScenarioLike]) -> list[Scenario]:
    interventions = as_list(interventions)
    if not interventions:
        raise InputError('interventions must be a list of scenarios, such as ["oster-bacterial"].')
    return [load_cohort_scenario(policy) for policy in interventions]


def oster_break_even(
    country: ScenarioLike = "oster",
    *,
    treatment: ScenarioLike = "oster-bacterial",
    rival: ScenarioLike = "oster-gradual",
    overrides: Overrides = None,
) -> pd.DataFrame:
    """Find how far risky behaviour must rise under a treatment to undo its advantage, in Oster's model.

    Both the share of people with non-marital partners and their number of partners rise.

    Args:
        country: A scenario of Oster's cohort model that stands for the country without any policy.
        treatment: The intervention under which behaviour gets riskier.
        rival: The intervention to compare it with.
        overrides: Values to change in `country`, by dotted key.

    Returns:
        A row for each unit of effect. `matches_rival` is the least rise, as a fraction, at which `treatment`
            costs as much per unit as `rival`, and `no_benefit` the least at which it gains nothing. They are
            0 if that is so already, and NaN if no rise up to 1000% does it.

    Example:
        >>> rises = abm.oster_break_even("oster", treatment="oster-bacterial", rival="oster-gradual")
        >>> list(rises.index)
        ['infection', 'life_year', 'daly']
    """
    base = load_country(country, overrides)
    policy, other = load_interventions([treatment, rival])
    treated, before = (
        with_intervention(base, policy),
        yearly_totals(base.parameters.cohort_model(), base.name)[0],
    )

    def gains(model: CohortModel) -> dict[str, float]:
        after = yearly_totals(model, base.name)[0]
        totals = {unit: float((before[harm] - after[harm]).sum()) for unit, harm in HARMS.items()}
        return totals | {"cost": float(after["cost"][intervening(model)].sum())}

    @cache
    def gains_at(rise: float) -> dict[str, float]:
        plan = treated.intervention.model_copy(update={"risky_behaviour_rise": rise})
        return gains(treated._replace(intervention=plan))

    rivals = gains(with_intervention(base, other))
    if rivals["cost"] <= 0 or min(rivals[unit] for unit in HARMS) <= 0:
        raise InputError(
            f"{other.name} has no cost or no benefit, so no cost per unit to match. Choose another."
        )

    def least_rise(unit: str, gain_per_cost: float) -> float:
        def margin(rise: float) -> float:
            return gains_at(rise)[unit] - gain_per_cost * gains_at(rise)["cost"]

        if margin(0.0) <= 0:
            return 0.0
        brackets = ((low, high) for low, high in pairwise(_RISES) if margin(high) <= 0)
        bracket = next(brackets, None)
        return brentq(margin, *bracket, xtol=1e-7) if bracket else math.nan

    rows = [
        (unit, least_rise(unit, rivals[unit] / rivals["cost"]), least_rise(unit, 0.0)) for unit in EFFECTS
    ]
    table = pd.DataFrame(rows, columns=["per", "matches_rival", "no_benefit"]).set_index("per")
    table.attrs["caution"] = base.caution
    return table
