"""What an input's title, comments and headings say of its figures: their unit, span and denominator."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from abm._support import limits
from abm._support.text import read_text
from abm.data.csv_lines import first_lines
from abm.data.csv_table import Headings, Row, fold, read_table
from abm.errors import InputError

FEWEST_ADULTS = 100_000
"""A population below this may be in thousands."""
MOST_ADULTS = 2e9

_UNITS = {
    # A rate comes first, as "per thousand" is no count of thousands.
    1e-5: r"per 100[,. ]?000",
    1e-4: r"per 10[,. ]?000",
    1e-3: r"per (1[,. ]?000|thousand|mille)|‰",
    1e3: r"thousands|milliers|(?<=[(\[])(thousand|1?,?000)(?=[)\]])|['’]000s?|1?,?000['’]?s|[x×] ?1,?000",
    1e6: r"millions|(?<=[(\[])million(?=[)\]])",
}
_ANY_UNIT = "|".join(f"(?P<unit{at}>{words})" for at, words in enumerate(_UNITS.values()))
_UNIT = re.compile(
    rf"(?<![^\W_])((in|en) )?({_ANY_UNIT})"
    r"(?![^\W_]|[,.]\d{3})( (of )?(people|persons|population|person.years))?"
)
_WITHIN = r"\b(in|over|per) (the )?(last |past |previous )?"
_SPANS = {
    1: rf"{_WITHIN}(month|30 days|(four|4) weeks)\b",
    3: rf"{_WITHIN}(three|3) months",
    6: r"\b(six|6).month|half.(a )?year",
    12: rf"{_WITHIN}(year\b(?! \d)|(twelve|12) months)"
    r"|\b(annual|yearly) (number of )?(sexual )?partners|partners a year",
    math.inf: r"\blifetime",
}
"""By their months."""
# Such a sentence tells where the figures came from, and not what they are.
_HISTORY = re.compile(r"\b(not|convert|multiplied|divided|rescaled|original|nearest|(tens|hundreds) of)")


@dataclass(frozen=True)
class Captioned:
    path: Path
    rows: list[Row]
    title: str
    """What stands above the header, in lower case."""
    headings: dict[str, str]
    """The headings that state a unit, by the name of their column."""

    def says(self, pattern: str) -> str | None:
        """The words of the title that match."""
        found = re.search(pattern, self.title)
        return found[0] if found else None

    def other_span(self, *, months: int) -> str | None:
        """The title's words for a span of time, unless it also names this one."""
        named = {length: words for length, span in _SPANS.items() if (words := self.says(span))}
        return None if months in named else next(iter(named.values()), None)

    def unit(self, column: str, *, is_count: bool) -> float:
        """What one stands for in that column: 1,000 if it is in thousands, and 0.001 if per thousand."""
        units = _units_in(self.headings.get(column, self.title))
        fitting = {unit: words for unit, words in units.items() if (unit > 1) == is_count}
        if len(fitting) > 1:
            raise InputError(
                f"{self.path}: its title names two units, {' and '.join(fitting.values())}. "
                f"Put the unit of {column} in its heading."
            )
        # A title may well mention thousands above a column of shares.
        if units and not fitting and (is_count or column in self.headings):
            raise InputError(
                f'{self.path}: {column} is said to be "{next(iter(units.values()))}", but it must be a '
                f"{'number of people, and no rate' if is_count else 'share, and no count'}. Convert it."
            )
        return next(iter(fitting), 1.0)

    def unit_notes(self, column: str, *, is_count: bool) -> list[str]:
        """A title, unlike a heading, may be about something else, so what is taken from it is said."""
        unit = self.unit(column, is_count=is_count)
        if unit == 1 or column in self.headings:
            return []
        words = _units_in(self.title)[unit]
        return [f'{self.path}: its title says "{words}", so {column} is multiplied by {unit:,.10g}.']


def read_captioned(
    path: Path,
    *,
    required: Headings,
    optional: Headings | None = None,
    with_units: Collection[str] = (),
    skipped: Collection[str] = (),
) -> Captioned:
    """`read_table`, where the heading of a column in `with_units` may also state a unit."""
    known = {name: [*others] for name, others in {**required, **(optional or {})}.items()}
    names = {_letters(spelling): name for name in with_units for spelling in (name, *known[name])}
    try:
        lines = list(first_lines(text := read_text(path, max_bytes=limits.CSV_BYTES)))
    except InputError:
        lines, text = [], ""  # read_table says best what is wrong
    stated = [
        (line, name, cell)
        for _, line, cells in lines
        for cell in cells
        if _units_in(cell) and (name := names.get(_letters(_UNIT.sub("", _plain(cell)))))
    ]
    for _, name, cell in stated:
        known[name].append(cell)
    rows = read_table(
        path,
        required={name: known[name] for name in required},
        optional={name: known[name] for name in optional or {}},
        skipped=skipped,
    )
    header = max(line for _, line, cells in lines if line < rows[0].line and any(cells))
    above = text.split("\n", rows[0].line)[: rows[0].line - 1]
    sentences = re.split(r"\n|\. ", _plain("\n".join(above[: header - 1] + above[header:])))
    return Captioned(
        path,
        rows,
        "\n".join(sentence for sentence in sentences if not _HISTORY.search(sentence)),
        {name: cell for line, name, cell in stated if line == header},
    )


def _plain(text: str) -> str:
    return re.sub(r"[^\S\n]+|_", " ", text.casefold())


def _letters(heading: str) -> str:
    return fold(heading).replace("_", "")


def _units_in(text: str) -> dict[float, str]:
    return {
        unit: found[0]
        for found in _UNIT.finditer(_plain(text))
        for at, unit in enumerate(_UNITS)
        if found[f"unit{at}"]
    }
