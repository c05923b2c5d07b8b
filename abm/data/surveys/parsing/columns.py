"""A sheet's columns: which describe a row, which hold figures, and which give those figures' errors."""

import difflib
import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise, zip_longest

from abm.data.csv_lines import Line
from abm.data.surveys.findings import Findings
from abm.data.surveys.parsing import vocabulary as v
from abm.data.surveys.parsing.labels import Label, read_group_size, read_label, squashed, words_of
from abm.data.surveys.parsing.publishers import EMOD, Publisher
from abm.data.surveys.parsing.sheets import Sheet, header_rank, is_long, is_number

_MAX_HEADER_ROWS = 4
_VALUE_FIRST = re.compile(r"[\d.,]+ ?%? ?[(\[]")
_PUBLISHED_ROLES = {"country", "place", "region", "level", "group", "category", "cause", "unit"}
_ONE_COLUMN_EACH = {"sex", "age_from", "age_to", "weight", "fitted", "experiment"}
_MISSPELT = {"sex": "sex", "gender": "sex", "agegroup": "age", "agefrom": "age_from", "ageto": "age_to"}
_MISSPELT |= {name: name for name in ("age", "year", "moment", "value", "weight", "experiment")}
_MISSPELT |= {"standarderror": "standard_error"}


@dataclass
class Column:
    place: int
    heading: str
    role: str | None = None
    """One of `ROLES`, "remark", "value", "part", or None if it is not understood."""
    label: Label = field(default_factory=Label)
    parts: dict[str, "Column"] = field(default_factory=dict)
    """For a column of values, those of their standard errors, bounds and sample sizes."""

    @property
    def key(self) -> str:
        return str(self.place)


@dataclass
class Table:
    sheet: Sheet
    publisher: Publisher
    titles: list[str]
    columns: list[Column]
    lines: list[Line]
    is_own: bool = False
    """Whether it is in this package's own layout, where nothing is inferred from titles or neighbours."""
    _by_roles: dict[tuple[str, ...], list[Column]] | None = None

    def having(self, *roles: str) -> list[Column]:
        known = {} if self._by_roles is None else self._by_roles
        if roles not in known:
            known[roles] = [column for column in self.columns if column.role in roles]
        return known[roles]

    def settle_roles(self) -> None:
        """From now on `having` remembers its answers, as it is asked again for every cell."""
        self._by_roles = {}

    def cells_of(self, column: Column) -> list[str]:
        return [cells[column.place] for _, cells in self.lines if "".join(cells[column.place :][:1])]


def read_columns(sheet: Sheet, publisher: Publisher, findings: Findings) -> Table:
    """The sheet with each column's role worked out."""
    titles, header, lines = _cut_header(sheet)
    columns = [_column(place, cells, publisher) for place, cells in enumerate(_spread(header))]
    table = Table(sheet, publisher, titles, columns, lines)
    for column in table.having("part"):
        # Under "% (95% CI)" stands the value, with its interval after it.
        if column.label.part == "interval" and any(map(_VALUE_FIRST.match, table.cells_of(column))):
            column.role, column.label = "value", column.label._replace(part="value")
        elif squashed(column.heading) == "denominator" and _holds_words(table.cells_of(column)):
            column.role, column.label = "denominator", Label()
    _drop_doubtful_values(table)
    values = table.having("value")
    table.is_own = (
        len(table.having("moment")) == len(values) == 1
        and values[0].label.part == "value"
        and not table.having(*_PUBLISHED_ROLES)
        and not any(column.heading for column in columns if column.role is None)
        and not publisher.name
    )
    if not table.is_own:
        _recognise_by_contents(table)
    _attach_parts(table)
    _attach_group_sizes(table)
    if values or table.having("moment"):
        _check_headings(table, findings)
    table.settle_roles()
    return table


def _holds_words(cells: list[str]) -> bool:
    return not any(map(is_number, cells)) and any(re.match(r"[^\W\d]{4}|all", c, re.I) for c in cells)


def _cut_header(sheet: Sheet) -> tuple[list[str], list[list[str]], list[Line]]:
    """Titles, the rows of the header, and the rest. Further rows of headings leave the first column empty."""
    header, above, below = [sheet.header], list(sheet.above), list(sheet.below)
    roles = [place for place, cell in enumerate(sheet.header) if squashed(cell) in v.ROLES]
    corner = roles[0] if roles else 0

    def is_headings(cells: list[str]) -> bool:
        first = "".join(cells[: corner + 1])
        is_clear = not first or squashed(first) in v.ROLES or first == sheet.header[corner]
        return is_clear and any(cells[corner + 1 :]) and not any(map(is_number, cells))

    most_rows = 1 if is_long(sheet.header) else _MAX_HEADER_ROWS
    while above and len(header) < most_rows and is_headings(above[-1]):
        if above[-1][corner] and not header_rank(above[-1])[0]:
            break
        header.insert(0, above.pop())
    while below and len(header) < most_rows and is_headings(below[0][1]) and header_rank(below[0][1])[1]:
        header.append(below.pop(0)[1])
    titles = [", ".join(filter(None, cells)) for cells in above]
    return titles, header, [line for line in below if line[1] not in header]


def _spread(header: list[list[str]]) -> list[list[str]]:
    """Each column's headings from the top. An upper one spans the columns to its right that have none."""
    columns = [list(cells) for cells in zip_longest(*header, fillvalue="")]
    for left, cells in pairwise(columns):
        if any(cells) and not any(squashed(cell) in v.ROLES for cell in (*left, *cells)):
            depth = next(row for row, cell in enumerate(cells) if cell)
            cells[:depth] = left[:depth]
    return [list(dict.fromkeys(filter(None, cells))) for cells in columns]


def _column(place: int, headings: list[str], publisher: Publisher) -> Column:
    column = Column(place, " / ".join(headings))
    if not headings:
        return column
    if role := v.ROLES.get(squashed(headings[-1])):
        column.role = role
    elif v.REMARK.fullmatch(words_of(headings[-1])):
        column.role = "remark"
    elif publisher == EMOD and squashed(column.heading) == "count":
        column.role, column.label = "part", Label(part="size")
    elif publisher == EMOD and squashed(column.heading).endswith("artprevalence"):
        # EMOD divides those on treatment by the infected.
        column.role, column.label = "value", read_label(re.sub(r"(?i)prevalence", " coverage", headings[-1]))
    else:
        for label in map(read_label, reversed(headings)):
            clash = column.label.clash_with(label)
            column.label = column.label.filled_from(label)
            if clash and clash != "part":
                return column
        if column.label.says_something:
            column.role = "value" if column.label.part in (None, "value") else "part"
    return column


def _drop_doubtful_values(table: Table) -> None:
    """Set aside columns that only seem to hold figures.

    Beside "prevalence" or "value", a column headed only "Total" or "Men" holds something else.
    """
    values = table.having("value")
    if any(column.label.moment or column.label.part for column in values):
        named = any(column.label.moment for column in values)
        has_size = any(column.label.part == "size" for column in table.having("part"))
        for column in values:
            if not column.label.moment and (not column.label.part or (named and not table.having("moment"))):
                column.role = None
                if squashed(column.heading) == "total" and not column.label.per and has_size:
                    column.role, column.label = "part", Label(part="other_size")


def _recognise_by_contents(table: Table) -> None:
    """Give columns their roles by what they hold.

    A column of sexes, age bands or subgroups divides the rows, whatever its heading.
    """
    for column in table.columns:
        if column.role is None and (cells := set(table.cells_of(column))) and len(cells) < 200:
            labels = [read_label(cell) for cell in cells]
            known = [label for label in labels if label.says_something and not label.part]
            if not column.heading and not table.having("moment") and any(label.moment for label in known):
                column.role = "moment"
            elif any(label.moment for label in known) or re.search(r"(?i)type$|code$|id$", column.heading):
                continue
            elif (
                2 * sum(bool(label.sex or label.ages) for label in known) >= len(cells)
                or any(words_of(cell) in v.TOTALS for cell in cells)
                or any(len(cell) < 30 and v.OTHER_PEOPLE.match(words_of(cell)) for cell in cells)
            ):
                column.role = "group"


def _attach_parts(table: Table) -> None:
    parts, values = table.having("part"), table.having("value")
    times = Counter(part.label.part for part in parts)
    # One that names its sex or year goes before one that does not.
    for part in sorted(parts, key=lambda part: not any(part.label[:4])):
        stated = [name for name in ("moment", "sex", "ages", "year") if getattr(part.label, name)]
        owners = [
            column
            for column in values
            if all(getattr(column.label, name) == getattr(part.label, name) for name in stated)
        ]
        # The nearest column to its left, even one that is not understood, has the first claim.
        nearest = next((c for c in table.columns[: part.place][::-1] if c.role != "part"), None)
        is_repeated = times[part.label.part] > 1
        if len(owners) > 1 or (is_repeated and not stated):
            is_clear = is_repeated or owners[-1].place > part.place
            is_first = len(values) == 1 and part.label.part == "size" and part.place < values[0].place
            owners = [owner for owner in owners if (owner is nearest and is_clear) or is_first]
        if owners and part.label.part == "size" and "size" in owners[0].parts:
            # One of n and N may be the cases.
            part.label = part.label._replace(part="other_size")
        if not owners or owners[0].parts.setdefault(part.label.part or "", part) is not part:
            part.role = None


def _attach_group_sizes(table: Table) -> None:
    """Give the steps of a cascade the columns that count the infected or the diagnosed."""
    steps = [c for c in table.having("value") if c.label.moment in (None, "art_coverage", "diagnosed")]
    for column in [column for column in table.columns if column.role is None]:
        if counted := read_group_size(column.heading):
            for step in steps:
                if not step.label.clash_with(counted._replace(denominator=None)):
                    step.parts.setdefault(f"{counted.denominator}_size", column)
                    column.role = "part" if step.label.moment else column.role


def _check_headings(table: Table, findings: Findings) -> None:
    for role in _ONE_COLUMN_EACH | ({"age", "year"} if table.is_own else set()):
        if len(columns := table.having(role)) > 1:
            findings.problem(
                f"columns {columns[0].heading} and {columns[1].heading} are both {role}. Keep one"
            )
    present = {
        column.label.part if column.role in ("value", "part") else column.role for column in table.columns
    }
    for column in table.columns:
        if column.role is None and column.heading and table.cells_of(column):
            near = difflib.get_close_matches(squashed(column.heading), _MISSPELT, n=1, cutoff=0.82)
            if near and _MISSPELT[near[0]] not in present and not table.publisher.name:
                findings.problem(
                    f"unknown column {column.heading[:60]}. Did you mean {_MISSPELT[near[0]]}? To have it "
                    'skipped, start its heading with "note"'
                )
            findings.skip("columns that are no target", column.heading)
