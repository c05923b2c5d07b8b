"""What an input's title, headings, notes and name say of its figures: their unit, span and denominator."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from abm._support import limits
from abm._support.text import read_text
from abm.data.csv_lines import comments_in, first_lines
from abm.data.csv_table import REMARKS, Headings, Row, letters, read_table
from abm.data.definitions import clauses_of, denominators_in, plain, spans_in
from abm.errors import InputError

FEWEST_ADULTS = 100_000
"""A population below this may be in thousands."""
MAX_ADULTS = 2e9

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
_LARGEST_IN_THOUSANDS = 100_000
_NOTE, _NAME = "a note", "its name"


@dataclass(frozen=True)
class Captioned:
    path: Path
    rows: list[Row]
    clauses: dict[str, str]
    """What the file says in words, each with where it says so."""
    headings: dict[str, str]
    """The headings that state a unit, by the name of their column."""

    def says(self, pattern: str | re.Pattern[str], *, in_name: bool = True) -> str | None:
        """Where the file has such words, as in 'its title says "abridged"'."""
        for clause, where in self.clauses.items():
            if (in_name or where != _NAME) and (found := re.search(pattern, clause)):
                return f'{where} says "{found[0]}"'
        return None

    def other_span(self, *months: int) -> str | None:
        """Where the file names a span of time, unless it also names one of these."""
        named = {
            length: f'{where} says "{words}"'
            for clause, where in self.clauses.items()
            for length, words in spans_in(clause).items()
        }
        return None if named.keys() & set(months) else next(iter(named.values()), None)

    def other_denominator(self, *own: str) -> str | None:
        """Where the file says that its figures are a share of another group than these."""
        remarks = {clause: "a row's note" for text in _remarks(self.rows) for clause in clauses_of(text)}
        for clause, where in (remarks | self.clauses).items():
            # A file of one measure need not name it: "Of those diagnosed".
            loose = denominators_in(re.sub(r"\b(of|among)\b", "% of", clause))
            groups = [
                each for each in loose if each[0] in ("diagnosed", "eligible") or "population" in each[1][0]
            ]
            for name, found in (*denominators_in(clause), *groups):
                if name not in own:
                    return f'{where} says "{found[0].removeprefix("% ")}"'
        return None

    def _stated_units(self, column: str) -> dict[float, str]:
        """With where each is stated. A heading goes before the text around it, and that before the name."""
        if column in self.headings:
            return {
                unit: f'its heading says "{words}"'
                for unit, words in _units_in(self.headings[column]).items()
            }
        units: dict[float, str] = {}
        for clause, where in self.clauses.items():
            for unit, words in _units_in(clause).items():
                if where == _NOTE and re.search(r"(?<!in )(thousands|millions) [a-z]", clause):
                    continue  # "Thousands fled in 1986"
                if where != _NAME or (not units and self._could_be_in(column, unit)):
                    units.setdefault(unit, f'{where} says "{words}"')
        return units

    def _could_be_in(self, column: str, unit: float) -> bool:
        """A file keeps its name when its figures are converted, so they must bear the name out."""
        numbers = [abs(row.number_or_percent(column)) for row in self.rows if row.has(column)]
        largest = max(numbers, default=0)
        return largest * unit < _LARGEST_IN_THOUSANDS * 1e3 if unit > 1 else largest > 1

    def unit(self, column: str, *, is_count: bool) -> float:
        """What one stands for in that column: 1,000 if it is in thousands, and 0.001 if per thousand."""
        units = self._stated_units(column)
        fitting = {unit: words for unit, words in units.items() if (unit > 1) == is_count}
        if len(fitting) > 1:
            raise InputError(
                f"{self.path}: it names two units: {' and '.join(fitting.values())}. "
                f"Put the unit of {column} in its heading."
            )
        # A title may well mention thousands above a column of shares.
        if units and not fitting and (is_count or column in self.headings):
            raise InputError(
                f"{self.path}: {next(iter(units.values()))}, but {column} must be a "
                f"{'number of people, and no rate' if is_count else 'share, and no count'}. Convert it."
            )
        return next(iter(fitting), 1.0)

    def unit_notes(self, column: str, *, is_count: bool) -> list[str]:
        """A title, unlike a heading, may be about something else, so what is taken from it is said."""
        unit = self.unit(column, is_count=is_count)
        if unit == 1 or column in self.headings:
            return []
        return [
            f"{self.path}: {self._stated_units(column)[unit]}, so {column} is multiplied by {unit:,.10g}."
        ]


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
    names = {letters(spelling): name for name in with_units for spelling in (name, *known[name])}
    try:
        lines = list(first_lines(text := read_text(path, max_bytes=limits.CSV_BYTES)))
    except InputError:
        lines, text = [], ""  # read_table says best what is wrong
    stated = [
        (line, name, cell)
        for _, line, cells in lines
        for cell in cells
        if _units_in(cell) and (name := names.get(letters(_UNIT.sub("", plain(cell)))))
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
    texts = {
        "its title": above[: header - 1] + above[header:],
        _NOTE: [*comments_in(text), *(remarks if len(remarks := _remarks(rows)) == 1 else ())],
        _NAME: [path.stem.replace("-", " ")],
    }
    clauses: dict[str, str] = {}
    for where, said in texts.items():
        for clause in clauses_of("\n".join(said)):
            clauses.setdefault(clause.lstrip("# "), where)
    return Captioned(path, rows, clauses, {name: cell for line, name, cell in stated if line == header})


def _remarks(rows: list[Row]) -> list[str]:
    """The different texts in a column of notes. One that every row has is about the whole file."""
    return list(dict.fromkeys(row.text(REMARKS) for row in rows))


def _units_in(text: str) -> dict[float, str]:
    return {
        unit: found[0]
        for found in _UNIT.finditer(plain(text))
        for at, unit in enumerate(_UNITS)
        if found[f"unit{at}"]
    }
