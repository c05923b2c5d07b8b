"""Time paths, from a run's years table."""

from collections.abc import Iterator

import pandas as pd

from abm.results.folder import Run, load
from abm.results.seed_totals import (
    Cell,
    Names,
    Pooled,
    RunLike,
    Tally,
    Totals,
    choose,
    columns_of,
    estimates,
    numerator,
    ratio,
    require,
)

_PEOPLE = "person_years"
_OF_EVERYONE = ("hiv", "symptomatic", "treated")


def year_moments(run: Run) -> list[str]:
    """Those that `time_paths` can give for this run."""
    others = {"scenario", "seed", "year", *run.manifest.scenarios[0].point}
    return [name for name in columns_of(run, "years") if name not in others]


def _weights(rows: pd.DataFrame, moment: str) -> pd.Series:
    """A moment's denominator; ones for a count, and for a model that stores none."""
    if _PEOPLE not in rows or moment not in (*_OF_EVERYONE, "incidence"):
        return pd.Series(1.0, rows.index)
    people = rows[_PEOPLE] * (1 - rows["hiv"].fillna(0)) if moment == "incidence" else rows[_PEOPLE]
    return people.fillna(1.0)


def time_paths(
    run: RunLike, *, moments: Names = None, scenarios: Names = None, baseline: str | None = None
) -> pd.DataFrame:
    """Each column of the years table, year by year. Counts are means per seed."""
    stored = load(run)
    require(stored, "years")
    known = year_moments(stored)
    names = choose("moment", moments, known, stored.path / "years")

    def measures(rows: pd.DataFrame) -> list[pd.Series]:
        weights = [_weights(rows, name) for name in names]
        return [numerator(rows[name], weight) for name, weight in zip(names, weights, strict=True)] + weights

    def statistic(totals: Totals) -> Iterator[tuple[Cell, Pooled]]:
        for (year,), sums in totals.cells.items():
            for at, name in enumerate(names):
                yield (year, name), ratio(sums[at], sums[len(names) + at])

    tally = Tally("years", ("year",), [*names, *(n for n in (_PEOPLE, "hiv") if n in known)], measures)
    return estimates(stored, tally, statistic, ("year", "moment"), scenarios, baseline)
