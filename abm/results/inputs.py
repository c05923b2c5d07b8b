"""`abm.inputs`: the tables that a life-course scenario or run holds."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from abm.ensemble.storage.manifest import FILE_NAME
from abm.errors import InputError
from abm.models.life_course.country.input_table import Layout, Yearly, from_text
from abm.models.life_course.country.inputs import LAYOUTS
from abm.models.life_course.states import YOUNGEST
from abm.models.search.names import SEXES
from abm.models.solving import ScenarioLike, load_scenario
from abm.results.folder import Run, load, scenarios_in
from abm.results.statistics.seed_totals import choose
from abm.results.statistics.surveys import surveys_of
from abm.scenario.registry import MODELS
from abm.scenario.scenario import Scenario
from abm.scenario.values import is_table


def inputs(source: ScenarioLike | Run, *, scenario: str | None = None) -> dict[str, pd.DataFrame]:
    """Give the tables that a life-course scenario takes as given, such as mortality and treatment by year.

    Args:
        source: A life-course scenario, a saved policy table, or a run or its folder.
        scenario: Of a run, the name of the scenario whose inputs to give. By default, the first.

    Returns:
        The tables by name. Each has the columns of its CSV file, with a row for each year, sex and single
            age. An input that is "none" is left out, and one that takes over later is named as in
            "starting.2025.treatment".

    Example:
        >>> treatment = abm.inputs("malawi-history")["treatment"]
        >>> treatment.to_csv("treatment.csv", index=False)
    """
    found = _scenario_in(source, scenario)
    if not MODELS[found.model].has_calendar:
        raise InputError(
            f"{found.name} is a {found.model} scenario, which has no inputs by year. abm show lists its keys."
        )
    tables = {}
    for key, text in found.values().items():
        start, _, name = key.rpartition("inputs.")
        if is_table(text) and name in LAYOUTS:
            tables[start + name] = _tidy(from_text(text, LAYOUTS[name]), LAYOUTS[name])
    if len(surveys := surveys_of(found)):
        tables["surveys"] = surveys.drop(columns="is_estimate")
    return tables


def _scenario_in(source: ScenarioLike | Run, name: str | None) -> Scenario:
    if isinstance(source, str | os.PathLike) and os.path.isfile(Path(source).expanduser() / FILE_NAME):
        run = load(source)
        chosen = choose("scenario", name, [each.name for each in run.manifest.scenarios], run.path)[0]
        return scenarios_in(run, [chosen])[chosen]
    if name is not None:
        raise InputError(
            f"scenario = {name}: it chooses among a run's scenarios. Give a run, or leave it out."
        )
    return load_scenario(source)


def _tidy(table: Yearly, layout: Layout) -> pd.DataFrame:
    year, sex, age = np.indices(table.values[:, 0].shape).reshape(3, -1)
    columns = {"year": table.first_year + year}
    columns |= {"sex": np.array(SEXES)[sex]} if layout.by_sex else {}
    columns |= {"age": YOUNGEST + age} if layout.by_age else {}
    values = {column.name: table.values[:, at].ravel() for at, column in enumerate(layout.columns)}
    return pd.DataFrame(columns | values)
