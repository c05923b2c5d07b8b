"""A table of figures by year, and perhaps by sex and age, and the text in which it is kept.

A scenario holds each input as text in one fixed layout, so that it stands alone wherever it is stored and two
scenarios can be compared key by key. The text has a heading, then a line a year.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from abm.models.life_course.states import AGES
from abm.models.search.names import SEXES

FIRST_YEAR, LAST_YEAR = 1900, 2300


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
        and years[0] in range(FIRST_YEAR, LAST_YEAR + 1)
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
