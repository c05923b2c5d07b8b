"""The life-course model's histories as tables."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from abm.models.life_course.moments import year_columns
from abm.models.life_course.solver import Solved, notes_on, solve_history
from abm.models.search.names import MARKETS
from abm.results.histories import age_table
from abm.results.surveys import beside_model, surveys_of
from abm.scenario.scenario import Scenario
from abm.studies.paths.result import ADAPTIVE, KEYS, TABLES, Paths

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADLINE = (
    *("hiv_15_49", "incidence_15_49", "infections", "aids_deaths"),
    *("art_coverage", "casual_partner_12m_15_49", "condom_share"),
)


def find_paths(scenarios: Sequence[Scenario]) -> Paths:
    found, notes = [], []
    for scenario in scenarios:
        solved = solve_history(scenario)
        found.append(tables_of(scenario, solved, ADAPTIVE))
        notes.append(notes_on(scenario, solved))
    tables: dict = {name: pd.concat([each[name] for each in found], ignore_index=True) for name in TABLES}
    remarks = [
        note if all(note in others for others in notes) else f"{scenario.name}: {note}"
        for scenario, own in zip(scenarios, notes, strict=True)
        for note in own
    ]
    return Paths(**tables, headline=_HEADLINE, draw=_draw, notes=tuple(remarks))


def tables_of(scenario: Scenario, solved: Solved, expectations: str) -> dict[str, pd.DataFrame]:
    """One path's rows of each table."""
    years, history = np.array(solved.setting.years), solved.history
    transfers = {f"transfer_{market}": history.transfers[..., at] for at, market in enumerate(MARKETS)}
    quarters, ages = 4 * years[0] + np.arange(4 * years.size), age_table(solved)
    tables = {
        "years": pd.DataFrame(
            {"year": years}
            | year_columns(history.counts)
            | {name: paid.mean(axis=1) for name, paid in transfers.items()}
        ),
        "quarters": pd.DataFrame(
            {"year": quarters // 4, "quarter": quarters, "time": quarters / 4}
            | {name: paid.ravel() for name, paid in transfers.items()}
        ),
        "ages": ages,
        "surveys": beside_model(surveys_of(scenario), ages),
    }
    keys = dict(zip(KEYS, (scenario.name, expectations), strict=True))
    return {
        name: pd.concat([pd.DataFrame(keys, rows.index, dtype="str"), rows], axis=1)
        for name, rows in tables.items()
    }


def _draw(paths: Paths) -> "Figure":
    from abm.studies.paths.life_course_picture import draw_histories

    return draw_histories(paths)
