"""Statistics of a run whose tables are by calendar year: for each year or birth cohort, never across them."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from abm._support.containers import as_list
from abm._support.text import count_option
from abm.errors import InputError
from abm.results.folder import Run, scenarios_in
from abm.results.statistics.seed_totals import (
    Cell,
    Names,
    Pooled,
    Statistic,
    Tally,
    Totals,
    choose,
    estimates,
    in_scenario_order,
    require,
)
from abm.scenario.registry import MODELS

Years = int | Sequence[int] | None
YEAR, BIRTH_YEAR = "year", "birth_year"
# A year of one seed's totals takes up to 30 kB, so this many of them take about 100 MB.
_SEED_YEARS_AT_ONCE = 3000


def has_calendar(run: Run) -> bool:
    return any(MODELS[s.model].has_calendar for s in run.manifest.scenarios if s.model in MODELS)


def calendar_years(run: Run, scenarios: Names = None) -> dict[str, range]:
    """The years that each scenario lived."""
    names = choose("scenario", scenarios, run.scenarios, run.path)
    return {name: scenario.parameters.years for name, scenario in scenarios_in(run, names).items()}


class Periods(NamedTuple):
    """The years or birth cohorts for which to give a statistic."""

    key: str | None
    """The column that names them; None for a model with no calendar."""
    values: list[int]

    @property
    def keys(self) -> tuple[str, ...]:
        return (self.key,) if self.key else ()

    @property
    def options(self) -> dict[str, Any]:
        """The keyword that asks a statistic for them."""
        return dict.fromkeys(self.keys, self.values)

    def tally(self, tally: Tally) -> Tally:
        """Narrow a tally to these periods' rows, with the year as its first key."""
        if self.key is None:
            return tally
        return tally._replace(keys=(YEAR, *tally.keys), where=self._has)

    def _has(self, rows: pa.Table) -> np.ndarray:
        years = rows[YEAR].to_numpy()
        return np.isin(years if self.key == YEAR else years - rows["age"].to_numpy(), self.values)

    def split(self, totals: Totals, keys: Sequence[str]) -> Iterator[tuple[Cell, Totals]]:
        """Each period, with totals whose cells are `keys` alone."""
        if self.key is None:
            yield (), totals
            return
        cells: dict[int, dict] = defaultdict(dict)
        for (year, *cell), sums in totals.cells.items():
            cells[year if self.key == YEAR else year - cell[keys.index("age")]][tuple(cell)] = sums
        for period in sorted(cells):
            yield (period,), totals._replace(cells=dict(sorted(cells[period].items())))

    def in_batches(self, run: Run, table_of: Callable[["Periods"], pd.DataFrame]) -> pd.DataFrame:
        """`table_of` a few periods at a time, which bounds the memory that many seeds take."""
        step = max(_SEED_YEARS_AT_ONCE // (run.manifest.seeds * run.manifest.draw_count), 1)
        if len(self.values) <= step:
            return table_of(self)
        batches = (self.values[at : at + step] for at in range(0, len(self.values), step))
        tables = [table_of(self._replace(values=batch)) for batch in batches]
        rows = pd.concat([table for table in tables if len(table)] or tables[:1])
        rows.attrs = tables[0].attrs
        return in_scenario_order(rows, run.scenarios).reset_index(drop=True)

    def estimates(
        self,
        run: Run,
        tally: Tally,
        statistic: Statistic,
        keys: Sequence[str],
        scenarios: Names,
        baseline: str | None = None,
    ) -> pd.DataFrame:
        """`seed_totals.estimates`, with `statistic` applied to each period by itself."""

        def of_each(periods: Periods, totals: Totals) -> Iterator[tuple[Cell, Pooled]]:
            for period, own in periods.split(totals, tally.keys):
                yield from (((*period, *cell), pooled) for cell, pooled in statistic(own))

        def table_of(some: Periods) -> pd.DataFrame:
            return estimates(
                run, some.tally(tally), partial(of_each, some), (*some.keys, *keys), scenarios, baseline
            )

        return self.in_batches(run, table_of)


def periods_of(run: Run, year: Years, birth_year: Years = None, scenarios: Names = None) -> Periods:
    """The years or birth cohorts asked for; by default every year, if the run has a calendar."""
    key, given = (YEAR, year) if birth_year is None else (BIRTH_YEAR, birth_year)
    if not has_calendar(run):
        if given is not None:
            raise InputError(
                f"{key} = {given}: only a run of the life-course model has tables by calendar year, and "
                f"{run.path} is not one. Leave {key} out; abm.time_paths gives a population's years."
            )
        return Periods(None, [])
    if year is not None and birth_year is not None:
        raise InputError("Give year or birth_year, not both. A cohort's age in a year is year - birth_year.")
    require(run, "years")
    lived = calendar_years(run, scenarios).values()
    first, last = min(years[0] for years in lived), max(years[-1] for years in lived)
    if given is None:
        return Periods(YEAR, list(range(first, last + 1)))
    if key == BIRTH_YEAR:
        from abm.models.life_course.states import OLDEST, YOUNGEST  # which imports numba

        first, last = first - OLDEST, last - YOUNGEST
    if not (values := {_whole_year(key, value, first, last) for value in as_list(given)}):
        raise InputError(f"The list for {key} is empty. Name at least one, or leave the option out.")
    return Periods(key, sorted(values))


def _whole_year(key: str, value: object, first: int, last: int) -> int:
    if not first <= (year := count_option(key, value, least=0, most=9999)) <= last:
        raise InputError(f"{key} = {value}: in this run it must be from {first} to {last}.")
    return year
