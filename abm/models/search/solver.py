"""From a search model's scenario to its `Solution`s, and from a solution back to its economy."""

from functools import partial

import numpy as np

from abm.errors import InputError
from abm.models.search.economy import Economy
from abm.models.search.finder import Equilibrium, Finder
from abm.models.search.moments import empty_markets, only_infected_marry, people
from abm.models.search.names import BIRTHS
from abm.models.search.system import split
from abm.models.solution import DISEASE_FREE, ENDEMIC, ONLY_INFECTED_MARRY, PolicyColumns, Solution
from abm.scenario.registry import MODELS, load_part
from abm.scenario.scenario import Scenario

_EVERYONE = 1 - 1e-9


def is_search_model(scenario: Scenario) -> bool:
    """Whether the scenario's model is solved through an `Economy`."""
    return MODELS[scenario.model].economy is not None


def economy_of(scenario: Scenario, *, coarse: bool = False) -> Economy:
    """A new economy with the scenario's parameters. Raises InputError if it is not a search model's."""
    economy = MODELS[scenario.model].economy
    if economy is None:
        searchers = " and ".join(name for name, entry in MODELS.items() if entry.economy)
        raise InputError(
            f"{scenario.name} is a {scenario.model} scenario; this needs one of the {searchers} models."
        )
    return load_part(economy)(scenario.parameters, coarse=coarse)


def point_in(solution: Solution) -> np.ndarray:
    """The equilibrium's prices and shares, as a point of its `System`."""
    return np.array(solution.state["point"])


def find_solutions(scenario: Scenario, *, unstable_too: bool = True) -> list[Solution]:
    """Every equilibrium that the search finds, in no order."""
    economy = economy_of(scenario)
    found = Finder(economy, economy_of(scenario, coarse=True)).search(unstable_too=unstable_too)
    return [solution_of(scenario, economy, equilibrium) for equilibrium in found]


def find_stable_solutions(scenario: Scenario) -> list[Solution]:
    """The equilibria of a quicker search, which looks only for stable ones."""
    return find_solutions(scenario, unstable_too=False)


def solution_of(scenario: Scenario, economy: Economy, equilibrium: Equilibrium) -> Solution:
    """An equilibrium with its moments, label and notes. Its table is built on first use."""
    prices, shares = split(equilibrium.point)
    outcome = economy.respond(prices, shares)
    by_sex = economy.by_sex(outcome.totals)
    empty, life_quarters = empty_markets(by_sex), float(people(by_sex.sum(axis=0)) / by_sex[:, BIRTHS].sum())
    notes = [
        f"The {name} market is empty: its transfer and pools describe those closest to joining it."
        for name in empty
    ]
    kinds = [ENDEMIC if equilibrium.endemic else DISEASE_FREE, *(f"no {name} market" for name in empty)]
    if only_infected_marry(by_sex):
        kinds.append(ONLY_INFECTED_MARRY)
        notes.append("Almost only the infected marry, because everyone expects a spouse to be infected.")
    moments = economy.moments(prices, shares, outcome)
    if moments["singles_having_sex"] > _EVERYONE:
        notes.append(
            "Every single finds a partner, so a range of transfers clears the markets; these are one choice."
        )
    if equilibrium.stable and not equilibrium.endemic:
        notes.insert(0, "The disease dies out.")
    return Solution(
        scenario=scenario,
        moments=moments,
        residual=equilibrium.residual,
        tabulate=partial(_tabulate, scenario, equilibrium.point),
        stable=equilibrium.stable,
        label=", ".join(kinds),
        notes=tuple(notes),
        state={
            "point": equilibrium.point.tolist(),
            "shares": shares.tolist(),
            "life_quarters": life_quarters,
        },
    )


def _tabulate(scenario: Scenario, point: np.ndarray) -> PolicyColumns:
    return economy_of(scenario).policy_columns(*split(point))
