"""Solving a Kremer scenario: each of its steady states, or the path of its outbreak."""

import math
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from abm._support.wording import marked
from abm.errors import InputError, SolveError
from abm.models.kremer.market import Market
from abm.models.kremer.parameters import KremerParameters
from abm.models.kremer.path import TOLERANCE, Path, destination, outbreak
from abm.models.kremer.roots import SHARES
from abm.models.kremer.steady import SteadyState, steady_states
from abm.models.moments import closing_years
from abm.models.solution import DISEASE_FREE, ENDEMIC, PolicyColumns, Solution
from abm.models.solving import Overrides, ScenarioLike, load_scenario
from abm.scenario.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd

TABLE_TOLERANCE = 1e-5
"""The relative error in partners from interpolating in the policy table."""
_SETTLED_WITHIN = 0.001


def find_solutions(scenario: Scenario) -> list[Solution]:
    market = Market.of(scenario.parameters)
    try:
        states = steady_states(market)
        if scenario.parameters.start == "outbreak":
            return [_after_outbreak(scenario, market, states)]
    except SolveError as error:
        raise SolveError(f"{scenario.name}: {marked(error)}") from None
    return [_at_rest(scenario, market, state) for state in states]


def instantaneous_equilibria(
    scenario: ScenarioLike, hiv: Mapping[str, float], *, overrides: Overrides = None
) -> "pd.DataFrame":
    """Every equilibrium of behaviour in a Kremer scenario, given each group's prevalence by name.

    A row has `pool_hiv`, `stable`, `feedback` (the slope of realised on expected pool prevalence) and
    `partners_GROUP`, a year. Any prevention is taken to be in force.
    """
    import pandas as pd

    loaded = load_scenario(scenario, overrides=overrides)
    if not isinstance(loaded.parameters, KremerParameters):
        raise InputError(f"{loaded.name}: its model is {loaded.model}. Give a scenario such as kremer.")
    names = list(loaded.parameters.groups)
    if set(hiv) != set(names) or not all(0 <= hiv[name] <= 1 for name in names):
        raise InputError(f"hiv = {hiv}: give a share from 0 to 1 for each of {', '.join(names)}.")
    return pd.DataFrame(
        {"pool_hiv": found.pool_hiv, "stable": found.stable, "feedback": found.feedback}
        | {f"partners_{name}": rate for name, rate in zip(names, found.partners, strict=True)}
        for found in Market.of(loaded.parameters).equilibria([hiv[name] for name in names])
    )


def _at_rest(scenario: Scenario, market: Market, state: SteadyState) -> Solution:
    moments = market.moments(state.hiv, state.pool_hiv)
    notes: tuple[str, ...] = ()
    if state.equilibria > 1:
        notes = ("This steady state is not robust: at its prevalences, behaviour has another equilibrium.",)
    return Solution(
        scenario=scenario,
        moments=moments | _long_run(market, state),
        residual=state.residual,
        tabulate=partial(_tabulate, scenario.parameters),
        stable=state.stable,
        label=_label(state),
        notes=notes,
        state=_state(Path(state.hiv[None], np.array([state.pool_hiv])), [moments]),
    )


def _after_outbreak(scenario: Scenario, market: Market, states: list[SteadyState]) -> Solution:
    parameters: KremerParameters = scenario.parameters
    path, before = outbreak(parameters), Market.of(parameters, prevention=False)
    years = [
        (market if year >= parameters.prevention.year else before).moments(
            path.hiv[year], path.pool_hiv[year]
        )
        for year in range(parameters.years)
    ]
    closing = years[-closing_years(parameters.years) :]
    moments = {name: float(np.mean([year[name] for year in closing])) for name in closing[0]}
    reached = destination(market, path, states)
    moments |= _long_run(market, reached)

    notes = []
    if not all(abs(year["hiv"] - moments["hiv_steady_state"]) <= _SETTLED_WITHIN for year in closing):
        notes.append(
            f"The path has not settled: the figures are means over its last {len(closing)} years. "
            + (f"It leads to {moments['hiv_steady_state']:.1%}." if reached else "It may cycle for ever.")
        )
    if others := [state for state in states if state.stable and state is not reached]:
        listed = " and ".join(f"{market.shares @ state.hiv:.1%}" for state in others)
        notes.append(f"History matters: another start could settle at {listed} prevalence.")
    if len((before if parameters.prevention.year else market).equilibria(path.hiv[0])) > 1:
        notes.append("Behaviour has several equilibria in year 0. The path takes that with the safest pool.")
    return Solution(
        scenario=scenario,
        moments=moments,
        residual=max(TOLERANCE, reached.residual if reached else 0.0),
        tabulate=partial(_tabulate, parameters),
        label=_label(reached) if reached else f"{ENDEMIC}, unsettled",
        notes=tuple(notes),
        state=_state(path, years),
    )


def _label(state: SteadyState) -> str:
    return (ENDEMIC if state.pool_hiv else DISEASE_FREE) + (", not robust" if state.equilibria > 1 else "")


def _long_run(market: Market, state: SteadyState | None) -> dict[str, float]:
    return {
        "hiv_steady_state": float(market.shares @ state.hiv) if state else math.nan,
        "r0": market.reproduction_number(),
        "leading_eigenvalue": state.growth_rate if state else math.nan,
        "behavioural_equilibria": float(state.equilibria) if state else math.nan,
    }


def _state(path: Path, years: list[dict[str, float]]) -> dict[str, Any]:
    return {
        "group_hiv": path.hiv[: len(years)].tolist(),
        "path": {name: [year[name] for year in years] for name in years[0]},
    }


def _tabulate(parameters: KremerParameters) -> PolicyColumns:
    """Each group's partners against the chance that a partner is infected, without and with prevention."""
    markets = [Market.of(parameters, prevention=prevention) for prevention in (False, True)]

    def rates(partner_hiv: np.ndarray) -> np.ndarray:
        return np.array([market.partners(partner_hiv[:, None]).T for market in markets])

    # Points are added at kinks and on the steep way up to the cap until straight lines will do.
    grid = np.concatenate([[0.0], SHARES[::10]])
    for _ in range(40):
        middles, table = (grid[:-1] + grid[1:]) / 2, rates(grid)
        exact, line = rates(middles), (table[..., :-1] + table[..., 1:]) / 2
        rough = (np.abs(line - exact) > TABLE_TOLERANCE * (exact + 1e-3)).any(axis=(0, 1))
        if not (rough := rough & (grid[:-1] > 0)).any():
            break
        grid = np.union1d(grid, middles[rough])
    table = rates(grid)
    prevention, group, point = (axis.ravel() for axis in np.indices(table.shape))
    return {
        "prevention": prevention.astype(bool),
        "group": np.array(list(parameters.groups), dtype=object)[group],
        "partner_hiv": grid[point],
        "partners_per_year": table.ravel(),
    }
