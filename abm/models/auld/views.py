"""An Auld scenario's moments over fewer years, and with everyone's partners frozen at a baseline's."""

from dataclasses import replace

import numpy as np

from abm.errors import InputError
from abm.models.auld.distribution import market_of
from abm.models.auld.market import PERIODS_PER_YEAR, Behaviour
from abm.models.auld.parameters import AuldParameters
from abm.models.auld.path import follow, seeded, transmission_by_period
from abm.models.auld.steady import steady_states
from abm.models.moments import closing_means
from abm.models.solution import Solution
from abm.scenario.common_years import common_years
from abm.scenario.scenario import Scenario


def moments_over(solution: Solution, years: range) -> dict[str, float]:
    """The moments of an outbreak that is followed only for `years`."""
    return {**solution.moments, **closing_means(solution.state["path"], len(years), PERIODS_PER_YEAR)}


def frozen_moments(baseline: Solution, policy: Scenario) -> dict[str, float]:
    """The policy's moments if each type and age takes as many partners as in the baseline at the time."""
    parameters: AuldParameters = policy.parameters
    own, market = market_of(parameters), market_of(baseline.scenario.parameters)
    cells = (len(market.ideals), market.ages)
    if (len(own.ideals), own.ages) != cells:
        raise InputError(
            "to freeze behaviour, a policy must keep the baseline's number of types and periods_in_market."
        )
    market, transmission = replace(market, shares=own.shares), transmission_by_period(parameters)
    kept = Behaviour(
        *(
            np.reshape(baseline.columns[name], (-1, *cells))
            for name in ("share_active", "partners_uninfected")
        )
    )
    if parameters.years_lived is None:
        states = steady_states(market, transmission[-1], myopic=False, frozen=kept.at(-1))
        state = next((state for state in states if state.stable), states[-1])
        return market.moments(state.hiv, state.behaviour, transmission[-1])

    years, last = len(common_years(baseline.scenario, policy) or parameters.years_lived), len(kept.active) - 1
    transmission = transmission[: PERIODS_PER_YEAR * years]
    start = seeded(market, parameters.initial_hiv)
    path = follow(market, start, transmission, lambda period, _: kept.at(min(period, last)))
    rows = [market.moments(hiv, path.behaviour.at(t), transmission[t]) for t, hiv in enumerate(path.hiv)]
    return closing_means({name: [row[name] for row in rows] for name in rows[0]}, years, PERIODS_PER_YEAR)
