"""Solving an Auld scenario: the path of its outbreak, or each of its steady states."""

import math
from functools import partial

import numpy as np

from abm._support.wording import WITH_SOLVE_ALL, Message, marked, option_entry
from abm.errors import SolveError
from abm.models.auld.distribution import market_of
from abm.models.auld.market import PERIODS_PER_YEAR, Behaviour, Market
from abm.models.auld.parameters import AuldParameters
from abm.models.auld.path import Path, outbreak, transmission_by_period
from abm.models.auld.steady import SteadyState, reproduction_number, steady_states
from abm.models.moments import closing_years
from abm.models.solution import DISEASE_FREE, ENDEMIC, PolicyColumns, Solution
from abm.scenario.scenario import Scenario

_SETTLED_WITHIN = 0.001
_NEGLIGIBLE = 1e-9
_ANOTHER_PATH_BEYOND = 0.01


def find_solutions(scenario: Scenario) -> list[Solution]:
    parameters: AuldParameters = scenario.parameters
    market = market_of(parameters)
    transmission = float(transmission_by_period(parameters)[-1])
    try:
        states = steady_states(market, transmission, myopic=parameters.expectations == "myopic")
        if parameters.start == "steady-state":
            return [_at_rest(scenario, market, state, transmission) for state in states]
        return [_after_outbreak(scenario, market, states)]
    except SolveError as error:
        raise SolveError(f"{scenario.name}: {marked(error)}") from None


def _at_rest(scenario: Scenario, market: Market, state: SteadyState, transmission: float) -> Solution:
    moments = market.moments(state.hiv, state.behaviour, transmission)
    behaviour = Behaviour(state.behaviour.active[None], state.behaviour.partners[None])
    path = Path(state.hiv[None], behaviour, np.array([moments["risk_per_partner"]]))
    return Solution(
        scenario=scenario,
        moments=moments
        | {"hiv_steady_state": moments["hiv"], "r0": reproduction_number(market, transmission)},
        residual=state.residual,
        tabulate=partial(_tabulate, market, path),
        stable=state.stable,
        label=ENDEMIC if state.pool_hiv else DISEASE_FREE,
        state=_state(market, [moments], np.array([transmission])),
    )


def _after_outbreak(scenario: Scenario, market: Market, states: list[SteadyState]) -> Solution:
    parameters: AuldParameters = scenario.parameters
    transmission = transmission_by_period(parameters)
    path = outbreak(market, parameters)
    periods = [market.moments(hiv, path.behaviour.at(t), transmission[t]) for t, hiv in enumerate(path.hiv)]
    closing = periods[-PERIODS_PER_YEAR * closing_years(parameters.years) :]
    moments = {name: float(np.mean([period[name] for period in closing])) for name in closing[0]}

    levels = [market.mean(state.hiv[:, 1:]) for state in states if state.stable]
    nearest = min(levels, key=lambda level: abs(level - moments["hiv"]), default=math.nan)
    notes = []
    if not all(abs(period["hiv"] - nearest) <= _SETTLED_WITHIN for period in closing):
        notes.append(
            "The path has not settled: the figures are means over its last "
            f"{closing_years(parameters.years)} years, not a steady state. "
            + (f"The nearest stable one is at {nearest:.1%}." if levels else "It has no stable one.")
        )
    if others := [level for level in levels if abs(level - nearest) > _SETTLED_WITHIN]:
        listed = " and ".join(f"{level:.1%}" for level in others)
        notes.append(
            Message(
                f"There is another stable steady state at {listed}. See "
                f"{option_entry('overrides', 'start', 'steady-state')}{WITH_SOLVE_ALL}."
            )
        )
    if parameters.expectations == "rational":
        notes += _other_path_notes(market, parameters, path)
    elif parameters.vaccine.news_year < parameters.vaccine.year:
        notes.append(f"With {parameters.expectations} expectations, announcing the vaccine changes nothing.")
    return Solution(
        scenario=scenario,
        moments=moments | {"hiv_steady_state": nearest, "r0": reproduction_number(market, transmission[-1])},
        residual=path.residual,
        tabulate=partial(_tabulate, market, path),
        label=DISEASE_FREE if nearest == 0 or moments["hiv"] < _NEGLIGIBLE else ENDEMIC,
        notes=tuple(notes),
        state=_state(market, periods, transmission),
    )


def _other_path_notes(market: Market, parameters: AuldParameters, path: Path) -> list[str]:
    """Fear can fulfil itself: if the uninfected quit, the pool is as bad as they feared."""
    try:
        feared = outbreak(market, parameters, first_guess=1.0, tolerance=1e-4 * parameters.transmission)
    except SolveError:
        return ["Iterating from the worst expectations did not converge, so there may be other paths."]
    gap = max(abs(market.mean(by_cell[:, 1:])) for by_cell in feared.hiv - path.hiv)
    if gap <= _ANOTHER_PATH_BEYOND:
        return []
    return [
        "This is the rational path found from expecting no risk. Expecting the worst leads to another, "
        f"whose prevalence differs by up to {100 * gap:.1f} points."
    ]


def _state(market: Market, periods: list[dict[str, float]], transmission: np.ndarray) -> dict[str, object]:
    return {
        "type_shares": market.shares.tolist(),
        "transmission": transmission.tolist(),
        "path": {name: [float(period[name]) for period in periods] for name in periods[0]},
    }


def _tabulate(market: Market, path: Path) -> PolicyColumns:
    period, kind, age = (axis.ravel() for axis in np.indices(path.hiv.shape))
    active, partners = (array.ravel() for array in path.behaviour)
    return {
        "period": period,
        "type": kind,
        "periods_since_entry": age,
        "ideal_partners": market.ideals[kind],
        "share_active": active,
        "partners_uninfected": np.where(active > 0, partners, 0.0),
        "partners_infected": market.infected_partners[kind],
        "hiv": path.hiv.ravel(),
    }
