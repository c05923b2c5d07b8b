"""A CSV file or each sheet of a workbook, cut at its header."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from abm._support import limits
from abm._support.text import read_text
from abm.data.csv_lines import HEADER_WITHIN, Line, comments_in, first_lines, records_below
from abm.data.surveys.findings import Findings
from abm.data.surveys.parsing import vocabulary as v
from abm.data.surveys.parsing.labels import read_label, squashed
from abm.data.surveys.parsing.workbooks import read_grids
from abm.errors import InputError

MAX_COLUMNS = 2_000
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_NUMBER = re.compile(r"[(<>+−-]* ?[.,]?\d[\d.,' ]*(e[+-]?\d+)? ?%?\)?\*?( ?[(\[].*[)\]])?", re.IGNORECASE)


class Sheet(NamedTuple):
    origin: Path
    """For messages: the file, with the sheet's name if there are several."""
    name: str
    above: list[list[str]]
    header: list[str]
    below: list[Line]
    separator: str
    shows_percent: bool = True
    """False in a kind of workbook where a cell shown as 70% cannot be told from one that holds 0.7."""
    comments: tuple[str, ...] = ()


def is_number(cell: str) -> bool:
    """Whether the cell is a figure, perhaps with its interval, and not a year."""
    return bool(_NUMBER.fullmatch(cell)) and not re.match(r"(19|20)\d\d(\.0)?($| ?\[)", cell)


def is_long(header: list[str]) -> bool:
    """Whether each row names its own moment, so that the header is this one row."""
    headings = [squashed(cell) for cell in header]
    return "moment" in map(v.ROLES.get, headings) and "value" in map(v.PLAIN_HEADINGS.get, headings)


def header_rank(cells: list[str]) -> tuple[int, int]:
    """2 for a row that names a moment and a value, 1 if it names a column such as age, or else 0; then how
    many of its cells are understood."""
    if len(cells) > MAX_COLUMNS or any(map(is_number, cells)):
        return 0, 0
    roles = [squashed(cell) in v.ROLES for cell in cells]
    known = sum(role or read_label(cell).says_something for cell, role in zip(cells, roles, strict=True))
    return (any(roles) and known > 1) + is_long(cells), known


def read_sheets(path: Path, findings: Findings) -> list[Sheet]:
    """Read a file's sheets, of which there is at least one."""
    is_workbook = False
    # A pipe can be read only once. Why a file cannot be opened is told when it is read as text.
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                is_workbook = file.read(4) in _WORKBOOK_MARKS
    if sheets := list(_workbook_sheets(path, findings) if is_workbook else _csv_sheets(path)):
        return sheets
    raise InputError(
        f"{path}: no header was found in the first {HEADER_WITHIN} lines. Add a line that names the columns, "
        "such as: moment, year, sex, age, value."
    )


def _csv_sheets(path: Path) -> Iterator[Sheet]:
    text = read_text(path, max_bytes=limits.CSV_BYTES)
    lines = list(first_lines(text))
    # A line with a figure is data by whichever separator shows the figure.
    data = {line for _, line, cells in lines if any(map(is_number, cells))}
    ranks = [header_rank(cells) if len(cells) > 1 or line not in data else (0, 0) for _, line, cells in lines]
    if lines and max(ranks)[1]:
        separator, line, header = lines[ranks.index(max(ranks))]
        above = [cells for mark, at, cells in lines if mark == separator and at < line and any(cells)]
        separator = separator if len(header) > 1 else "\t"
        below = records_below(path, text, separator, line, header)
        yield Sheet(path, "", above, header, below, separator, comments=tuple(comments_in(text)))


def _workbook_sheets(path: Path, findings: Findings) -> Iterator[Sheet]:
    grids = read_grids(path, findings)
    for name, (grid, merged, shows_percent) in grids.items():
        for (top, left), (bottom, _) in merged:
            for row in grid[top + 1 : bottom + 1]:
                # A label merged down its rows holds for each. A figure is counted once.
                if left < len(row) and not is_number(grid[top][left]):
                    row[left] = grid[top][left]
        lines = [(at, cells) for at, cells in enumerate(grid, 1) if any(cells) and not _is_comment(cells)]
        ranks = [header_rank(cells) for _, cells in lines[:HEADER_WITHIN]]
        if not lines or not max(ranks)[1]:
            if lines:
                findings.skip("sheets with no table of figures", name)
            continue
        at = ranks.index(max(ranks))
        header, origin = lines[at][1], Path(f"{path}, sheet {name}") if len(grids) > 1 else path
        below = [line for line in lines[at + 1 :] if line[1] != header]
        above = [cells for _, cells in lines[:at]]
        comments = tuple(" ".join(cells)[1:] for cells in grid if any(cells) and _is_comment(cells))
        yield Sheet(origin, name, above, header, below, ",", shows_percent, comments)


def _is_comment(cells: list[str]) -> bool:
    return bool(re.match(r"#(?![A-Z/0]{3,})", cells[0]))
