"""Oster's models with individual people, who follow the policy table's behaviour and infect one another.

Every cohort enters with the same number of agents, and is weighted to the country's population by age.
So the counts in the tables are weighted ones, for a population of `agents` people in year 0.
"""

from typing import ClassVar

import numpy as np

from abm.engines.base import FEW_CASES, Columns, EngineOptions, Labels, Output, Simulator, Tallies
from abm.engines.oster import kernels
from abm.errors import InputError
from abm.models.moments import share
from abm.models.oster import accounts
from abm.models.oster.analytic import AnalyticPath
from abm.models.oster.cohorts import Census, cohort_sizes
from abm.models.oster.country import AGES, FIRST_AGE, SEXES
from abm.models.oster.parameters import Analytic, CohortModel, OsterParameters
from abm.models.oster.schedule import Schedule, kind_bounds, spouse_ages
from abm.models.solution import Solution

COHORTS = 2 * AGES
FEWEST_AGENTS = 20 * COHORTS
MAX_AGENTS = 2 * kernels.GROUP_SIZE
AGENTS_PER_SEX_WORKER = 20
_NOISY_BELOW = 200 * COHORTS
# The second axis of the tallies "ages", and of "losses".
_PEOPLE, _HIV = range(2)
_LIFE_YEARS, _DALYS = range(2)


class OsterAgents(Simulator):
    draws_version = 1
    default_agents = 180_000
    accepts: ClassVar[frozenset[str]] = frozenset()  # The scenario has the years and the policy's start.

    def __init__(self, solution: Solution, options: EngineOptions, baseline: Solution | None = None) -> None:
        super().__init__(solution, options, baseline)
        if not FEWEST_AGENTS <= options.agents <= MAX_AGENTS:
            raise InputError(
                f"agents = {options.agents:,}: Oster's model has {COHORTS} cohorts to fill, "
                f"and takes from {FEWEST_AGENTS:,} to {MAX_AGENTS:,} agents."
            )
        self._parameters: OsterParameters = solution.scenario.parameters
        self._columns = dict(solution.columns)

    def bytes_needed(self) -> int:
        census = (self._parameters.years + 1) * COHORTS * len(Census._fields) * 8
        return 2 * self.options.agents if self._parameters.analytic else self.options.agents + 20 * census

    def notes(self) -> tuple[str, ...]:
        analytic = self._parameters.analytic
        if analytic and 0 < (cases := analytic.initial_prevalence * self.options.agents) < FEW_CASES:
            return (
                f"Only about {cases:.2g} agents start infected, so chance shifts the epidemic's timing and "
                "may end it. Use more agents to follow the solver's path.",
            )
        if self.options.agents >= _NOISY_BELOW:
            return ()
        return (
            f"With under {_NOISY_BELOW:,} agents the first infections are so few that chance slows the "
            "epidemic, and the mean over seeds can fall short of the solver's path.",
        )

    def simulate(self, seeds: np.ndarray, people: range) -> Output:
        analytic, years = self._parameters.analytic, self._parameters.years + 1
        ages = 0 if analytic else AGES
        tallies = {
            "years": np.zeros((len(seeds), len(accounts.YEAR_COLUMNS), years)),
            "losses": np.zeros((len(seeds), 2, years, ages)),
            "ages": np.zeros((len(seeds), 2, len(SEXES), ages)),
        }
        if analytic:
            self._simulate_at_random(analytic, seeds, tallies)
        else:
            self._simulate_cohorts(self._parameters.cohort_model(), seeds, tallies)
        return Output(tallies)

    def _simulate_cohorts(self, model: CohortModel, seeds: np.ndarray, tallies: Tallies) -> None:
        size = self.options.agents // COHORTS
        inputs = (
            Schedule.from_columns(self._columns),
            kind_bounds(model),
            spouse_ages(model),
            model.country.by_sex("population"),
            model.disease.population == "depleted",
            model.behaviour.types == "persistent",
            model.disease.survival_years,
            kernels.SexWorkers(**model.sex_workers.model_dump()),
            self.options.agents // AGENTS_PER_SEX_WORKER,
        )

        def live(seed: int, size: int, years: int) -> tuple[np.ndarray, np.ndarray]:
            counts = np.zeros((years + 1, len(SEXES), AGES, len(Census._fields)), dtype=np.int64)
            among_sex_workers = np.zeros(years + 1)
            people = np.zeros((len(SEXES), AGES, size), dtype=np.int8)
            kernels.live_cohorts(seed, *inputs, people, counts, among_sex_workers)  # type: ignore[call-arg]
            return counts, among_sex_workers

        if not len(seeds):
            live(0, 1, 0)  # Compile now, before any workers start.
        for row, seed in enumerate(seeds):
            counts, among_sex_workers = live(int(seed), size, model.years)
            census = Census(*np.moveaxis(counts / size, -1, 0))
            by_year = accounts.cohort_years(model, census, among_sex_workers)
            tallies["years"][row] = [by_year[name] for name in accounts.YEAR_COLUMNS]
            tallies["losses"][row] = accounts.losses(model, census)
            alive, infected = census.alive[-1], census.infected[-1]
            tallies["ages"][row] = cohort_sizes(model, alive) * alive, share(infected, alive)

    def _simulate_at_random(self, model: Analytic, seeds: np.ndarray, tallies: Tallies) -> None:
        transmission = np.array(self._columns["transmission"][: len(SEXES)])

        def live(seed: int, size: int, years: int) -> np.ndarray:
            shares = np.zeros((years + 1, len(SEXES), len(Census._fields)))
            people = np.zeros((2, len(SEXES), size), dtype=np.int8)
            kernels.live_at_random(
                seed,
                transmission,
                float(self._columns["share_two_partners"][0]),
                model.death,
                model.growth,
                model.initial_prevalence,
                people,
                shares,
            )
            return np.moveaxis(shares, -1, 0)

        if not len(seeds):
            live(0, 1, 0)
        for row, seed in enumerate(seeds):
            shares = live(int(seed), self.options.agents // 2, self._parameters.years)
            path = AnalyticPath(*shares[[kernels.INFECTED, kernels.INFECTIONS, kernels.AIDS_DEATHS]])
            by_year = accounts.analytic_years(path, model.growth)
            tallies["years"][row] = [by_year[name] for name in accounts.YEAR_COLUMNS]

    def tables(self, seeds: np.ndarray, tallies: Tallies) -> dict[str, Columns]:
        seeds, agents = np.asarray(seeds, dtype=np.int64), self.options.agents
        plan = self._parameters.intervention
        first_year = plan.first_year if plan else None
        moments = [
            accounts.path_moments(dict(zip(accounts.YEAR_COLUMNS, path, strict=True)), first_year)
            for path in tallies["years"]
        ]
        summary: Columns = {"seed": seeds}
        summary |= {name: np.array([row[name] for row in moments], float) for name in accounts.PATH_MOMENTS}

        run, year = np.indices(tallies["years"][:, 0].shape).reshape(2, -1)
        years: Columns = {"seed": seeds[run], "year": year}
        for column, name in enumerate(accounts.YEAR_COLUMNS):
            years[name] = tallies["years"][:, column].ravel() * (agents if name in accounts.COUNTS else 1)

        run, sex, age = np.indices(tallies["ages"][:, _PEOPLE].shape).reshape(3, -1)
        ages: Columns = {
            "seed": seeds[run],
            "sex": Labels(sex, SEXES),
            "age": FIRST_AGE + age,
            "person_quarters": 4 * agents * tallies["ages"][:, _PEOPLE].ravel(),
            "hiv": tallies["ages"][:, _HIV].ravel(),
        }

        run, year, later = np.indices(tallies["losses"][:, _LIFE_YEARS].shape).reshape(3, -1)
        losses: Columns = {
            "seed": seeds[run],
            "year": year,
            "years_later": later,
            "life_years_lost": agents * tallies["losses"][:, _LIFE_YEARS].ravel(),
            "dalys_lost": agents * tallies["losses"][:, _DALYS].ravel(),
        }
        return {"summary": summary, "years": years, "ages": ages, "losses": losses}
