"""Rows about individuals, kept only on request: infections, partnerships and lives."""

import numpy as np

from abm.compiling import bare_helper, bare_kernel
from abm.engines.base import Columns, Labels
from abm.engines.couples import LoggedRows
from abm.engines.population import state as st
from abm.engines.population.state import Person, Population, person_at
from abm.engines.search import flags as f
from abm.engines.search.lives import NOT_YET, lives_table, market_of, note_quarter
from abm.engines.search.models import AgentModel
from abm.models.search.names import SEXES


@bare_helper
def log_transmission(pop: Population, now: int, person: Person, source: Person) -> None:
    """Add a row for a person's infection in this quarter."""
    row = pop.transmissions[pop.counters[st.TRANSMISSIONS]]
    pop.counters[st.TRANSMISSIONS] += 1
    row.quarter, row.person, row.source = now, person.id, source.id
    row.age, row.source_age = now - person.born, now - source.born
    row.record, row.source_record = person.record, source.record
    row.kind, row.source_kind = person.kind, source.kind
    row.circumcised, row.source_circumcised = person.circumcised, source.circumcised


@bare_helper
def log_partnership(pop: Population, now: int, man: Person, woman: Person, ending: int) -> None:
    """Add a row for a partnership that ends in this quarter; `ending` is −1 if it goes on."""
    row = pop.partnerships[pop.counters[st.PARTNERSHIPS]]
    pop.counters[st.PARTNERSHIPS] += 1
    row.start, row.end, row.record, row.ending = man.wedded_at, now, man.record, ending
    row.man, row.woman = man.id, woman.id


@bare_helper
def _log_departure(pop: Population, slot: int | np.integer) -> None:
    people, life, at = pop.columns, pop.lives[slot], pop.counters[st.DEPARTURES]
    life.circumcised = people.circumcised[slot]
    pop.departures[at] = life
    pop.departed[at, 0], pop.departed[at, 1] = people.id[slot], people.born[slot]
    pop.counters[st.DEPARTURES] += 1


@bare_helper
def log_life(pop: Population, now: int, slot: int | np.integer) -> None:
    """Note this quarter in a person's life, and log the life if they are gone."""
    people = pop.columns
    age, record, state = now - people.born[slot], people.record[slot], people.state[slot]
    note_quarter(pop.lives[slot], age, record, state, people.partners[slot], people.weddings[slot])
    if f.has(record, f.GONE):
        _log_departure(pop, slot)


@bare_kernel
def log_survivors(pop: Population, slots: int) -> None:
    """Log the lives and marriages still going on when the run ends."""
    people = pop.columns
    for slot in range(slots):
        if pop.lives.size and f.has(people.state[slot], f.ALIVE) and pop.lives[slot].end != NOT_YET:
            _log_departure(pop, slot)
        if pop.partnerships.size and f.has(people.state[slot], f.MARRIED) and people.id[slot] & 1 == 0:
            log_partnership(pop, 0, person_at(people, slot), person_at(people, people.partner[slot]), -1)


class LogCollector:
    """Collects what the kernels log, quarter by quarter, for any number of seeds."""

    def __init__(self, model: AgentModel, pop: Population, origin: int = 0) -> None:
        """`origin` is the quarter, by the kernels' clock, in which year 0 starts."""
        self._model, self._origin = model, origin
        self._rows = LoggedRows({name: log for name, (log, _) in self._logs(pop).items()})

    @staticmethod
    def _logs(pop: Population) -> dict[str, tuple[np.ndarray, int]]:
        logs = {
            "transmissions": (pop.transmissions, st.TRANSMISSIONS),
            "partnerships": (pop.partnerships, st.PARTNERSHIPS),
            "lives": (pop.departures, st.DEPARTURES),
            "departed": (pop.departed, st.DEPARTURES),
        }
        return {name: log for name, log in logs.items() if log[0].size}

    def collect(self, pop: Population) -> None:
        for name, (log, counter) in self._logs(pop).items():
            self._rows.add(name, pop.seed, log[: pop.counters[counter]])
        st.clear_logs(pop)

    def tables(self) -> dict[str, Columns]:
        tables = {}
        if "transmissions" in self._rows.names:
            seed, rows = self._rows.pop("transmissions")
            rows["quarter"] -= self._origin
            tables["transmissions"] = self._transmissions(seed, rows)
        if "partnerships" in self._rows.names:
            seed, rows = self._rows.pop("partnerships")
            rows["start"] -= self._origin
            rows["end"] -= self._origin
            tables["partnerships"] = _partnerships(seed, rows)
        if "lives" in self._rows.names:
            (seed, lives), (person, born) = self._rows.pop("lives"), self._rows.pop("departed")[1].T
            traits = self._model.traits(lives["kind"], lives["circumcised"])
            tables["lives"] = lives_table(seed, person.copy(), lives, traits) | {
                "birth_year": (born - self._origin) / 4,
                "infected_at_start": lives["infected_at_start"].copy(),
            }
        return tables

    def _transmissions(self, seed: np.ndarray, rows: np.ndarray) -> Columns:
        source_traits = self._model.traits(rows["source_kind"], rows["source_circumcised"])
        return {
            "seed": seed,
            "year": rows["quarter"].astype(np.int64) // 4,
            "quarter": rows["quarter"].astype(np.int64),
            "person": rows["person"].astype(np.int64),
            "source": rows["source"].astype(np.int64),
            "market": market_of(rows["record"]),
            "sex": Labels(rows["person"] & 1, SEXES),
            "age": rows["age"] / 4,
            "source_age": rows["source_age"] / 4,
            "source_treated": rows["source_record"] & f.TREATED != 0,
            **self._model.traits(rows["kind"], rows["circumcised"]),
            **{f"source_{name}": column for name, column in source_traits.items()},
        }


def _partnerships(seed: np.ndarray, rows: np.ndarray) -> Columns:
    return {
        "seed": seed,
        "man": rows["man"].astype(np.int64),
        "woman": rows["woman"].astype(np.int64),
        "market": market_of(rows["record"]),
        "first_quarter": rows["start"].astype(np.int64),
        "last_quarter": np.ma.masked_array(rows["end"].astype(np.int64), rows["ending"] < 0),
        "ending": Labels(rows["ending"], st.ENDINGS),
    }
