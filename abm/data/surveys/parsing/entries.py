"""Each cell that holds a figure, with what its row, its column and the lines above say about it."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from abm.data.csv_table import AgeBand, Row, fold, parse_ages
from abm.data.surveys.findings import Findings
from abm.data.surveys.parsing import vocabulary as v
from abm.data.surveys.parsing.cells import NO_NUMBER, bound_key, overfull_rows, read_rows
from abm.data.surveys.parsing.columns import Column, Table
from abm.data.surveys.parsing.labels import (
    Label,
    read_denominator,
    read_label,
    read_title,
    squashed,
    words_of,
    year_in,
)
from abm.data.surveys.parsing.sheets import is_number
from abm.errors import InputError

ShareTest = Callable[[str], bool]
SUBGROUPS = "subgroups"
_LONGEST_NAME = 7
_ALSO_SUBGROUPS = ("married", "never_married", "living_together", "circumcised", "single")
_DESCRIBING = (
    "moment",
    "sex",
    "age",
    "age_from",
    "year",
    "group",
    "category",
    "cause",
    "unit",
    "denominator",
)
_FOOTER = re.compile(r"(sources?|notes?) ?:|[*†‡¹²³]", re.IGNORECASE)


class Cell(NamedTuple):
    row: Row
    key: str
    column: Column

    @property
    def text(self) -> str:
        return self.row.text(self.key)

    @property
    def has_number(self) -> bool:
        return not NO_NUMBER.fullmatch(self.text)

    def error(self, problem: str) -> InputError:
        return self.row.error(self.key, problem)


@dataclass(eq=False)
class Entry:
    table: Table
    cell: Cell
    label: Label
    parts: dict[str, Cell]
    about: list[tuple[str | None, str]]
    """The role and text of each filled cell that describes the row."""
    source: str = ""
    is_share: bool = True
    """False for a model's own moment that is a plain number."""
    skipped: tuple[str, str] | None = None
    """Why it is no target, and the text that shows it."""
    problems: list[InputError] = field(default_factory=list)
    """Told only if the options pick it."""

    @property
    def is_typed(self) -> bool:
        return self.table.is_own and not self.table.having("year", "survey")

    @property
    def name(self) -> str:
        """What the file calls the figure."""
        return " ".join(self.texts("moment")) or self.cell.column.heading

    def texts(self, *roles: str) -> tuple[str, ...]:
        """What the row holds in the columns with these roles."""
        return tuple(text for role, text in self.about if role in roles)


def read_entries(table: Table, is_share: ShareTest | None, findings: Findings) -> Iterator[Entry]:
    values, section, other_section = table.having("value"), Label(), ""
    rows, describing = read_rows(table, findings), table.having(*v.ROLES.values())
    filled = {column.key for column in table.columns if any(row.has(column.key) for row in rows)}
    overfull = overfull_rows(table)
    # NA is Namibia among codes of two letters, and elsewhere a missing value.
    codes = {c.key for c in table.having("country", "place") if all(len(t) == 2 for t in table.cells_of(c))}
    for row in rows:
        texts = [text for column in table.columns if (text := row.text(column.key))]
        cells = [Cell(row, column.key, column) for column in values if row.text(column.key)]
        if not _holds_numbers(cells, texts):
            if len(texts) == 1 and not table.is_own and (year_in(texts[0]) or not texts[0][0].isdigit()):
                section, other_section = _section(texts[0], section)
            if row.line in overfull:
                findings.problem(overfull[row.line])
            # Wide downloads list every country, with or without figures.
            is_country = len(texts) > 2 and len(values) > 1 and table.having("country")
            if (len(texts) > 1 or table.is_own or other_section) and not is_country:
                findings.skip("lines with no figure", row.line)
            continue
        about = _RowReader(table, row, filled, is_share)
        if row.line in overfull:
            about.problems.insert(0, overfull[row.line])
        said = [
            (column.role, row.text(column.key))
            for column in describing
            if row.has(column.key) or (column.key in codes and row.text(column.key) == "NA")
        ]
        if other_section and not about.label.is_total:
            about.skipped = about.skipped or (SUBGROUPS, other_section)
        for cell in cells:
            label = cell.column.label._replace(part=None)
            entry = Entry(table, cell, about.label, _parts(cell), said, about.source, about.is_share)
            entry.skipped, entry.problems = about.skipped, list(about.problems)
            if about.is_share and (clash := about.label.clash_with(label)):
                entry.problems.append(
                    cell.error(f"its row and its heading disagree on the {clash}. Change one")
                )
            entry.label = about.label.filled_from(label).filled_from(section)
            yield entry


def _holds_numbers(cells: list[Cell], texts: list[str]) -> bool:
    """Whether a row has figures.

    A mistyped figure counts, so that it is refused and not passed over. A footer's words do not.
    """
    if any(is_number(cell.text) for cell in cells):
        return True
    if len(texts) < 2 or _FOOTER.match(texts[0]):
        return False
    return any(not cell.has_number or re.search(r"[\d#]|^inf", cell.text) for cell in cells)


def _section(text: str, before: Label) -> tuple[Label, str]:
    """What a line of its own, such as "Women", says of the rows under it; and its text if it is foreign."""
    if v.ROLES.get(squashed(text)) in ("age", "sex"):
        return before, ""
    label = read_label(text)
    if not label.says_something or label.moment in _ALSO_SUBGROUPS:
        label = read_title(text)
        if label.moment not in ("hiv", "incidence", "art_coverage"):
            return before, text
    kept = Label() if label.moment else before._replace(sex=None) if label.sex or label.is_total else before
    return label._replace(is_total=False).filled_from(kept), ""


def _parts(cell: Cell) -> dict[str, Cell]:
    row, parts = cell.row, {}
    for name, column in {"value": cell.column, **cell.column.parts}.items():
        for side in ("lower", "upper"):
            if row.text(bound_key(column, side)):
                parts[side] = Cell(row, bound_key(column, side), column)
        if name != "value" and row.text(column.key):
            parts[name] = Cell(row, column.key, column)
    return parts


class _RowReader:
    """What the describing columns say about one row."""

    def __init__(self, table: Table, row: Row, filled: set[str], is_share: ShareTest | None) -> None:
        self._table, self._row, self._is_share = table, row, is_share
        self.label, self.source, self.is_share = Label(), "", True
        self.skipped: tuple[str, str] | None = None
        self.problems: list[InputError] = []
        self._named_sex: str | None = None
        for role in _DESCRIBING:
            for column in table.having(role):
                try:
                    if row.has(column.key):
                        self._add(column, getattr(self, f"_{role}")(column.key, row.text(column.key)))
                    else:
                        self._check_blank(column, filled)
                except InputError as error:
                    self.problems.append(error)
        for column in [*table.having("survey"), *table.having("source")]:
            self.source = self.source or row.text(column.key)
            if not table.having("year") and (column.role == "survey" or not table.is_own):
                self.label = self.label.filled_from(Label(year=year_in(row.text(column.key))))

    def _add(self, column: Column, label: Label) -> None:
        if clash := self.label.clash_with(label):
            raise self._row.error(column.key, f"another column gives another {clash}. Change one of the two")
        self.label = self.label.filled_from(label)

    def _check_blank(self, column: Column, filled: set[str]) -> None:
        row, key = self._row, column.key
        if column.role == "moment" and (self._table.is_own or key in filled):
            raise row.error(key, "name the moment, such as hiv. Every row needs its own")
        if column.role == "age_from" and any(row.has(last.key) for last in self._table.having("age_to")):
            raise row.error(key, "give the band's first age, or leave its last one empty too")
        if column.role in ("sex", "year") and key in filled and not self._table.is_own:
            both = "; for men and women together write both" if column.role == "sex" else ""
            raise row.error(key, f"it is empty, which could mean the same as above. Fill it in{both}")

    def _moment(self, key: str, text: str) -> Label:
        label = read_label(text)
        if label.says_something and (label.moment or not (self._table.is_own or label.denominator)):
            self._named_sex = label.sex if label.sex != "both" else None
            return label._replace(part=None if label.part == "value" else label.part)
        name = fold(text)
        is_name = name and name.count("_") < _LONGEST_NAME and not name.startswith("number")
        if self._is_share and self._table.is_own and is_name:
            self.is_share = self._is_share(name)
            self._named_sex = next((sex for sex in ("men", "women") if sex in name.split("_")), None)
            return Label(name)
        self.skipped = ("other indicators", text)
        return Label()

    def _sex(self, key: str, text: str) -> Label:
        label, codes = read_label(text), self._table.publisher.sex_codes
        code = text.removesuffix(".0")
        if codes and code in ("0", "1"):
            sex = codes[int(code)]
        elif code.isdigit():
            raise self._row.error(key, "files differ in which number is which sex. Write men, women or both")
        elif label.says_something and label._replace(sex=None, is_total=False) == Label():
            sex = label.sex or "both"
        elif not self._table.is_own and v.OTHER_PEOPLE.search(words_of(text)):
            return self._subgroup(text)
        else:
            raise self._row.error(key, "write men or women (male, female, M and F also do), or both")
        if self._named_sex not in (None, sex) and (sex != "both" or self._table.is_own):
            raise self._row.error(key, f"the moment is for {self._named_sex}. Change one of the two")
        return Label(sex=sex)

    def _age(self, key: str, text: str) -> Label:
        label = read_label(text)
        try:
            ages = parse_ages(text)
        except ValueError as error:
            if not label.is_foreign and not (
                label.moment or label.part or label.year or label.per or label.denominator
            ):
                return label
            if self._table.is_own or (re.search(r"\d", text) and "months" not in text.lower()):
                raise self._row.error(key, str(error)) from None
            return self._subgroup(text)
        return Label(ages=ages if ages or self._table.is_own else label.ages, is_total=label.is_total)

    def _age_from(self, key: str, text: str) -> Label:
        row, ends = self._row, self._table.having("age_to")
        if not ends and any(row.has(column.key) for column in self._table.having("age")):
            return Label()
        first, last = row.ages(key), row.ages(ends[0].key) if ends else None
        if not (ends and first and first.first == first.last) or (
            last and last.last not in (last.first, None)
        ):
            raise row.error(key, "give one age each as age_from and age_to, or else a band as age")
        if last and first.first > last.first:
            raise row.error(key, "it must not be above age_to")
        return Label(ages=AgeBand(first.first, last.last if last else None))

    def _year(self, key: str, text: str) -> Label:
        if (year := year_in(text)) is None:
            raise self._row.error(
                key, "write one calendar year, such as 2004, or a survey's years, as 2015-16"
            )
        return Label(year=year)

    def _group(self, key: str, text: str) -> Label:
        label = read_label(text)
        if label.is_foreign or label.moment:
            return self._subgroup(text)
        return label._replace(part=None if label.part == "value" else label.part)

    def _category(self, key: str, text: str) -> Label:
        # Under "Years since marriage", 15-19 is no age.
        is_plain = not read_label(text).is_foreign or words_of(text) == "sex"
        return Label() if is_plain else self._subgroup(text)

    def _cause(self, key: str, text: str) -> Label:
        if words_of(text) not in ("hiv", "hiv aids"):
            self.skipped = ("other indicators", text)
        return Label()

    def _unit(self, key: str, text: str) -> Label:
        words = words_of(text)
        if words in ("number", "count", "people", "persons") or v.IN_THOUSANDS.search(words):
            self.skipped = self.skipped or ("counts", f"unit {text}")
        return Label(per=read_label(text).per, denominator=read_denominator(text))

    def _denominator(self, key: str, text: str) -> Label:
        return Label(denominator=read_denominator(f"% of {text}"))

    def _subgroup(self, text: str) -> Label:
        self.skipped = self.skipped or (SUBGROUPS, text)
        return Label()
