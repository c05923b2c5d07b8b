"""The population engine as the ensemble sees it."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from abm._support.wording import Message, option
from abm.engines.base import Columns, EngineOptions, Output, Simulator, Tallies
from abm.engines.cohort.beliefs import BeliefCohort
from abm.engines.cohort.known_status import KnownStatusCohort
from abm.engines.cohort.simulator import CohortSimulator
from abm.engines.couples import (
    BYTES_PER_ROW,
    LIST_BYTES_PER_PERSON,
    MAX_IDS,
    MIN_AGENTS,
    check_agents,
    unmatched_columns,
)
from abm.engines.population import state as st
from abm.engines.population.arrivals import (
    begin_founders_lives,
    circumcise,
    give_birth,
    infect_founders,
    sample_founders,
)
from abm.engines.population.counting import add_uneventful_quarters, survey_beliefs
from abm.engines.population.following import PathFollower, check_response, timing_of
from abm.engines.population.logs import LogCollector, log_survivors
from abm.engines.population.markets import match, open_quarter
from abm.engines.population.quarter import live_quarter
from abm.engines.population.regime import regime_of
from abm.engines.population.state import PERSON, Population, Regime, new_population
from abm.engines.population.years import years_table
from abm.engines.search import flags as f
from abm.engines.search.census import OLDEST, Census, age_slots, empty_tallies
from abm.engines.search.lives import LIFE
from abm.engines.search.tables import census_tables
from abm.errors import InputError
from abm.models.search.names import MARKETS
from abm.models.search.paths.tables import PathTables
from abm.models.search.paths.timeline import CLEARING, Timeline
from abm.models.solution import Solution

DEFAULT_YEARS = 50
_SPARE_CAPACITY = 1.1
_DEATHS = [f.COUNTS.index("aids_deaths"), f.COUNTS.index("other_deaths")]
_BYTES_PER_PERSON = PERSON.itemsize + LIST_BYTES_PER_PERSON


class PopulationSimulator(Simulator):
    draws_version = 1
    accepts = frozenset(
        {
            "years",
            "lives",
            "partner_ages",
            "start",
            "burn_in",
            "initial_prevalence",
            "policy_year",
            "announce_year",
            "ramp_years",
            "end_year",
            "response",
            "transmissions",
            "partnerships",
        }
    )
    compiles_ahead = True
    cohort_class: ClassVar[type[CohortSimulator]]

    def __init__(
        self,
        solution: Solution,
        options: EngineOptions,
        baseline: Solution | None = None,
        path: PathTables | None = None,
    ) -> None:
        """Foresight and adaptive responses need their `path`, and as `baseline` the state it starts in."""
        super().__init__(solution, options, baseline)
        self.years = options.years or DEFAULT_YEARS
        _check(options, self.years, solution, baseline)
        self.founders = self.cohort_class(baseline or solution, EngineOptions(options.agents))
        if options.start == "outbreak":
            self.founders.spare_from_infection()
        self.model, before = self.cohort_class.model_class(solution), self.founders.model
        if before.kind_names() != self.model.kind_names():
            raise InputError(
                f"{option('policy_year')}: {solution.scenario.name} must keep the first scenario's types, "
                "or its patience.points."
            )
        self.before = regime_of(before)
        self.after = regime_of(self.model, rules_from=before if options.response == "keep" else None)
        self.policy_quarter = 4 * (options.policy_year or 0)
        self.follower = None
        if options.response in CLEARING:
            timeline = Timeline((baseline or solution).scenario, solution.scenario, timing_of(options))
            if path:
                self.follower = PathFollower(timeline, options.response, path, solution, type(self.model))
        self.age_slots = age_slots(options.partner_ages)
        self.weights = {**self.founders.weights, "unmatched_share": "seekers"}
        self._expected_births = options.agents / (baseline or solution).state["life_quarters"]
        self._expected_births *= max(self.after.birth_level / self.before.birth_level, 1)
        if options.agents + 8 * self._expected_births * (options.burn_in + self.years) >= MAX_IDS:
            raise InputError(
                f"That is more than {MAX_IDS:,} lives in one seed. Lower {option('agents')}, "
                f"{option('years')} or {option('burn_in')}."
            )

    @classmethod
    def compile_ahead(cls) -> None:
        """With nobody, which leaves the founders' kernel to the first process and evens the work."""
        example = cls.cohort_class.model_class.unsolved_example()
        simulator = cls(example, EngineOptions(MIN_AGENTS, years=1))
        simulator.options = EngineOptions(0, years=1)
        simulator.simulate(np.zeros(1, np.int64), range(0))

    def regime_at(self, quarter: int) -> Regime:
        """Any quarter may have a table of its own. Those of a burn-in are negative."""
        if self.options.response in CLEARING:
            assert self.follower, "this response needs the tables of its path"
            return self.follower.regime_at(quarter) if quarter >= self.follower.first else self.before
        return self.after if quarter >= self.policy_quarter else self.before

    def notes(self) -> tuple[str, ...]:
        notes = [
            Message(
                "A finite population leaves some seekers unmatched (unmatched_share), which puts prevalence "
                f"a little below the equilibrium's. The gap shrinks with {option('agents')}, not with "
                f"{option('seeds')}."
            ),
            *self.model.population_notes(),
        ]
        if self.options.start == "stationary" and not self.options.burn_in:
            notes.append(
                Message(
                    "Year 0 is a sample of the equilibrium, from which a finite population drifts for "
                    f"decades. Add {option('burn_in', 100)} to start from where it settles."
                )
            )
        if self.follower:
            return (*notes, *self.follower.notes())
        if self.options.policy_year is not None:
            rules = (
                "keep their old rules"
                if self.options.response == "keep"
                else "adopt the new equilibrium's rules at once"
            )
            notes.append(
                f"From year {self.options.policy_year} people {rules}. "
                "This is not a perfect-foresight path: markets need not "
                "clear along it (see unmatched_share). Moments average the years from then on, "
                "and so are not the equilibrium's."
            )
        if self.options.start == "outbreak":
            notes.append(
                "People follow the equilibrium's rules from the first case on. "
                "Moments average the outbreak's years, "
                "and so are not the equilibrium's."
            )
        return tuple(notes)

    def _most_people(self) -> float:
        """What the population is not expected to outgrow. A policy can at most end AIDS."""
        agents = self.options.agents
        death = min(s.parameters.per_quarter.death for s in (self.model, self.founders.model))
        if self.options.policy_year is None:
            return agents
        limit = self._expected_births / death
        return max(limit + (agents - limit) * (1 - death) ** (4 * self.years), agents)

    def bytes_needed(self) -> int:
        options, quarters = self.options, 4 * self.years
        people, births = self._most_people(), self._expected_births
        lives = options.agents + births * quarters
        rows, per_person = 0.0, _BYTES_PER_PERSON
        if options.lives:
            rows, per_person = lives, per_person + LIFE.itemsize
        if options.transmissions:
            rows += lives
        if options.partnerships:
            rows += people * quarters / 4
        return int(people * per_person + rows * BYTES_PER_ROW)

    def new_population(self, seed: int, slots: int) -> Population:
        options, ages = self.options, (len(self.model.group_sex), OLDEST + 1)
        return new_population(
            seed,
            slots,
            ages,
            lives=options.lives,
            transmissions=options.transmissions,
            partnerships=options.partnerships,
        )

    def empty_tallies(self, seeds: int) -> Tallies:
        groups, per_year = len(self.model.group_sex), (seeds, self.years)
        tallies = empty_tallies(seeds, groups, self.options.partner_ages)
        tallies["years"] = np.zeros((*per_year, groups, len(f.COUNTS)), np.int64)
        tallies |= {name: np.zeros((*per_year, len(MARKETS)), np.int64) for name in ("seekers", "unmatched")}
        tallies |= {name: np.zeros(per_year, np.int64) for name in ("births", "horizon_exits", "population")}
        return tallies

    def simulate(self, seeds: np.ndarray, people: range) -> Output:
        tallies = self.empty_tallies(seeds.size)
        collector = LogCollector(self.model, self.new_population(0, 1), 4 * self.options.burn_in)
        for index, seed in enumerate(seeds.tolist()):
            for pop in self.quarters(seed, {name: tally[index] for name, tally in tallies.items()}):
                collector.collect(pop)
            log_survivors(pop, pop.counters[st.SLOTS_USED])
            collector.collect(pop)
            del pop  # before the next is made
        return Output(tallies, collector.tables())

    def quarters(self, seed: int, tallies: Tallies) -> Iterator[Population]:
        """Run one seed, adding to its `tallies`, and yield the population after each quarter from year 0.

        The kernels' clock, `now`, starts with the burn-in.
        """
        agents, census = self.options.agents, Census(*(tallies[name] for name in Census._fields))
        pop = self.new_population(seed, max(int(_SPARE_CAPACITY * self._most_people()), agents))
        births_per_level = sample_founders(pop, self.founders, agents) / self.before.birth_level

        due = 0.0
        for now, quarter in enumerate(range(-4 * self.options.burn_in, 4 * self.years)):
            regime, year = self.regime_at(quarter), max(quarter // 4, 0)
            if quarter <= 0:
                st.clear_logs(pop)
            if quarter == 0:
                self._start_year_zero(pop, tallies)
            if quarter == self.policy_quarter:
                self._start_policy(pop, census, now)
            if self.follower and quarter in self.follower.campaigns:
                circumcise(pop, now, self.follower.campaigns[quarter], True)
            if now % 4 == 0:
                counted = census.ages.sum(axis=1)
            if now % 4 == 2 and self.model.has_beliefs:
                survey_beliefs(pop, census, int(pop.counters[st.SLOTS_USED]))
            open_quarter(pop, census, self.age_slots, now)

            free = int(pop.counters[st.FREE_SLOTS])
            match(pop, regime, now)
            live_quarter(pop, regime, census, now)
            tallies["horizon_exits"][year] += pop.counters[st.FREE_SLOTS] - free
            tallies["seekers"][year] += pop.seeking.sum(axis=1)
            tallies["unmatched"][year] += np.ptp(pop.seeking, axis=1)

            births, due = divmod(due + births_per_level * regime.birth_level, 1)
            pop = st.with_capacity_for(pop, int(births))
            give_birth(pop, regime, census, self.age_slots, now + 1, int(births))
            tallies["births"][year] += int(births)
            if now % 4 == 3:
                add_uneventful_quarters(pop, census)
                tallies["years"][year] = counts = census.ages.sum(axis=1) - counted
                tallies["horizon_exits"][year] -= counts[:, _DEATHS].sum()
                tallies["population"][year] = st.living(pop)
            if quarter >= 0:
                yield pop

    def _start_year_zero(self, pop: Population, tallies: Tallies) -> None:
        for tally in tallies.values():
            tally[...] = 0
        if self.options.start == "outbreak":
            infect_founders(pop, self.options.initial_prevalence)
            if self.follower:
                self.follower.spread_news_of_outbreak(pop)
        if self.options.lives:
            begin_founders_lives(pop)

    def _start_policy(self, pop: Population, census: Census, now: int) -> None:
        for tally in census:
            tally[...] = 0
        before, after = self.before.births.circumcised, self.after.births.circumcised
        if after > before and not self.follower:
            circumcise(pop, now, (after - before) / (1 - before), self.options.response == "adopt")

    def tables(self, seeds: np.ndarray, tallies: Tallies) -> dict[str, Columns]:
        tables = census_tables(seeds, tallies, self.model, self.options.partner_ages)
        since = self.policy_quarter // 4
        tables["summary"] |= unmatched_columns(
            *(tallies[name][:, since:].sum(axis=1) for name in ("seekers", "unmatched"))
        )
        years = years_table(seeds, tallies, self.model)
        if self.follower:
            years["hiv_deterministic"] = np.tile(self.follower.tables.hiv[::4], seeds.size)
        return tables | {"years": years}


def _check(options: EngineOptions, years: int, solution: Solution, baseline: Solution | None) -> None:
    usual = EngineOptions(options.agents)
    check_agents(options.agents)
    check_response(options, years)
    if options.start != "outbreak" and options.initial_prevalence != usual.initial_prevalence:
        raise InputError(
            f"{option('initial_prevalence')} is that of an outbreak. Add {option('start', 'outbreak')}."
        )
    if options.policy_year is not None and options.policy_year >= years:
        raise InputError(
            f"{option('policy_year')} = {options.policy_year} is not within the run's {years} years. Raise "
            f"{option('years')}."
        )
    if baseline is not None and baseline.scenario.model != solution.scenario.model:
        raise InputError(
            f"{option('policy_year')}: {solution.scenario.name} must be of the first scenario's model."
        )


class BeliefPopulation(PopulationSimulator):
    cohort_class = BeliefCohort


class KnownStatusPopulation(PopulationSimulator):
    cohort_class = KnownStatusCohort
