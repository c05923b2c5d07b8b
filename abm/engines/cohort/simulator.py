"""The cohort engine as the ensemble sees it."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np

from abm.engines.base import Columns, EngineOptions, Labels, Output, Simulator, Tallies
from abm.engines.cohort.block import new_workspace
from abm.engines.cohort.lifetimes import Cohort
from abm.engines.cohort.logs import Logs, new_logs
from abm.engines.search import flags as f
from abm.engines.search.births import NEVER
from abm.engines.search.census import age_slots, census_of, empty_tallies
from abm.engines.search.lives import ending_of, lives_table, market_of
from abm.engines.search.models import AgentModel
from abm.engines.search.rules import pack_rules
from abm.engines.search.tables import census_tables, summary_weights
from abm.models.search.names import SEXES, STAGES
from abm.models.solution import Solution


class CohortSimulator(Simulator):
    draws_version = 1
    accepts = frozenset({"years", "lives", "partner_ages"})
    divisible = True
    compiles_ahead = True
    model_class: ClassVar[type[AgentModel]]
    live: ClassVar[Any]
    """The model's kernel: `live_lives` with its step."""

    def __init__(self, solution: Solution, options: EngineOptions, baseline: Solution | None = None) -> None:
        super().__init__(solution, options, baseline)
        self.model = model = self.model_class(solution)
        self.weights = summary_weights(model)
        self.cohort = Cohort(
            model.births,
            pack_rules(model.chances()),
            self.constants(),
            NEVER if options.years is None else 4 * options.years,
            model.tallies,
            model.has_beliefs,
            age_slots(options.partner_ages),
        )

    @classmethod
    def compile_ahead(cls) -> None:
        cls(cls.model_class.unsolved_example(), EngineOptions(2)).simulate(np.zeros(1, np.int64), range(2))

    @abstractmethod
    def constants(self) -> np.ndarray:
        """The constants of the model's step, a record a group."""

    def spare_from_infection(self) -> None:
        """Nobody catches anything, though everyone behaves as if they might. Call it before any use."""
        for name in self.cohort.constants.dtype.names or ():
            if name.startswith("catches") or name in ("weds_infected", "weds_treated"):
                self.cohort.constants[name] = 0

    def notes(self) -> tuple[str, ...]:
        if self.options.years is None:
            return ()
        return (
            f"Lives are cut after {self.options.years} years, "
            "so moments describe the young, not the equilibrium.",
        )

    def _empty_tallies(self, seeds: int) -> Tallies:
        return empty_tallies(seeds, len(self.model.group_sex), self.options.partner_ages)

    def simulate(self, seeds: np.ndarray, people: range) -> Output:
        tallies, workspace = self._empty_tallies(seeds.size), new_workspace()
        each = len(people) if self.options.lives else 0
        logs = new_logs(lives=seeds.size * each)
        for index, seed in enumerate(seeds.tolist()):
            own = logs._replace(lives=logs.lives[index * each : (index + 1) * each])
            type(self).live(
                self.cohort, seed, (people.start, people.stop), workspace, census_of(tallies, index), own
            )
        if not self.options.lives:
            return Output(tallies)
        lives = logs.lives
        person = np.tile(np.arange(people.start, people.stop if seeds.size else 0), seeds.size)
        traits = self.model.traits(lives["kind"], lives["circumcised"])
        return Output(tallies, {"lives": lives_table(np.repeat(seeds, each), person, lives, traits)})

    def tables(self, seeds: np.ndarray, tallies: Tallies) -> dict[str, Columns]:
        return census_tables(seeds, tallies, self.model, self.options.partner_ages)

    def snapshots(self, seed: int, people: range, *, interval: int, capacity: int) -> np.ndarray:
        """Every `interval` quarters of these lives. If `capacity` proves too small, they are lived again."""
        logs = self._watch(seed, people, new_logs(snapshots=max(capacity, 1), interval=interval))
        if logs.taken[0] > capacity:
            logs = self._watch(seed, people, new_logs(snapshots=int(logs.taken[0]), interval=interval))
        return logs.snapshots[: logs.taken[0]]

    def _watch(self, seed: int, people: range, logs: Logs) -> Logs:
        census = census_of(self._empty_tallies(1), 0)
        uncounted = self.cohort._replace(tallies=0, has_beliefs=False)
        type(self).live(uncounted, seed, (people.start, people.stop), new_workspace(), census, logs)
        return logs

    def histories(self, seed: int, people: Iterable[int]) -> Columns:
        """A row for each quarter of these people's lives, exactly as they live them in that seed."""
        lives = {
            person: self.snapshots(seed, range(person, person + 1), interval=1, capacity=2000)
            for person in people
        }
        shots = np.concatenate(list(lives.values()))
        person = np.repeat(list(lives), [len(life) for life in lives.values()])
        births, record = self.model.births, shots["record"]
        group, kind = np.divmod(shots["first_row"] // (2 * births.states), births.kinds.size)
        odds = (shots["only_self"].astype(float) + shots["both"]) / (1 + shots["only_spouse"])
        belief = np.round(odds / (1 + odds), 7)
        knows = record & (f.SYMPTOMATIC if self.model.has_beliefs else f.INFECTED) != 0
        states = {
            "infected": f.INFECTED,
            "treated": f.TREATED,
            "symptomatic": f.SYMPTOMATIC,
            "married": f.MARRIED,
        }
        events = {
            "wedding": f.WEDDING,
            "spouse_infected": f.SPOUSE_INFECTED,
            "newly_infected": f.NEWLY_INFECTED,
        }
        return {
            "seed": np.full(person.size, seed),
            "person": person,
            "sex": Labels(person & 1, SEXES),
            **self.model.traits(kind, group != births.groups[person & 1, 0]),
            "quarter": shots["quarter"].astype(np.int64),
            "age": (shots["entry"] + shots["quarter"]) / 4,
            "discount_state": Labels((shots["quarter"] >= shots["matures_at"]).astype(int), STAGES),
            "belief_infected": np.where(knows, 1.0, belief),
            "partners": shots["partners"].astype(np.int64),
            "weddings": shots["weddings"].astype(np.int64),
            "market": market_of(record),
            **{name: record & flag != 0 for name, flag in (states | events).items()},
            "cause": ending_of(record),
        }
