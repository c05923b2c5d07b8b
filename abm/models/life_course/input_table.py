"""A table of figures by year, and perhaps by sex and age: read from a user's CSV, and kept as text.

A scenario holds each input as text in one fixed layout, so that it stands alone wherever it is stored and two
scenarios can be compared key by key. The text has a heading, then a line a year.
"""

import itertools
import math
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from abm.errors import InputError
from abm.models.life_course.states import AGES, OLDEST, YOUNGEST
from abm.models.search.names import SEXES
from abm.scenario.csv_table import Row, read_table

_FIRST_YEAR, _LAST_YEAR = 1900, 2300
_OTHER_HEADINGS = {"year": ["years", "time"], "sex": ["gender"], "age": ["ages", "age group", "age band"]}


class Column(NamedTuple):
    name: str
    other_headings: tuple[str, ...] = ()
    is_count: bool = False
    """A count is shared out among the sexes and ages of its row; a share holds for each of them."""
    least: float = 0.0


class Layout(NamedTuple):
    name: str
    columns: tuple[Column, ...]
    by_sex: bool = True
    by_age: bool = False

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.columns), len(SEXES) if self.by_sex else 1, AGES if self.by_age else 1

    @property
    def heading(self) -> str:
        by = [word for word, used in (("sex", self.by_sex), ("age", self.by_age)) if used]
        return f"{self.name}: year, then {' and '.join(c.name for c in self.columns)} by {' and '.join(by)}"


class Yearly(NamedTuple):
    first_year: int
    values: np.ndarray
    """Shape (year, column, sex, age), the last two of length 1 where the table has no such column."""

    @property
    def last_year(self) -> int:
        return self.first_year + len(self.values) - 1

    def over(self, years: range) -> np.ndarray:
        """Its values in those years, taking the nearest year's outside its own."""
        return self.values[np.clip(np.array(years, int) - self.first_year, 0, len(self.values) - 1)]


def to_text(table: Yearly, layout: Layout) -> str:
    lines = (
        ",".join([str(year), *(f"{value + 0.0:.9g}" for value in values.ravel().tolist())])
        for year, values in enumerate(table.values, table.first_year)
    )
    return "\n".join([layout.heading, *lines]) + "\n"


@lru_cache(maxsize=64)
def from_text(text: str, layout: Layout) -> Yearly:
    """Raises ValueError unless `to_text` could have written it."""
    heading, *lines = text.strip().splitlines() or [""]
    try:
        rows = np.array([line.split(",") for line in lines], float, ndmin=2)
        years, values = rows[:, 0], rows[:, 1:].reshape(len(lines), *layout.shape)
    except (ValueError, IndexError):
        years, values = np.zeros(0), np.zeros((0, *layout.shape))
    is_whole = (
        heading == layout.heading
        and years.size > 0
        and years[0] in range(_FIRST_YEAR, _LAST_YEAR + 1)
        and (np.diff(years) == 1).all()
        and np.isfinite(values).all()
        and all(
            (values[:, at] >= column.least).all() and (column.is_count or (values[:, at] <= 1).all())
            for at, column in enumerate(layout.columns)
        )
    )
    if not is_whole:
        raise ValueError(f'it must be the path of a CSV file, as in {layout.name} = "{layout.name}.csv"')
    values.flags.writeable = False
    return Yearly(int(years[0]), values)


def read_yearly(path: Path, layout: Layout) -> Yearly:
    """Every year from the file's first to its last must have every sex and age, once."""
    by = [name for name, used in (("sex", layout.by_sex), ("age", layout.by_age)) if used]
    # Counts cannot be left to stand for everyone by mistake; shares can.
    needed = ["year", *by] if layout.columns[0].is_count else ["year"]
    rows = read_table(
        path,
        required={name: _OTHER_HEADINGS[name] for name in needed}
        | {column.name: column.other_headings for column in layout.columns},
        optional={name: _OTHER_HEADINGS[name] for name in by if name not in needed},
    )
    years = [_year(row) for row in rows]
    first = min(years)
    values = np.zeros((max(years) - first + 1, *layout.shape))
    lines = np.zeros_like(values[:, 0], int)
    for year, row in zip(years, rows, strict=True):
        sexes, ages, spread = _cells(row, layout)
        place = lines[year - first, sexes, ages]
        if not place.size:
            continue
        if place.any():
            raise row.error("year", f"line {place.max()} already gives this year, sex and age. Keep one")
        place[...] = row.line
        for at, column in enumerate(layout.columns):
            value = (
                row.number(column.name, least=column.least) / spread
                if column.is_count
                else row.share(column.name)
            )
            values[year - first, at, sexes, ages] = value
    if not lines.all():
        raise InputError(
            f"{path}: there is no row for {_gaps(lines == 0, first, layout)}. Add what is missing."
        )
    return Yearly(first, values)


def _year(row: Row) -> int:
    year = row.number("year", least=_FIRST_YEAR, most=_LAST_YEAR)
    if year != math.floor(year):
        raise row.error("year", "it must be a whole calendar year")
    return int(year)


def _cells(row: Row, layout: Layout) -> tuple[slice, slice, int]:
    """The sexes and ages that a row covers, and among how many cells its counts are shared."""
    sex, band = row.sex("sex"), row.ages("age")
    sexes = slice(None) if sex is None else slice(SEXES.index(sex), SEXES.index(sex) + 1)
    first, last = (YOUNGEST, OLDEST) if band is None else band
    if last is None and first <= OLDEST and layout.columns[0].is_count:
        raise row.error("age", f"an open band's count cannot be shared out. Give closed bands up to {OLDEST}")
    last = max(first, OLDEST) if last is None else last
    ages = slice(max(first - YOUNGEST, 0), max(last - YOUNGEST + 1, 0))
    return sexes, ages, (last - first + 1) * (len(SEXES) if sex is None else 1)


def _gaps(missing: np.ndarray, first_year: int, layout: Layout) -> str:
    found = []
    for year in np.flatnonzero(missing.any(axis=(1, 2))):
        if missing[year].all():
            found.append(str(first_year + year))
            continue
        for sex in np.flatnonzero(missing[year].any(axis=1)):
            ages = YOUNGEST + np.flatnonzero(missing[year, sex])
            who = SEXES[sex] if layout.by_sex else "men"
            found.append(
                f"{who}{f' aged {spans(ages.tolist())}' if layout.by_age else ''} in {first_year + year}"
            )
    return "; ".join(found[:6]) + (f"; and {len(found) - 6:,} more" if len(found) > 6 else "")


def spans(numbers: list[int]) -> str:
    """Rising whole numbers in words: [1, 2, 3, 7] gives "1 to 3, 7"."""
    runs = ([n for _, n in run] for _, run in itertools.groupby(enumerate(numbers), lambda at: at[1] - at[0]))
    return ", ".join(str(run[0]) if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs)
