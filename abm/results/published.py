"""Published figures, kept as data with their source in abm/published/."""

import functools
from pathlib import Path

import pandas as pd

from abm.models.solving import load_scenario
from abm.results.units import is_share
from abm.scenario.scenario import Scenario

PUBLISHED = Path(__file__).resolve().parent.parent / "data" / "published"
_BENCHMARKS = ("malawi-2010.csv", "malawi-2017.csv")
# Scenarios that stand for the same published benchmark.
_SAME_BENCHMARK = {"malawi-2010-exact": "malawi-2010"}


def read_published(name: str) -> pd.DataFrame:
    """Figures are as printed, so shares are percentages. Lines that start with # give the source."""
    return pd.read_csv(PUBLISHED / name, comment="#", keep_default_na=False, dtype={"column": str})


@functools.cache
def _by_scenario() -> dict[str, dict[str, float]]:
    figures: dict[str, dict[str, float]] = {}
    for row in (row for name in _BENCHMARKS for row in read_published(name).itertuples() if row.scenario):
        # The first printing of a figure stands, and the most precise come first.
        figures.setdefault(row.scenario, {}).setdefault(
            row.moment, row.value / (100 if is_share(row.moment) else 1)
        )
    return figures


def published_moments(scenario: Scenario) -> dict[str, float]:
    """The source's own results, if this is one of its scenarios and nothing in it was changed."""
    figures = _by_scenario().get(_SAME_BENCHMARK.get(scenario.name, scenario.name), {})
    return figures if figures and load_scenario(scenario.name) == scenario else {}
