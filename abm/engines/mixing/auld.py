"""Auld's agents: each follows the policy table, and meets the pool that the others really form."""

import math

import numpy as np

from abm.compiling import kernel
from abm.engines.base import Columns, EngineOptions, Output, Simulator, Tallies
from abm.engines.mixing.people import BYTES_PER_AGENT, cell_bounds, expose, populate
from abm.engines.mixing.reporting import (
    by_time,
    comparison_notes,
    held_to_length,
    summary_table,
    years_to_run,
)
from abm.models.auld.market import PERIODS_PER_YEAR
from abm.models.moments import closing_years
from abm.models.solution import Solution

_SERIES = (
    "hiv",
    "pool_hiv",
    "incidence",
    "infections_per_1000",
    "share_abstaining",
    "partners_per_period",
    "risk_per_partner",
)
_HIV, _POOL, _INCIDENCE, _INFECTIONS, _ABSTAINING, _PARTNERS, _RISK = range(len(_SERIES))


@kernel
def _live(
    seed: int,
    hiv: np.ndarray,
    series: np.ndarray,
    bounds: np.ndarray,
    weights: np.ndarray,
    active: np.ndarray,
    partners: np.ndarray,
    infected_partners: np.ndarray,
    transmission: np.ndarray,
) -> None:
    """A cell is a type and cohort. People keep their place as they age, and the oldest are replaced."""
    rows, types, ages = active.shape
    streams, infected = populate(seed, bounds, hiv)
    infection, replacement, caught = np.empty(len(hiv)), np.empty(len(hiv)), np.empty(len(hiv))
    for period in range(len(transmission)):
        row = min(period, rows - 1)
        carriers = abstaining = by_infected = by_uninfected = 0.0
        for kind in range(types):
            for age in range(ages):
                cell = kind * ages + (age - period) % ages
                ill, well = weights[cell] * hiv[cell], weights[cell] * (1 - hiv[cell])
                carriers += ill
                abstaining += well * (1 - active[row, kind, age])
                by_infected += ill * infected_partners[kind]
                by_uninfected += well * active[row, kind, age] * partners[row, kind, age]
        pool = by_infected / (by_infected + by_uninfected) if by_infected > 0 else 0.0

        log_escape = math.log1p(-transmission[period] * pool)
        for kind in range(types):
            for age in range(ages):
                cell = kind * ages + (age - period) % ages
                infection[cell] = -active[row, kind, age] * math.expm1(log_escape * partners[row, kind, age])
                replacement[cell] = age == ages - 1
        expose(streams, infected, bounds, period, infection, replacement, hiv, caught)

        infections = 0.0
        for cell in range(len(hiv)):
            infections += weights[cell] * caught[cell]
        series[_HIV, period] = carriers * ages / (ages - 1)  # equation (5) leaves out entrants
        series[_POOL, period] = pool
        series[_INCIDENCE, period] = PERIODS_PER_YEAR * infections / (1 - carriers)
        series[_INFECTIONS, period] = 1000 * infections
        series[_ABSTAINING, period] = abstaining / (1 - carriers)
        series[_PARTNERS, period] = by_infected + by_uninfected
        series[_RISK, period] = transmission[period] * pool


@kernel
def _simulate(seeds: np.ndarray, start: np.ndarray, setting: tuple, series: np.ndarray) -> None:
    for index, seed in enumerate(seeds):
        _live(seed, start.copy(), series[index], *setting)


class AuldAgents(Simulator):
    draws_version = 1
    default_agents = 900_000

    def __init__(self, solution: Solution, options: EngineOptions, baseline: Solution | None = None) -> None:
        super().__init__(solution, options, baseline)
        self._years = years_to_run(solution, options)
        shares, ages = np.array(solution.state["type_shares"]), solution.scenario.parameters.periods_in_market
        self._weights = np.repeat(shares / ages, ages)
        self._bounds = cell_bounds(self._weights, options.agents, "type and age")

        def column(name: str) -> np.ndarray:
            return np.array(solution.columns[name], dtype=float).reshape(-1, len(shares), ages)

        self._start = column("hiv")[0].flatten()
        self._rules = (
            column("share_active"),
            column("partners_uninfected"),
            column("partners_infected")[0, :, 0].copy(),
        )
        self._transmission = held_to_length(solution.state["transmission"], PERIODS_PER_YEAR * self._years)
        self._deterministic = held_to_length(solution.state["path"]["hiv"], PERIODS_PER_YEAR * self._years)
        self._notes = comparison_notes(solution, self._years, float(np.diff(self._bounds) @ self._start))

    def simulate(self, seeds: np.ndarray, people: range) -> Output:
        series = np.empty((len(seeds), len(_SERIES), len(self._transmission)))
        setting = (self._bounds, self._weights, *self._rules, self._transmission)
        _simulate(np.array(seeds, dtype=np.int64), self._start, setting, series)
        return Output({"series": series})

    def tables(self, seeds: np.ndarray, tallies: Tallies) -> dict[str, Columns]:
        periods = {name: tallies["series"][:, row] for row, name in enumerate(_SERIES)}
        summary = summary_table(seeds, periods, PERIODS_PER_YEAR * closing_years(self._years))
        periods["hiv_deterministic"] = self._deterministic
        years = {name: values[..., ::PERIODS_PER_YEAR] for name, values in periods.items()}
        for flow in ("incidence", "infections_per_1000"):
            years[flow] = periods[flow].reshape(len(seeds), self._years, PERIODS_PER_YEAR).mean(axis=2)
        return {
            "summary": summary,
            "years": by_time(seeds, "year", years),
            "periods": by_time(seeds, "period", periods),
        }

    def bytes_needed(self) -> int:
        return BYTES_PER_AGENT * self.options.agents + 256 * len(self._transmission)

    def notes(self) -> tuple[str, ...]:
        return self._notes
