"""Kremer's agents: each reads a rate of partner change from the policy table, given the pool of the day.

Chance moves the pool, and behaviour with it, so a run can fall from one steady state to another.
"""

import math
from typing import NamedTuple

import numpy as np

from abm._support.wording import Message, option_entry
from abm.compiling import kernel
from abm.engines.base import Columns, EngineOptions, Labels, Output, Simulator, Tallies
from abm.engines.mixing.people import BYTES_PER_AGENT, cell_bounds, expose, populate
from abm.engines.mixing.reporting import (
    by_time,
    comparison_notes,
    held_to_length,
    summary_table,
    years_to_run,
)
from abm.models.kremer.parameters import KremerParameters
from abm.models.moments import closing_years
from abm.models.solution import Solution

_HIV, _PARTNERS, _HAZARD = range(3)
"""What is recorded for each group at the start of a year."""
_POOL_STRIDE = 0.002
"""The relative step by which expectations move; equilibria nearer each other than this can be passed."""
_MIN_STRIDE = 1e-15
_LARGEST_MOVE = 0.1
"""The relative change of prevalence in one step beyond which the step is too long to trust."""


class _Rules(NamedTuple):
    """The market, either before prevention or with it."""

    shares: np.ndarray
    grid: np.ndarray
    partners: np.ndarray
    """By (group, point of the grid of partners' prevalence)."""
    quits_at: np.ndarray
    """The partners' prevalence at which each group stops taking any; 1 if it never does."""
    own_group_mixing: float
    transmission: float


@kernel
def _realised_pool(rules: _Rules, hiv: np.ndarray, expected: float, partners: np.ndarray) -> float:
    """Also fills `partners`. If no one seeks any, the pool is taken to be like the last group to quit."""
    grid, by_infected, by_all = rules.grid, 0.0, 0.0
    last_to_quit, widest_margin = 0, -math.inf
    for group in range(len(hiv)):
        partner_hiv = rules.own_group_mixing * hiv[group] + (1 - rules.own_group_mixing) * expected
        above = min(max(np.searchsorted(grid, partner_hiv), 1), len(grid) - 1)
        along = min((partner_hiv - grid[above - 1]) / (grid[above] - grid[above - 1]), 1.0)
        rate = (1 - along) * rules.partners[group, above - 1] + along * rules.partners[group, above]
        partners[group] = rate
        by_infected += rules.shares[group] * rate * hiv[group]
        by_all += rules.shares[group] * rate
        if rules.quits_at[group] - partner_hiv > widest_margin:
            last_to_quit, widest_margin = group, rules.quits_at[group] - partner_hiv
    return by_infected / by_all if by_all > 0 else hiv[last_to_quit]


@kernel
def _react(rules: _Rules, hiv: np.ndarray, pool: float, partners: np.ndarray, hazard: np.ndarray) -> float:
    """Move the expected `pool` towards the realised one until they meet; fill `partners` and `hazard`."""
    rising = _realised_pool(rules, hiv, pool, partners) > pool
    near = far = pool
    while True:
        stride = _POOL_STRIDE * far + _MIN_STRIDE
        near, far = far, min(max(far + (stride if rising else -stride), 0.0), 1.0)
        if far == near or (_realised_pool(rules, hiv, far, partners) > far) != rising:
            break
    for _ in range(20):
        middle = (near + far) / 2
        if (_realised_pool(rules, hiv, middle, partners) > middle) == rising:
            near = middle
        else:
            far = middle
    pool = min(near, far)
    _realised_pool(rules, hiv, pool, partners)
    for group in range(len(hiv)):
        partner_hiv = rules.own_group_mixing * hiv[group] + (1 - rules.own_group_mixing) * pool
        hazard[group] = partners[group] * rules.transmission * partner_hiv
    return pool


@kernel
def _transitions(hazard: float, death_rate: float, span: float) -> tuple[float, float]:
    """The chances that a place goes from uninfected to infected, and back, under steady rates.

    They count all that can happen within `span`, so steady states do not depend on the step.
    """
    turnover = -math.expm1(-(hazard + death_rate) * span) / (hazard + death_rate)
    return hazard * turnover, death_rate * turnover


@kernel
def _simulate(
    seeds: np.ndarray,
    bounds: np.ndarray,
    start: np.ndarray,
    start_pool: float,
    before: _Rules,
    after: _Rules,
    prevention_step: int,
    death_rate: float,
    steps_per_year: int,
    groups: np.ndarray,
    pools: np.ndarray,
) -> None:
    count, span = len(start), 1 / steps_per_year
    hiv, halfway, partners, hazard = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    infection, replacement, caught = np.empty(count), np.empty(count), np.empty(count)
    for run, seed in enumerate(seeds):
        for group in range(count):
            hiv[group] = start[group]
        streams, infected = populate(seed, bounds, hiv)
        pool = start_pool
        for step in range(pools.shape[1] * steps_per_year):
            rules = after if step >= prevention_step else before
            pool = _react(rules, hiv, pool, partners, hazard)
            if step % steps_per_year == 0:
                year = step // steps_per_year
                pools[run, year] = pool
                for group in range(count):
                    groups[run, _HIV, year, group] = hiv[group]
                    groups[run, _PARTNERS, year, group] = partners[group]
                    groups[run, _HAZARD, year, group] = hazard[group]

            # Hazards are those expected half a step on, which makes the step's error second order.
            for group in range(count):
                onto, off = _transitions(hazard[group], death_rate, span / 2)
                halfway[group] = hiv[group] * (1 - off) + (1 - hiv[group]) * onto
            _react(rules, halfway, pool, partners, hazard)
            for group in range(count):
                onto, off = _transitions(hazard[group], death_rate, span)
                infection[group], replacement[group] = min(onto / (1 - off), 1.0), off
            expose(streams, infected, bounds, step, infection, replacement, hiv, caught)


class KremerAgents(Simulator):
    draws_version = 1

    def __init__(self, solution: Solution, options: EngineOptions, baseline: Solution | None = None) -> None:
        super().__init__(solution, options, baseline)
        parameters: KremerParameters = solution.scenario.parameters
        self._parameters, self._years = parameters, years_to_run(solution, options)
        shares = np.array(parameters.shares)
        self._shares = shares / shares.sum()
        self._bounds = cell_bounds(self._shares, options.agents, "group")

        table = np.array(solution.columns["partners_per_year"]).reshape(2, len(shares), -1)
        grid = np.array(solution.columns["partner_hiv"][: table.shape[-1]])
        quits = grid[(table[..., :-1] > 0).sum(axis=-1)]
        transmissions = (
            parameters.transmission,
            parameters.transmission * (1 - parameters.prevention.efficacy),
        )
        self._before, self._after = (
            _Rules(self._shares, grid, partners, quits_at, parameters.own_group_mixing, transmission)
            for partners, quits_at, transmission in zip(table, quits, transmissions, strict=True)
        )
        self._prevention_step = round(parameters.prevention.year * parameters.steps_per_year)
        self._start = np.array(solution.state["group_hiv"][0])
        self._start_pool = float(solution.state["path"]["pool_hiv"][0])
        self._deterministic = held_to_length(solution.state["path"]["hiv"], self._years)
        first_cases = float(np.diff(self._bounds) @ self._start)
        self._notes = comparison_notes(solution, self._years, first_cases) + _step_notes(solution)

    def simulate(self, seeds: np.ndarray, people: range) -> Output:
        groups = np.empty((len(seeds), 3, self._years, len(self._shares)))
        pools = np.empty((len(seeds), self._years))
        _simulate(
            np.array(seeds, dtype=np.int64),
            self._bounds,
            self._start,
            self._start_pool,
            self._before,
            self._after,
            self._prevention_step,
            self._parameters.death_rate,
            self._parameters.steps_per_year,
            groups,
            pools,
        )
        return Output({"groups": groups, "pools": pools})

    def tables(self, seeds: np.ndarray, tallies: Tallies) -> dict[str, Columns]:
        hiv, partners, hazard = (tallies["groups"][:, row] for row in (_HIV, _PARTNERS, _HAZARD))
        tastes = [group.taste for group in self._parameters.groups.values()]
        low, high = np.argmin(tastes), np.argmax(tastes)
        prevented = np.arange(self._years) * self._parameters.steps_per_year >= self._prevention_step
        transmission = np.where(prevented, self._after.transmission, self._before.transmission)

        def mean(by_group: np.ndarray) -> np.ndarray:
            # Not a matrix product, whose rounding can depend on how many seeds come at once.
            return (by_group * self._shares).sum(axis=-1)

        with np.errstate(invalid="ignore"):
            incidence = mean((1 - hiv) * hazard) / mean(1 - hiv)
        years = {
            "hiv": mean(hiv),
            "pool_hiv": tallies["pools"],
            "incidence": incidence,
            "partners_per_year": mean(partners),
            "risk_per_partner": transmission * tallies["pools"],
            "hiv_low_group": hiv[..., low],
            "hiv_high_group": hiv[..., high],
            "partners_low_group": partners[..., low],
            "partners_high_group": partners[..., high],
        }
        seeds, closing = np.asarray(seeds, dtype=np.int64), slice(-closing_years(self._years), None)
        names = tuple(self._parameters.groups)
        return {
            "summary": summary_table(seeds, years, closing_years(self._years)),
            "years": by_time(seeds, "year", years | {"hiv_deterministic": self._deterministic}),
            "groups": {
                "seed": np.repeat(seeds, len(names)),
                "group": Labels(np.tile(np.arange(len(names)), len(seeds)), names),
                "hiv": hiv[:, closing].mean(axis=1).ravel(),
                "partners_per_year": partners[:, closing].mean(axis=1).ravel(),
            },
        }

    def bytes_needed(self) -> int:
        return BYTES_PER_AGENT * self.options.agents + 8 * self._years * (24 + 6 * len(self._shares))

    def notes(self) -> tuple[str, ...]:
        return self._notes


def _step_notes(solution: Solution) -> tuple[str, ...]:
    """A warning if the deterministic path changes too fast for the agents' step."""
    parameters, hiv = solution.scenario.parameters, np.array(solution.state["path"]["hiv"])
    growth = np.diff(np.log(hiv[hiv > 1e-9])).max(initial=0.0)
    rate = np.fmax(growth, abs(solution.moments["leading_eigenvalue"]) if solution.endemic else 0.0)
    if rate <= _LARGEST_MOVE * parameters.steps_per_year:
        return ()
    return (
        Message(
            f"Prevalence can change by {rate / parameters.steps_per_year:.0%} in one of the agents' steps. "
            "Check the result with "
            f"{option_entry('overrides', 'steps_per_year', min(math.ceil(rate / _LARGEST_MOVE), 1000))}."
        ),
    )
