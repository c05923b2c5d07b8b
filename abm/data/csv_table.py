"""The one reader of CSV files, as people and spreadsheets save them.

    for row in read_table(path, required={"value": ["estimate"]}, optional={"sex": [], "age": ["ages"]}):
        value, sex, band = row.share("value"), row.sex("sex"), row.ages("age")

Encoding, separator, a title above the header, empty rows and columns, lines that start with #, and the
spelling of headings are worked out. Whatever could be read in two ways is refused, with the file, line,
column and remedy.
"""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from abm._support import limits
from abm._support.text import parse_number, read_text, suggest
from abm.data.csv_lines import HEADER_WITHIN, check_widths, first_lines, records_below
from abm.data.csv_lines import MAX_ROWS as MAX_ROWS
from abm.errors import InputError

Headings = Mapping[str, Iterable[str]]
"""Each column's name, with the other headings that it may have."""

OLDEST_AGE = 120
REMARKS = "(remarks)"
"""The name under which a row keeps the text of its notes and comments."""

_REMARKS = re.compile(r"(note|comment|source|remark)s?(_.*)?")
_PERCENT_HEADING = re.compile(r"%|(?<![a-z])(in[ _])?(per[ _]?cent(age)?|pct)(?![a-z])")
_MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "-", "–", "—", ".", ".."})
_DASHES = str.maketrans(dict.fromkeys("‐‑‒–—―−", "-"))
_SEXES: Mapping[str, str | None] = {
    **dict.fromkeys(("men", "man", "male", "males", "m"), "men"),
    **dict.fromkeys(("women", "woman", "female", "females", "f", "w"), "women"),
    **dict.fromkeys(("both", "both sexes", "all", "total"), None),
}
_AGE_BAND = re.compile(r"(\d{1,3})(?:\.0+)?(?: ?(?:-+|to|\.\.) ?(\d{1,3})| ?(\+|plus|and over|and older))?")
_DATE = re.compile(
    r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}([ t].*)?|\d{1,2}/\d{1,4}|[2-5]\d{4}"
    r"|\d{1,2}[-/. ]+[^\W\d]{3,9}\.?([-/. ]+\d{2,4})?|[^\W\d]{3,4}[-/. ]+\d{2,4}"
)
_SPACED_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([ '’]\d{3})+([.,]\d+)?")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_DECIMAL = re.compile(r"[+-]?\d*([.,])\d+(e[+-]?\d+)?")
# What can be read in one way only. Large files hold little else.
_PLAIN_NUMBER = re.compile(r"-?\d{1,20}(\.\d+)?(e[+-]?\d{1,2})?", re.ASCII)
_PLAIN_COLUMN = re.compile(r"(?:-?\d{1,20}+(?:\.\d++)?+(?:e[+-]?\d{1,2})?+\n)*+", re.ASCII)


class AgeBand(NamedTuple):
    """Whole years, both ends included; `last` is None for a band like "50+"."""

    first: int
    last: int | None


@dataclass(frozen=True)
class _Column:
    """What a column as a whole says about how to read each of its cells."""

    heading: str
    decimal_mark: str | None
    """None if nothing settles whether 1,500 is one and a half."""
    thousands_mark: str | None
    headed_percent: bool
    mentions_percent: bool
    """In its heading or in any cell."""
    has_values_above_one: bool


@dataclass(frozen=True)
class Row:
    """One line of data. An optional column that the file lacks reads as empty."""

    path: Path
    line: int
    _cells: Mapping[str, str]
    _columns: Mapping[str, _Column]

    def has(self, column: str) -> bool:
        """Whether the cell holds anything but a blank or a mark like NA."""
        return self.text(column).lower() not in _MISSING

    def text(self, column: str) -> str:
        return self._cells.get(column, "")

    def has_values_above_one(self, column: str) -> bool:
        """Whether any row of the file has, in this column."""
        return self._columns[column].has_values_above_one

    def word(self, column: str) -> str:
        """The cell as a name: "HIV men" gives "hiv_men"."""
        return fold(self.text(column))

    def error(self, column: str, problem: str) -> InputError:
        """An error to raise about this cell; `problem` should end with the remedy."""
        heading = self._columns[column].heading if column in self._columns else column
        shown = f" = {self.text(column)[:60]}" if self.text(column) else ""
        return InputError(f"{self.path}, line {self.line}, column {heading}{shown}: {problem.rstrip('.')}.")

    def number(self, column: str, *, least: float | None = None, most: float | None = None) -> float:
        """A finite number that is not a share."""
        number = self._plain_number(column)
        if number is None:
            number = self._parse(column, self._with_decimal_point(column), percent=False)
        if least is not None and number < least:
            raise self.error(column, f"it must be at least {least:g}")
        if most is not None and number > most:
            raise self.error(column, f"it must be at most {most:g}")
        return number

    def number_or_percent(self, column: str) -> float:
        """A finite number, whatever the heading says; 12% gives 0.12."""
        number = self._plain_number(column)
        return (
            self._parse(column, self._with_decimal_point(column), percent=True) if number is None else number
        )

    def share(self, column: str) -> float:
        """A fraction from 0 to 1, from 0.12, from 12%, or from 12 under a heading with % in it."""
        plain = self._plain_number(column)
        if plain is not None and 0 <= plain <= 1 and not self._columns[column].mentions_percent:
            return plain
        text = self._with_decimal_point(column)
        share = self._parse(column, text, percent=True)
        about = self._columns[column]
        if share > 0 and not text.endswith("%"):
            if about.headed_percent and about.has_values_above_one:
                share = self._parse(column, f"{text}%", percent=True)
            elif share <= 1 and about.mentions_percent:
                raise self.error(
                    column,
                    "this column is in percent, but the value looks like a fraction. "
                    f"Write {share:g}% or {100 * share:g}%, whichever you mean",
                )
            elif 1 < share <= 100:
                raise self.error(
                    column,
                    f"a share must be from 0 to 1, and {share:g} is {100 * share:g}%. Only if you mean "
                    f"{share:g} in 100, write {share:g}% or {share / 100:g}, or put (%) in the heading if "
                    "the whole column is in percent",
                )
        if not 0 <= share <= 1:
            raise self.error(column, "a share must be from 0 to 1, or from 0% to 100%")
        return share

    def sex(self, column: str) -> str | None:
        """The word "men" or "women"; None for an empty cell, "both" or "all"."""
        word = self.text(column).lower()
        if word not in _SEXES and self.has(column):
            raise self.error(column, "write men or women (male, female, M and F also do), or both")
        return _SEXES.get(word)

    def ages(self, column: str) -> AgeBand | None:
        """The cell's band of ages, from "15-19", "15 to 19", "50+" or "23"; None if empty or "all"."""
        try:
            return parse_ages(self.text(column))
        except ValueError as error:
            raise self.error(column, str(error)) from None

    def _plain_number(self, column: str) -> float | None:
        text = self._cells.get(column, "")
        if _PLAIN_NUMBER.fullmatch(text):
            about = self._columns[column]
            if "." not in text or (about.decimal_mark == "." and about.thousands_mark != "."):
                return float(text)
        return None

    def _parse(self, column: str, text: str, *, percent: bool) -> float:
        try:
            return parse_number(text, percent=percent)
        except ValueError as error:
            raise self.error(column, str(error)) from None

    def _with_decimal_point(self, column: str) -> str:
        if not self.has(column):
            raise self.error(column, "a number is needed here. Fill it in")
        digits, about = _digits(self.text(column)), self._columns[column]
        sign = "%" if self.text(column).endswith("%") else ""
        if either := _EITHER_WAY.fullmatch(digits):
            mark = either[1]
            if mark == about.thousands_mark:
                return digits.replace(mark, "") + sign
            if mark != about.decimal_mark and not sign:
                raise self.error(
                    column,
                    f"its {'comma' if mark == ',' else 'point'} could mark decimals or thousands. "
                    f"Write {digits}0 or {digits.replace(mark, '')}, whichever you mean",
                )
        elif grouped := _GROUPED.fullmatch(digits):
            digits = digits.replace(grouped[1], "")
        return digits.replace(",", ".") + sign


@lru_cache(maxsize=1024)
def parse_ages(cell: str) -> AgeBand | None:
    """What `Row.ages` gives for this text. Raises ValueError."""
    text = cell.lower().translate(_DASHES)
    if cell.lower() in _MISSING or text in ("all", "all ages", "total"):
        return None
    band = _AGE_BAND.fullmatch(re.sub(r"^age[sd]? | ?(years?|yrs?|y)( old)?$", "", text))
    if band is None and _DATE.fullmatch(text):
        raise ValueError(
            "this looks like an age band that a spreadsheet turned into a date. Format the column "
            'as text and type the band again, or write it as "10 to 14"'
        )
    if band is None:
        raise ValueError("write an age or a band of whole years, as in 23, 15-19 or 50+")
    first, last = int(band[1]), None if band[3] else int(band[2] or band[1])
    if not first <= (first if last is None else last) <= OLDEST_AGE:
        raise ValueError(f"write the younger age first, and no age above {OLDEST_AGE}")
    return AgeBand(first, last)


def read_table(
    path: Path, *, required: Headings, optional: Headings | None = None, skipped: Collection[str] = ()
) -> list[Row]:
    """The rows below the header; there is at least one.

    Columns headed notes, comment or source are skipped, as are those headed exactly as in `skipped`. Any
    other unknown column is refused, since it may be an optional one misspelt.
    """
    if path.suffix.lower() in (".xlsx", ".xls", ".xlsm", ".ods", ".numbers"):
        raise InputError(f"{path}: a workbook, not a CSV file. Use Save As and choose CSV.")
    names = {
        letters(spelling): name
        for name, others in {**required, **(optional or {})}.items()
        for spelling in (*others, name)
    }
    text = read_text(path, max_bytes=limits.CSV_BYTES)
    separator, header_line, header = _find_header(path, text, names, set(required))
    kept = ["" if heading in skipped else heading for heading in header]
    places = _place_columns(f"{path}, line {header_line}", kept, names, required)

    records = records_below(path, text, separator, header_line, header)
    if not records:
        raise InputError(f"{path}: there are no rows below the header on line {header_line}. Add some.")
    check_widths(path, header, records, separator)

    table = [
        {name: cells[place] if place < len(cells) else "" for name, place in places.items()}
        for _, cells in records
    ]
    notes = [place for place, heading in enumerate(header) if _REMARKS.fullmatch(fold(heading))]
    if remarks := [place for place in notes if not fold(header[place]).startswith("source")]:
        for row, (_, cells) in zip(table, records, strict=True):
            row[REMARKS] = "\n".join(cells[place] for place in remarks if place < len(cells))
    headings = {name: header[place] for name, place in places.items()}
    return make_rows(path, headings, [line for line, _ in records], table, separator)


def make_rows(
    path: Path, headings: Mapping[str, str], lines: list[int], table: list[dict[str, str]], separator: str
) -> list[Row]:
    """Rows from clean cells, by column name. The whole table settles how its numbers are written."""
    columns = _describe_columns(headings, table, separator)
    return [Row(path, line, cells, columns) for line, cells in zip(lines, table, strict=True)]


def fold(text: str) -> str:
    """Text as a name: "HIV men" gives "hiv_men"."""
    return re.sub(r"[\W_]+", "_", text.casefold()).strip("_")


def letters(heading: str) -> str:
    """What headings are matched by, whatever their case, spaces and punctuation."""
    return fold(heading).replace("_", "")


def _name_of(heading: str, names: Mapping[str, str]) -> str | None:
    """The column that a heading stands for, whatever its case, spacing or mark of percent."""
    plain = _PERCENT_HEADING.sub("", heading.casefold())
    spellings = (heading, plain, re.sub(r"[(\[](years?|fraction|share|0-1)[)\]]", "", plain))
    return next(filter(None, (names.get(letters(text)) for text in spellings)), None)


def _find_header(
    path: Path, text: str, names: Mapping[str, str], required: set[str]
) -> tuple[str, int, list[str]]:
    """The separator, last line and cells of the first row that has the most known headings."""
    best: tuple[int, str, int, list[str]] = (0, "", 0, [])
    for separator, line, cells in first_lines(text):
        found = {_name_of(cell, names) for cell in cells} - {None}
        if len(found) > best[0]:
            # A lone heading splits alike by every separator: take one that leaves decimal commas whole.
            best = (len(found), separator if len(cells) > 1 else "\t", line, cells)
        if best[0] == len(set(names.values())):
            break
    if not best[0]:
        raise InputError(
            f"{path}: no header was found in the first {HEADER_WITHIN} lines. Add a line that names the "
            f"columns, separated by commas, semicolons or tabs: {', '.join(sorted(required))}."
        )
    return best[1:]


def _place_columns(
    where: str, header: list[str], names: Mapping[str, str], required: Headings
) -> dict[str, int]:
    places: dict[str, int] = {}
    known = list(dict.fromkeys(names.values()))
    for place, heading in enumerate(header):
        name = _name_of(heading, names)
        if name in places:
            raise InputError(
                f"{where}: columns {header[places[name]]} and {heading} are both {name}. Keep one."
            )
        if name is not None:
            places[name] = place
        elif heading and not _REMARKS.fullmatch(fold(heading)):
            raise InputError(
                f"{where}: unknown column {heading[:60]}. {suggest(fold(heading)[:60], known)} The columns "
                f'are {", ".join(known)}; to have one skipped, start its heading with "note".'
            )
    if missing := [name for name in required if name not in places]:
        raise InputError(f"{where}: the header has no column {' or '.join(missing)}. Add it.")
    return places


def _digits(cell: str) -> str:
    text = cell.translate(_DASHES).removesuffix("%").strip().lower()
    return re.sub(r"[ '’]", "", text) if _SPACED_THOUSANDS.fullmatch(text) else text


class _Evidence(NamedTuple):
    """What the cells of one column show beyond doubt."""

    decimal_marks: set[str]
    thousands_marks: set[str]
    has_percent_signs: bool
    has_values_above_one: bool


def _evidence(cells: set[str]) -> _Evidence:
    if _PLAIN_COLUMN.fullmatch("\n".join(cells) + "\n"):
        has_decimals = any("." in cell and not _EITHER_WAY.fullmatch(cell) for cell in cells)
        above_one = any(float(cell) > 1 and "e" not in cell for cell in cells)
        return _Evidence({"."} if has_decimals else set(), set(), False, above_one)
    numbers = {_digits(cell) for cell in cells}
    clear = [number for number in numbers if not _EITHER_WAY.fullmatch(number)]
    return _Evidence(
        {match[1] for number in clear if (match := _DECIMAL.fullmatch(number))},
        {match[1] for number in clear if (match := _GROUPED.fullmatch(number))},
        any(cell.endswith("%") for cell in cells),
        any(float(n.replace(",", ".")) > 1 for n in numbers if re.fullmatch(r"\d+([.,]\d*)?", n)),
    )


def _describe_columns(
    headings: Mapping[str, str], table: list[dict[str, str]], separator: str
) -> dict[str, _Column]:
    evidence = {name: _evidence({cells[name] for cells in table}) for name in headings}
    shown = {mark for column in evidence.values() for mark in column.decimal_marks}
    marks = shown or ({"."} if separator == "," else set())
    columns = {}
    for name, heading in headings.items():
        found = evidence[name]
        headed_percent = bool(_PERCENT_HEADING.search(heading.casefold()))
        mentions_percent = headed_percent or found.has_percent_signs
        grouping = found.thousands_marks
        if shown and not (grouping or found.decimal_marks or mentions_percent):
            # Whole numbers, in a file whose other columns show the decimal mark.
            grouping = {".", ","} - shown
        columns[name] = _Column(
            heading=heading,
            decimal_mark=min(marks) if len(marks) == 1 else None,
            thousands_mark=min(grouping) if len(grouping) == 1 and not grouping & marks else None,
            headed_percent=headed_percent,
            mentions_percent=mentions_percent,
            has_values_above_one=found.has_values_above_one,
        )
    return columns
