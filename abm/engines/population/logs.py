"""Rows about individuals, kept only on request: infections, partnerships and lives."""

import numpy as np

from abm.compiling import bare_helper, bare_kernel
from abm.engines.base import Columns, Labels
from abm.engines.population import state as w
from abm.engines.population.state import Person, World, person_at
from abm.engines.search import flags as f
from abm.engines.search.lives import NOT_YET, lives_table, market_of, note_quarter
from abm.engines.search.models import Society
from abm.models.search.names import SEXES


@bare_helper
def log_transmission(world: World, now: int, person: Person, source: Person) -> None:
    """Add a row for a person's infection in this quarter."""
    row = world.transmissions[world.counters[w.TRANSMISSIONS]]
    world.counters[w.TRANSMISSIONS] += 1
    row.quarter, row.person, row.source = now, person.id, source.id
    row.age, row.source_age = now - person.born, now - source.born
    row.record, row.source_record = person.record, source.record
    row.kind, row.source_kind = person.kind, source.kind
    row.circumcised, row.source_circumcised = person.circumcised, source.circumcised


@bare_helper
def log_partnership(world: World, now: int, man: Person, woman: Person, ending: int) -> None:
    """Add a row for a partnership that ends in this quarter; `ending` is −1 if it goes on."""
    row = world.partnerships[world.counters[w.PARTNERSHIPS]]
    world.counters[w.PARTNERSHIPS] += 1
    row.start, row.end, row.record, row.ending = man.wedded_at, now, man.record, ending
    row.man, row.woman = man.id, woman.id


@bare_helper
def _log_departure(world: World, slot: int | np.integer) -> None:
    people, diary, at = world.columns, world.diaries[slot], world.counters[w.DEPARTURES]
    diary.circumcised = people.circumcised[slot]
    world.departures[at] = diary
    world.departed[at, 0], world.departed[at, 1] = people.id[slot], people.born[slot]
    world.counters[w.DEPARTURES] += 1


@bare_helper
def log_life(world: World, now: int, slot: int | np.integer) -> None:
    """Note this quarter in a person's diary, and hand the diary in if they are gone."""
    people = world.columns
    age, record, state = now - people.born[slot], people.record[slot], people.state[slot]
    note_quarter(world.diaries[slot], age, record, state, people.partners[slot], people.weddings[slot])
    if f.has(record, f.GONE):
        _log_departure(world, slot)


@bare_kernel
def log_survivors(world: World, slots: int) -> None:
    """Log the lives and marriages still going on when the run ends."""
    people = world.columns
    for slot in range(slots):
        if world.diaries.size and f.has(people.state[slot], f.ALIVE) and world.diaries[slot].end != NOT_YET:
            _log_departure(world, slot)
        if world.partnerships.size and f.has(people.state[slot], f.MARRIED) and people.id[slot] & 1 == 0:
            log_partnership(world, 0, person_at(people, slot), person_at(people, people.partner[slot]), -1)


class Logbook:
    """Collects what the kernels log, quarter by quarter, for any number of seeds."""

    def __init__(self, society: Society, world: World, origin: int = 0) -> None:
        """`origin` is the quarter, by the kernels' clock, in which year 0 starts."""
        self._society, self._origin = society, origin
        self._rows: dict[str, list[np.ndarray]] = {
            name: [log[:0]] for name, (log, _) in self._logs(world).items()
        }
        self._seeds: dict[str, list[np.ndarray]] = {name: [np.zeros(0, np.int64)] for name in self._rows}

    @staticmethod
    def _logs(world: World) -> dict[str, tuple[np.ndarray, int]]:
        logs = {
            "transmissions": (world.transmissions, w.TRANSMISSIONS),
            "partnerships": (world.partnerships, w.PARTNERSHIPS),
            "lives": (world.departures, w.DEPARTURES),
            "departed": (world.departed, w.DEPARTURES),
        }
        return {name: log for name, log in logs.items() if log[0].size}

    def collect(self, world: World) -> None:
        for name, (log, counter) in self._logs(world).items():
            self._rows[name].append(log[: world.counters[counter]].copy())
            self._seeds[name].append(np.full(world.counters[counter], world.seed))
        w.clear_logs(world)

    def tables(self) -> dict[str, Columns]:
        rows = {name: np.concatenate(self._rows.pop(name)) for name in list(self._rows)}
        seeds = {name: np.concatenate(parts) for name, parts in self._seeds.items()}
        tables = {}
        if "transmissions" in rows:
            rows["transmissions"]["quarter"] -= self._origin
            tables["transmissions"] = self._transmissions(seeds["transmissions"], rows["transmissions"])
        if "partnerships" in rows:
            rows["partnerships"]["start"] -= self._origin
            rows["partnerships"]["end"] -= self._origin
            tables["partnerships"] = _partnerships(seeds["partnerships"], rows["partnerships"])
        if "lives" in rows:
            lives, (person, born) = rows["lives"], rows["departed"].T
            tables["lives"] = lives_table(
                seeds["lives"],
                person.copy(),
                lives,
                self._society.traits(lives["kind"], lives["circumcised"]),
            )
            tables["lives"] |= {
                "birth_year": (born - self._origin) / 4,
                "infected_at_start": lives["infected_at_start"].copy(),
            }
        return tables

    def _transmissions(self, seed: np.ndarray, rows: np.ndarray) -> Columns:
        source_traits = self._society.traits(rows["source_kind"], rows["source_circumcised"])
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
            **self._society.traits(rows["kind"], rows["circumcised"]),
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
        "ending": Labels(rows["ending"], w.ENDINGS),
    }
