"""Spectrum's text: a CSV of blocks, each from a tag such as <BigPop MV3> to <End>.

A row has a tag, two labels and then data. The number after MV changes whenever a block's layout does.
"""

import csv
import io
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from abm.data.spectrum.archive import SAVE_AGAIN
from abm.errors import InputError

SEXES = ("men", "women")
BOTH = 2
FIRST_DATA_COLUMN = 3

_MISSING = -9999
_MAX_TAGS = 50_000
_MAX_BLOCK_CHARACTERS = 3_000_000
_TAG = re.compile(r'^"?<([^<>\n]{1,100})>', re.MULTILINE)
_VERSIONED = re.compile(r"(.*?)(?:[ _]MV(\d*))?")
_AGE = re.compile(r"\bage[:= ]*(\d{1,3})(?!\d)(\+?)")


class LayoutError(InputError):
    """A block that is not laid out as its tag says. Where the block is optional, `problem` becomes a note."""

    def __init__(self, path: Path, problem: str, remedy: str = SAVE_AGAIN) -> None:
        super().__init__(f"{path}: {problem}. {remedy}")
        self.problem = problem


class Row(NamedTuple):
    label: str
    """In lower case."""
    sex: int | None
    """0, 1 or BOTH, as named by this row or the nearest above it that names one."""
    cells: list[str]

    @property
    def age(self) -> int | None:
        """A single year of age; 80+ follows 80."""
        found = _AGE.search(self.label)
        return int(found[1]) + len(found[2]) if found else None


@dataclass(frozen=True)
class Block:
    path: Path
    tag: str
    version: int
    rows: list[Row]

    def fault(self, problem: str) -> LayoutError:
        return LayoutError(self.path, f"<{self.tag}> {problem}")

    @property
    def data(self) -> list[Row]:
        return [row for row in self.rows if row.cells]

    def texts(self) -> list[str]:
        """The cells of its first row of data."""
        return self.data[0].cells if self.data else []

    def numbers(self, cells: list[str]) -> np.ndarray:
        """The block's cells as numbers. Missing values, written as -9999 or left blank, are NaN."""
        try:
            # Some locales save decimal commas; Spectrum never separates thousands.
            values = np.array([float(cell.replace(",", ".")) if cell else math.nan for cell in cells])
        except ValueError:
            raise self.fault("has text where a number should be") from None
        if (np.abs(values) > 1e12).any():
            raise self.fault("has an impossibly large number")
        return np.where(values == _MISSING, math.nan, values)

    def number(self) -> float:
        values = self.numbers(self.texts()[:1])
        if not np.isfinite(values).any():
            raise self.fault("has no value")
        return float(values[0])

    def yearly(self, years: range, rows: list[Row] | None = None) -> np.ndarray:
        """An array by row and year, of all rows but a heading of years unless `rows` are given."""
        rows = self.year_rows(years) if rows is None else rows
        for row in rows:
            if len(row.cells) != len(years):
                raise self.fault(
                    f"has a row of {len(row.cells)} values for the {len(years)} years {span(years)}"
                )
        return np.array([self.numbers(row.cells) for row in rows]).reshape(len(rows), len(years))

    def year_rows(self, years: range, count: int | None = None) -> list[Row]:
        heading = [str(year) for year in years]
        rows = [row for row in self.data if row.cells != heading]
        if count is not None and len(rows) != count:
            raise self.fault(f"has {len(rows)} rows of data, where its layout has {count}")
        return rows

    def by_sex(self, years: range) -> np.ndarray:
        """An array by sex and year, from the one row that is labelled with each sex."""
        rows = [[row for row in self.year_rows(years) if row.sex == sex] for sex in (0, 1)]
        if [len(found) for found in rows] != [1, 1]:
            raise self.fault("does not have one row for men and one for women")
        return self.yearly(years, [found[0] for found in rows])

    def by_sex_and_age(self, years: range, ages: int, rows: list[Row] | None = None) -> np.ndarray:
        """An array by sex, age and year. Labels decide where the rows have them; otherwise men come first."""
        rows = self.year_rows(years, 2 * ages) if rows is None else rows
        if all(row.sex is not None for row in rows):
            rows = sorted(rows, key=lambda row: row.sex or 0)
        if any(row.sex not in (None, at // ages) for at, row in enumerate(rows)):
            raise self.fault(f"does not have {ages} rows for men and as many for women")
        return self.yearly(years, rows).reshape(2, ages, len(years))

    def by_single_age(self, years: range, ages: int, rows: list[Row] | None = None) -> np.ndarray:
        """`by_sex_and_age`, for rows whose labels, if they give an age, must run from 0."""
        rows = self.year_rows(years, 2 * ages) if rows is None else rows
        if all(row.sex is not None and row.age is not None for row in rows):
            rows = sorted(rows, key=lambda row: (row.sex, row.age))
        # The open age group is labelled 80 or 80+.
        if any(row.age is not None and min(row.age, 80) != min(at % ages, 80) for at, row in enumerate(rows)):
            raise self.fault("does not have one row for each age from 0 to 80")
        return self.by_sex_and_age(years, ages, rows)


class Blocks:
    """One member of the file. A block is parsed only when it is asked for."""

    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self._text = text
        self._places: dict[str, list[tuple[str, int, int]]] = {}
        previous = None
        for count, match in enumerate(_TAG.finditer(text + "\n<Last>")):
            if count > _MAX_TAGS:
                raise LayoutError(path, f"it has more than {_MAX_TAGS:,} tags", "Is it the right file?")
            if previous and previous[1] != "End":
                end = match.start() if match[1] == "End" else -1
                self._places.setdefault(_split(previous[1])[0], []).append(
                    (previous[1], previous.start(), end)
                )
            previous = match

    def find(self, name: str, *versions: int) -> Block | None:
        """The block of that name, if there is one. A plain MV is version 1, and no MV at all is 0."""
        places = self._places.get(name.lower(), [])
        if not places:
            return None
        newest = max(_split(tag)[1] for tag, _, _ in places)
        places = [place for place in places if _split(place[0])[1] == newest]
        tag, start, end = places[0]
        if newest not in versions:
            raise LayoutError(
                self.path,
                f"<{tag}> is a layout that this version of hiv-abm does not know",
                "It reads files saved by Spectrum from 2017 to 2025; see docs/reference/spectrum.md.",
            )
        if len(places) > 1:
            raise LayoutError(self.path, f"<{tag}> is there {len(places)} times")
        if not start < end <= start + _MAX_BLOCK_CHARACTERS:
            raise LayoutError(self.path, f"<{tag}> does not end where it should")
        try:
            return Block(self.path, tag, newest, _rows(self._text[start:end]))
        except csv.Error:
            raise LayoutError(self.path, f"<{tag}> is not readable as CSV") from None

    def need(self, name: str, *versions: int) -> Block:
        block = self.find(name, *versions)
        if block is None:
            raise LayoutError(
                self.path,
                f"it has no <{name}> block",
                "Use a file with HIV estimates (Spectrum's AIM), projected and saved from 2017 to 2025.",
            )
        return block

    def is_on(self, name: str) -> bool:
        """Whether a tick box is there, and ticked."""
        block = self.find(name, 0, 1)
        return block is not None and block.texts()[:1] == ["1"]


def _split(tag: str) -> tuple[str, int]:
    parts = _VERSIONED.fullmatch(tag)
    assert parts
    return parts[1].lower(), 0 if parts[2] is None else int(parts[2] or 1)


def _rows(text: str) -> list[Row]:
    rows, sex = [], None
    for line in list(csv.reader(io.StringIO(text)))[1:]:
        label = " ".join(line[1:FIRST_DATA_COLUMN]).strip().lower()
        men, women = bool(re.search(r"\bmales?\b", label)), bool(re.search(r"\bfemales?\b", label))
        if men or women:
            sex = BOTH if men and women else int(women)
        cells = [cell.strip() for cell in line[FIRST_DATA_COLUMN:]]
        while cells and not cells[-1]:
            cells.pop()
        rows.append(Row(label, sex, cells))
    return rows


def span(years: range | list[int] | np.ndarray) -> str:
    """The first and last of some years, for a message."""
    first, last = min(years), max(years)
    return f"{first}–{last}" if last > first else str(first)


def one_line(text: str) -> str:
    """Text from the file, made fit for a name or a message."""
    return " ".join("".join(mark if mark.isprintable() else " " for mark in text[:80]).split())
