"""The life-course agents as the ensemble sees them."""

import math
from collections.abc import Iterator

import numpy as np

from abm._support.wording import Message, option
from abm.engines.base import Columns, EngineOptions, Output, Simulator, Tallies
from abm.engines.couples import (
    BYTES_PER_ROW,
    LIST_BYTES_PER_PERSON,
    MAX_IDS,
    check_agents,
)
from abm.engines.life_course import arrivals, tables
from abm.engines.life_course import state as st
from abm.engines.life_course.counting import count_tests, survey_beliefs, take_census
from abm.engines.life_course.events import log_survivors
from abm.engines.life_course.logs import LogCollector
from abm.engines.life_course.pairing import pair
from abm.engines.life_course.quarter import Rules, live_quarter, thresholds_for
from abm.engines.life_course.state import Logs, Population
from abm.engines.random_numbers import quarters_stream
from abm.engines.search.census import BELIEF_BINS
from abm.errors import InputError
from abm.models.life_course import census
from abm.models.life_course import states as s
from abm.models.life_course.moves import TESTS
from abm.models.life_course.rules import PREP_COLUMNS, table_array
from abm.models.life_course.setting import GROUP_SEX, setting_of
from abm.models.search.names import MARKETS, MARRIAGE
from abm.models.solution import Solution
from abm.scenario.scenario import Scenario

_SPARE_CAPACITY = 1.5
_BYTES_PER_PERSON = st.PERSON.itemsize + LIST_BYTES_PER_PERSON
_FOUNDING_PAIRINGS = 8
_FEW_FIRST_CASES = 100


class LifeCourseAgents(Simulator):
    draws_version = 1
    accepts = frozenset({"lives", "partner_ages", "transmissions", "partnerships"})

    @classmethod
    def everyone(cls, scenario: Scenario) -> int:
        return round(scenario.parameters.inputs.table("population").values[0].sum())

    def __init__(self, solution: Solution, options: EngineOptions, baseline: Solution | None = None) -> None:
        super().__init__(solution, options, baseline)
        check_agents(options.agents)
        if max(options.partner_ages) > s.OLDEST:
            raise InputError(f"{option('partner_ages')}: the life-course model ends at age {s.OLDEST}.")
        self.setting = setting = setting_of(solution.scenario.parameters)
        self.type_names = tuple(solution.scenario.parameters.types)
        self.chances = table_array(setting, solution.columns, MARKETS)
        self.beliefs = table_array(setting, solution.columns, ("belief_infected",))[..., 0]
        self.test_odds = table_array(setting, solution.columns, ("test_odds",))[..., 0]
        prep = table_array(setting, solution.columns, PREP_COLUMNS)
        self.prep = {at: chances.copy() for at, chances in enumerate(prep) if chances.any()}
        self.stratum_sex = np.repeat(GROUP_SEX, len(self.type_names) * s.AGES)
        self.transfers, self.care, self.migration, self.circumcision, self.marriage_ends = (
            np.array(solution.state[name])
            for name in ("transfers", "care", "migration", "circumcision", "marriage_ends")
        )
        # All the first year's circumcised are circumcised on its first day.
        self.circumcision[0] = setting.calendar[0].circumcised
        self.people_per_agent = self.everyone(solution.scenario) / options.agents
        self.expected = {
            name: np.array(solution.state["years"][name]) / self.people_per_agent
            for name in ("people", "infections", "casual_matches", "weddings", "first_cases")
        }
        people = setting.calendar.people / self.people_per_agent
        self.founders = _round_keeping_totals(people[0].T).T.copy()
        self.entrants = _round_keeping_totals(people[1:, :, 0])
        # Ids do not depend on who survives, so that scenarios give the same people the same random numbers.
        sizes = [self.founders.sum(axis=1).max(), *self.entrants.max(axis=1)]
        self.first_ids = 2 * np.cumsum([0, *sizes])
        self.lives = self.first_ids[-1] + (
            np.maximum(setting.calendar.migrants, 0).sum() / self.people_per_agent
        )
        if 4 * self.lives >= MAX_IDS:
            raise InputError(
                f"{option('agents')} = {options.agents:,} makes too many lives for one seed. Lower it."
            )
        self.age_slots = np.full(s.AGES, len(options.partner_ages))
        self.age_slots[np.subtract(options.partner_ages, s.YOUNGEST)] = range(len(options.partner_ages))
        self.weights = tables.weights()

    def notes(self) -> tuple[str, ...]:
        stands_for = "one person" if self.people_per_agent == 1 else f"{self.people_per_agent:,.4g} people"
        notes = [
            Message(
                f"{option('agents')} counts the adults of {self.setting.years[0]}, and the population grows "
                f"with the nation's. Each agent stands for {stands_for}; columns that start with national "
                "or total are scaled up."
            ),
            Message(
                "A finite population leaves some seekers unmatched (unmatched_share), which slows the "
                f"epidemic. The gap from the solver shrinks with {option('agents')}, not with "
                f"{option('seeds')}."
            ),
        ]
        if 0 < (cases := self.expected["first_cases"].sum()) < _FEW_FIRST_CASES:
            enough = self.options.agents * _FEW_FIRST_CASES / cases
            step = 10 ** math.floor(math.log10(enough))
            advised = f"{math.ceil(enough / step) * step:,}"
            notes.append(
                Message(
                    f"The outbreak starts with only about {cases:.2g} cases, so chance delays or ends it in "
                    "many seeds, and their mean falls well below the solver's. Use "
                    f"{option('agents', advised)} or more."
                )
            )
        return tuple(notes)

    def bytes_needed(self) -> int:
        options, expected = self.options, self.expected
        rows, per_person = 0.0, _BYTES_PER_PERSON
        if options.lives:
            rows, per_person = self.lives, per_person + 2 * st.LIFE.itemsize
        if options.transmissions:
            rows += expected["infections"].sum()
        if options.partnerships:
            rows += (expected["casual_matches"] + expected["weddings"]).sum() / 2
        return int(expected["people"].max() * per_person + rows * BYTES_PER_ROW)

    def _new_logs(self, slots: int) -> Logs:
        o = self.options
        return st.new_logs(slots, lives=o.lives, transmissions=o.transmissions, partnerships=o.partnerships)

    def simulate(self, seeds: np.ndarray, people: range) -> Output:
        tallies = tables.empty_tallies(seeds.size, len(self.setting.years), len(self.options.partner_ages))
        collector = LogCollector(self.type_names, self._new_logs(1))
        for index, seed in enumerate(seeds.tolist()):
            for pop, logs in self.steps(seed, {name: tally[index] for name, tally in tallies.items()}):
                collector.collect(pop, logs)
            log_survivors(pop, logs, 4 * self.setting.years.stop - 1)
            collector.collect(pop, logs)
            del pop, logs  # before the next are made
        return Output(tallies, collector.tables())

    def steps(self, seed: int, tallies: Tallies) -> Iterator[tuple[Population, Logs]]:
        """Run one seed, filling its `tallies`, and yield after each New Year and each quarter."""
        slots = int(_SPARE_CAPACITY * self.expected["people"].max())
        pop, logs = st.with_capacity_for(
            st.new_population(seed, slots), self._new_logs(slots), int(self.founders.sum())
        )
        pop.counters[st.NEXT_IMMIGRANT] = self.first_ids[-1]
        for at, (primitives, year) in enumerate(
            zip(self.setting.primitives, self.setting.calendar, strict=True)
        ):
            counts, new_year = tallies["counts"][at], 4 * self.setting.years[at]
            if at:
                pop, logs = self._turn_year(pop, logs, at, counts)
            else:
                arrivals.admit(pop, logs, primitives, year, new_year, self.founders, 0, st.FOUNDER)
            arrivals.open_year(pop, logs, year, self.circumcision[at], counts, new_year)
            if not at:
                counts[census.CIRCUMCISIONS] = 0  # the founders' were done long ago
                self._marry_founders(pop)
            answers = self._survey_beliefs(pop, at, tallies["beliefs"][at])
            count_tests(pop, self._expected_tests(at, answers), counts, new_year)
            yield pop, logs
            for quarter in range(4):
                if quarter == 2:
                    histograms = tallies["partners"][at], tallies["recent_partners"][at]
                    take_census(pop, primitives.discount.size, self.age_slots, counts, *histograms)
                rules, now = self._rules(at, quarter), new_year + quarter
                tallies["seeking"][at, quarter] = live_quarter(
                    pop, logs, primitives, year, rules, counts, now
                )
                yield pop, logs

    def _rules(self, at: int, quarter: int) -> Rules:
        shifts = self.transfers[at, quarter] - self.transfers[at, 0]
        thresholds = thresholds_for(
            self.chances[at], shifts, self.setting.primitives[at], self.setting.calendar[at]
        )
        return Rules(thresholds, self.prep.get(at), self.test_odds[at], self.care[at, quarter])

    def _expected_tests(self, at: int, people: np.ndarray) -> np.ndarray:
        """By (sex, age), among `people`, who are by (cell, stratum)."""
        unaware = slice(s.UNAWARE, None, len(s.KNOWLEDGE))
        odds = self.care[at][:, None, self.stratum_sex, TESTS] * self.test_odds[at, unaware]
        by_group = (people[unaware] * odds / (1 + odds)).reshape(8, s.GROUPS, -1, s.AGES).sum(axis=(0, 2))
        return np.add.reduceat(by_group, [0, s.ALL_WOMEN])

    def _marry_founders(self, pop: Population) -> None:
        now, seeking = 4 * self.setting.years[0], np.zeros(2, np.int64)
        arrivals.give_founders_histories(pop, self._rules(0, 0).thresholds, self.marriage_ends, now, seeking)
        # The scaling by age starts cold, and each pairing improves it.
        for _ in range(_FOUNDING_PAIRINGS):
            stream = np.uint64(quarters_stream(pop.seed, now - 1))
            couples = pair(pop, self.setting.primitives[0].affinity[MARRIAGE], stream, MARRIAGE, seeking)
        arrivals.marry_founders(pop, couples)
        # Each has a history of their own, and only the later of their weddings fits both.
        wedded_at, spouses = pop.people["wedded_at"], pop.lists[st.SORTED : st.SORTED + 2, :couples]
        wedded_at[spouses] = wedded_at[spouses].max(axis=0)

    def _turn_year(self, pop: Population, logs: Logs, at: int, counts: np.ndarray) -> tuple[Population, Logs]:
        now, migration, entrants = 4 * self.setting.years[at], self.migration[at], self.entrants[at - 1]
        donors = arrivals.grow_older(pop, logs, migration, counts, now)
        residents = pop.people[pop.lists[st.SEEKERS, :donors]]
        most_immigrants = np.ceil(migration[residents["id"] & 1, residents["age"]]).sum()
        pop, logs = st.with_capacity_for(pop, logs, int(most_immigrants + entrants.sum()))
        arrivals.admit_immigrants(pop, logs, migration, counts, now, donors)
        primitives, year = self.setting.primitives[at], self.setting.calendar[at]
        arrivals.admit(
            pop, logs, primitives, year, now, entrants[:, None].copy(), int(self.first_ids[at]), st.ENTRANT
        )
        counts[census.ENTRANTS, :, 0] = entrants
        return pop, logs

    def _survey_beliefs(self, pop: Population, at: int, sums: np.ndarray) -> np.ndarray:
        """Also returns how many people there are, by (cell, stratum)."""
        beliefs = self.beliefs[at]
        answers = np.zeros((s.CELLS + 2, beliefs.shape[1], 2), np.int64)
        survey_beliefs(pop, answers)
        places = (
            self.stratum_sex * BELIEF_BINS + np.minimum(beliefs * BELIEF_BINS, BELIEF_BINS - 1).astype(int)
        ).ravel()
        people = answers[: s.CELLS].sum(axis=2)
        for row, amounts in zip(sums, (people, people * beliefs, answers[: s.CELLS, :, 1]), strict=True):
            row[:] = np.bincount(places, amounts.ravel(), row.size).reshape(row.shape)
        return people

    def tables(self, seeds: np.ndarray, tallies: Tallies) -> dict[str, Columns]:
        return tables.census_tables(
            seeds, tallies, self.setting.years[0], self.options.partner_ages, self.people_per_agent
        )


def _round_keeping_totals(amounts: np.ndarray) -> np.ndarray:
    """Whole numbers whose running totals down the first axis stay within a half of the amounts'."""
    return np.diff(np.rint(amounts.cumsum(axis=0)).astype(np.int64), axis=0, prepend=0)
