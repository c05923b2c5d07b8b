"""Oster's section 7: the best use of a budget, when a country gets one whole package or nothing.

That is a multiple-choice knapsack, and is solved as one. Funding packages in order of their incremental
ratios can leave money idle that a worse ratio would have used.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, milp

from abm._support.containers import as_list
from abm._support.text import count_option, parse_count, parse_number
from abm.errors import InputError, SolveError
from abm.models.solving import ScenarioLike
from abm.results.costs.frontier import EFFECTS, check_unit
from abm.studies.oster.costs import (
    HARMS,
    INTERVENTIONS,
    earliest_start,
    load_country,
    load_interventions,
    with_intervention,
    yearly_totals,
)

MAX_COUNTRIES = 250
NOTHING = "none"
_GAP = 1e-6
_SECONDS = 120

PACKAGES = tuple(name for name in INTERVENTIONS if name != "oster-abrupt")
"""Abrupt change is another guess at the effect of the same campaign, so nobody can choose it."""


def oster_budget(
    budget: float | str,
    countries: Sequence[ScenarioLike] = ("oster",),
    interventions: Sequence[ScenarioLike] = PACKAGES,
    *,
    per: str = "infection",
    years: int | None = None,
) -> pd.DataFrame:
    """Choose the intervention for each country that gains most within a shared budget, in Oster's model.

    A country gets one whole package or nothing. Nothing is discounted.

    Args:
        budget: The money for all countries and years together, in the unit of the interventions' costs.
        countries: Scenarios of Oster's cohort model, each of a country without any policy.
        interventions: The packages to choose from, of which only the `[intervention]` section is used.
        per: What to gain most of: `"infection"` averted, `"life_year"` or `"daly"`.
        years: How many years of intervention the budget covers, from the earliest start. By default, all that
            each country's scenario runs for.

    Returns:
        A row for each `country`: its `intervention` ("none" if it gets nothing), `cost`,
            `infections_averted`, `life_years_gained`, `dalys_averted`, and the `share_averted` of its
            infections.

    Example:
        >>> abm.oster_budget(1e9, ["oster"], ["oster-bacterial", "oster-herpes"])["intervention"].tolist()
        ['oster-bacterial']
    """
    money, effect = _money(budget), EFFECTS[check_unit(per)]
    countries = as_list(countries)
    if not 1 <= len(countries) <= MAX_COUNTRIES:
        raise InputError(f'countries must be a list of 1 to {MAX_COUNTRIES} scenarios, such as ["oster"].')
    loaded, policies = [load_country(country) for country in countries], load_interventions(interventions)
    names = [country.name for country in loaded]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f'Two countries are called {twice[0]}. Give one another name = "...".')

    rows = []
    for country in loaded:
        models = [(policy.name, with_intervention(country, policy)) for policy in policies]
        first = earliest_start(model for _, model in models)
        most = country.parameters.years - first + 1
        counted = slice(
            first, first + count_option("years", most if years is None else years, least=1, most=most)
        )
        before = yearly_totals(country.parameters.cohort_model(), country.name)[0]
        infections = before["infections"][counted].sum()
        for name, after in [(NOTHING, before), *((n, yearly_totals(m, country.name)[0]) for n, m in models)]:
            gains = [(before[harm] - after[harm])[counted].sum() for harm in HARMS.values()]
            share = gains[0] / infections if infections else np.nan
            rows.append((country.name, name, after["cost"][counted].sum(), *gains, share))
    menu = pd.DataFrame(rows, columns=["country", "intervention", "cost", *EFFECTS.values(), "share_averted"])

    shape = len(loaded), len(policies) + 1
    costs, effects = (menu[column].to_numpy().reshape(shape) for column in ("cost", effect))
    picks = best_choices(costs, effects, money)
    chosen = menu.iloc[np.arange(len(loaded)) * shape[1] + picks].reset_index(drop=True)
    chosen.attrs["caution"] = " ".join(dict.fromkeys(country.caution for country in loaded)).strip()
    return chosen


def _money(budget: object) -> float:
    try:
        money = float(parse_count(budget)) if isinstance(budget, str) else parse_number(budget)
    except ValueError as error:
        raise InputError(f"budget = {budget}: {error}.") from None
    if money < 0:
        raise InputError(f"budget = {budget}: it must be at least 0.")
    return money


def best_choices(costs: np.ndarray, effects: np.ndarray, budget: float) -> np.ndarray:
    """A column for each row of (country, option), where option 0 is free and gains nothing.

    The total effect is within a millionth of the greatest that `budget` can buy.
    """
    countries, options = costs.shape
    # Leaving out what another option beats means that no money goes on a tie.
    as_good = (costs[:, None] <= costs[..., None]) & (effects[:, None] >= effects[..., None])
    beaten = as_good & (~as_good.swapaxes(1, 2) | np.tri(options, k=-1, dtype=bool))
    allowed = (costs <= budget) & ~beaten.any(axis=2)
    rules = [
        LinearConstraint(np.kron(np.eye(countries), np.ones(options)), 1, 1),
        LinearConstraint((allowed * costs).ravel() / (budget or 1), ub=1),
    ]
    gains = (allowed * effects).ravel()
    for _ in range(100):
        found = milp(
            -gains * (1000 / (gains.max() or 1)),
            constraints=rules,
            integrality=np.ones(costs.size),
            bounds=Bounds(0, allowed.ravel()),
            options={"mip_rel_gap": _GAP, "time_limit": _SECONDS},
        )
        if not found.success:
            break
        picks = found.x.reshape(costs.shape).argmax(axis=1)
        if costs[np.arange(countries), picks].sum() <= budget * (1 + 1e-12):
            return picks
        # The solver's tolerance let it overspend by a hair: rule that choice out.
        rules.append(LinearConstraint(np.round(found.x), ub=countries - 1))
    raise SolveError("The best use of the budget was not found. Try fewer countries or interventions.")
