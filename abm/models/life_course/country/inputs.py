"""A country's inputs by year. docs/reference/life-course-inputs.md gives each file's columns."""

import json
import math
import os
from functools import lru_cache
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import ValidationInfo, field_validator, model_validator

from abm._support import limits
from abm._support.text import read_bytes, spans
from abm.data.surveys import Observation, read_surveys
from abm.errors import InputError, warn
from abm.models.life_course.country.input_file import read_yearly
from abm.models.life_course.country.input_table import Column, Layout, Yearly, from_text, to_text
from abm.models.life_course.states import YOUNGEST
from abm.models.search.names import SEXES
from abm.scenario.schema import Section, key
from abm.scenario.toml import Tree

NONE = "none"
_COVERAGE = Column("coverage", ("share", "value", "proportion"))
LAYOUTS = {
    layout.name: layout
    for layout in (
        Layout(
            "population", (Column("people", ("population", "count", "value"), is_count=True),), by_age=True
        ),
        Layout("mortality", (Column("mortality"),), by_age=True),
        Layout(
            "migration",
            (Column("migrants", ("migration", "net migrants", "value"), is_count=True, least=-np.inf),),
            by_age=True,
        ),
        Layout("entrants", (Column("hiv", ("prevalence",)), Column("treated", ("art coverage",)))),
        Layout("treatment", (_COVERAGE,)),
        Layout("diagnosis", (_COVERAGE,)),
        Layout("circumcision", (_COVERAGE,), by_sex=False, by_age=True),
    )
}
_SURVEY_FIELDS = Observation._fields[: Observation._fields.index("fitted") + 1]
_SURVEYS_HEADING = f"surveys: {', '.join(_SURVEY_FIELDS)}"


class Inputs(Section):
    population: str = key("CSV of people at mid-year, by year, sex and age", "file")
    mortality: str = key("CSV of the yearly chance of dying, but not of HIV, by year, sex and age", "file")
    migration: str = key("CSV of net migrants, by year, sex and age", "file", default=NONE)
    entrants: str = key("CSV of HIV and its treatment among those turning 15", "file", default=NONE)
    treatment: str = key("CSV of the share of the infected who are treated", "file", default=NONE)
    diagnosis: str = key("CSV of the share of the infected who know it", "file", default=NONE)
    circumcision: str = key("CSV of the share of men who are circumcised, by age", "file", default=NONE)
    surveys: str = key("survey figures: drawn beside results, and a fit's targets", "file", default=NONE)

    @field_validator("*")
    @classmethod
    def _is_a_table(cls, text: str, info: ValidationInfo) -> str:
        name = info.field_name or ""
        if text == NONE and cls.model_fields[name].is_required():
            raise ValueError("the model cannot do without it; name a CSV file")
        if text != NONE:
            _observations_from(text) if name == "surveys" else from_text(text, LAYOUTS[name])
        return text

    @model_validator(mode="after")
    def _agree(self) -> Self:
        _check_demography(self.population, self.mortality, self.migration)
        return self

    def table(self, name: str) -> Yearly | None:
        text = getattr(self, name)
        return None if text == NONE else from_text(text, LAYOUTS[name])

    def over(self, name: str, years: range) -> np.ndarray:
        """An input in those years, with what is assumed outside its own; shape (year, column, sex, age)."""
        table = self.table(name)
        if table is None:
            return np.zeros((len(years), *LAYOUTS[name].shape))
        values, each = table.over(years), np.array(years)
        if name in ("migration", "entrants", "treatment", "diagnosis"):
            values[each < table.first_year] = 0
        if name == "migration":
            values[each > table.last_year] = 0
        return values

    @property
    def first_year(self) -> int:
        return from_text(self.population, LAYOUTS["population"]).first_year

    @property
    def figures(self) -> tuple[Observation, ...]:
        return () if self.surveys == NONE else _observations_from(self.surveys)

    def assumptions(self, last_year: int) -> list[str]:
        """What stands in for each input in the years after its last."""
        assumed = {"population": "the number turning 15 holds", "migration": "there is no migration"}
        by_year: dict[int, list[str]] = {}
        for name in LAYOUTS:
            if (table := self.table(name)) and table.last_year < last_year:
                by_year.setdefault(table.last_year, []).append(name)
        notes = []
        for year, names in sorted(by_year.items()):
            held = [name for name in names if name not in assumed]
            parts = [assumed[name] for name in names if name in assumed]
            parts += [f"that year's values hold for {', '.join(held)}"] if held else []
            notes.append(f"Past {year}, where inputs end: {'; '.join(parts)}.")
        return notes


@lru_cache(maxsize=16)
def _check_demography(population_text: str, mortality_text: str, migration_text: str) -> None:
    population = from_text(population_text, LAYOUTS["population"])
    mortality = from_text(mortality_text, LAYOUTS["mortality"])
    if mortality.first_year > population.first_year:
        missing = spans(list(range(population.first_year, mortality.first_year)))
        raise ValueError(f"mortality has no rows for {missing}, where population has. Add them")
    if (mortality.values == 1).any():
        raise ValueError(f"mortality is 1 for {_first(mortality.values == 1, mortality)}; it must be below 1")
    if (population.values == 0).any():
        raise ValueError(f"population has no {_first(population.values == 0, population)}. Give at least 1")
    if migration_text != NONE:
        migration = from_text(migration_text, LAYOUTS["migration"])
        before = population.over(range(migration.first_year - 1, migration.last_year))
        # Migrants of an age come from, or join, those who were a year younger the year before.
        cohorts = np.concatenate([before[..., :1], before[..., :-1]], axis=-1)
        if (too_many := -migration.values > np.maximum(before, cohorts)).any():
            raise ValueError(
                f"migration takes away more {_first(too_many, migration)} than population has. "
                'If either is in thousands, say so in its heading, as in "people (thousands)"'
            )


def _first(wrong: np.ndarray, table: Yearly) -> str:
    year, _, sex, age = np.argwhere(wrong)[0]
    return f"{SEXES[sex]} aged {YOUNGEST + age} in {table.first_year + year}"


def continued(before: Inputs, changed: dict[str, str]) -> dict[str, str]:
    """The `changed` tables, each begun with the earlier years of the one that it replaces."""
    texts = dict(changed)
    for name, text in changed.items():
        if text != NONE and (old := before.table(name)):
            new = from_text(text, LAYOUTS[name])
            earlier = before.over(name, range(min(old.first_year, new.first_year), new.first_year))
            whole = Yearly(new.first_year - len(earlier), np.concatenate([earlier, new.values]))
            if name == "population":  # its first year is the history's, which cannot move
                years = range(old.first_year, max(whole.last_year, old.first_year) + 1)
                whole = Yearly(years.start, whole.over(years))
            texts[name] = to_text(whole, LAYOUTS[name])
    return texts


def read_inputs(given: Tree, folder: Path) -> Tree:
    """The [inputs] section, with each path replaced by the text of its table."""
    return {name: _read_input(name, value, folder) for name, value in given.items()}


def _read_input(name: str, value: object, folder: Path) -> object:
    if (
        name not in Inputs.model_fields
        or not isinstance(value, str)
        or "\n" in value.strip()
        or "\0" in value
    ):
        return value
    if (spelling := os.path.expanduser(value.strip())).lower() == NONE:
        return NONE
    path = folder / (spelling if os.path.isfile(folder / spelling) else spelling.replace("\\", "/"))
    if not os.path.isfile(path):
        raise InputError(f'inputs.{name}: there is no file {path}. Give the path of a CSV file, or "none".')
    text, notes = _text_of(name, path, hash(read_bytes(path, max_bytes=limits.CSV_BYTES)))
    for note in notes:
        warn(note)
    return text


@lru_cache(maxsize=64)
def _text_of(name: str, path: Path, contents: int) -> tuple[str, list[str]]:
    """Scenarios that extend one another name the same files, which are slow to read."""
    if name != "surveys":
        table, notes = read_yearly(path, LAYOUTS[name])
        return to_text(table, LAYOUTS[name]), notes
    observations = read_surveys(path).observations
    if undated := [obs for obs in observations if obs.year is None]:
        raise InputError(f"{undated[0].place}: a figure for inputs.surveys needs a year. Add a year column.")
    if tried := [obs for obs in observations if obs.experiment]:
        raise InputError(f"{tried[0].place}: a history has no experiments. Leave that column out.")
    return surveys_text(observations), []


def surveys_text(observations: list[Observation]) -> str:
    """A line a figure. A weight other than 1 follows the fields that the heading names."""
    lines = (json.dumps(obs[: len(_SURVEY_FIELDS) + (obs.weight != 1)]) for obs in observations)
    return "\n".join([_SURVEYS_HEADING, *lines]) + "\n"


@lru_cache(maxsize=16)
def _observations_from(text: str) -> tuple[Observation, ...]:
    heading, *lines = text.strip().splitlines() or [""]
    kinds = (str, int, str, int | None, int | None, float | int, float | int | None, str, bool, float | int)
    try:
        rows = [[*row, 1.0] if len(row) < len(kinds) else row for row in map(json.loads, lines)]
        if (
            heading == _SURVEYS_HEADING
            and all(isinstance(cell, kind) for row in rows for cell, kind in zip(row, kinds, strict=True))
            and all(0 <= row[-1] < math.inf for row in rows)
        ):
            return tuple(Observation(*row) for row in rows)
    except (ValueError, TypeError, RecursionError):
        pass
    raise ValueError('it must be the path of a file of survey figures, as in surveys = "targets.csv"')
