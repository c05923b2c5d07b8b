"""A table's cells as rows of `csv_table`, with "4.2 (3.0-5.8)" cut into its three numbers."""

import re

from abm.data.csv_lines import overfull_lines
from abm.data.csv_table import Row, make_rows
from abm.data.surveys.findings import Findings
from abm.data.surveys.parsing.columns import Column, Table
from abm.data.surveys.parsing.labels import read_label
from abm.data.surveys.parsing.sheets import header_rank, is_number
from abm.errors import InputError

_SPREADSHEET_ERROR = r"#[¡¿]?[\w/]+[!?]|#n/?[advb]|#{3,}|err:\d{3}"
NO_NUMBER = re.compile(
    rf"[<>≤≥].*|\.+|…|\*+|[-–—]+|n\.? ?[/ ]?[ad]\.?|{_SPREADSHEET_ERROR}|nan|null|no data|†|", re.IGNORECASE
)

_BOUND = r"([<>]? ?[\d.,]*\d(?:e-\d+)? ?%?)"
_INTERVAL = re.compile(rf"[(\[]? ?(?:95% ?CI:? )?{_BOUND} ?(?:[-–—−;]|, |to) ?{_BOUND} ?[)\]]?")
_POINTED_INTERVAL = re.compile(r"[(\[]?(\d+\.\d+%?),(\d+\.\d+%?)[)\]]?")
_WITH_INTERVAL = re.compile(r"([^(\[]+?) ?([(\[].*[)\]])")
# Reports put a figure that rests on few people in brackets, and footnote marks after it.
_MARKED = re.compile(r"\(([\d.,]+ ?%?)\)|([\d.,]+ ?%?) ?[*†‡¹²³ᵃᵇᶜ]+")


def bound_key(column: Column, side: str) -> str:
    """Where a row keeps the lower or upper bound that was written inside this column's cell."""
    return f"{column.key} {side}"


def overfull_rows(table: Table) -> dict[int, InputError]:
    """By line, the rows whose cells do not stand under their headings."""
    data = [line for line in table.lines if any(map(is_number, line[1]))]
    headings = [column.heading or ("?" if column.role else "") for column in table.columns]
    return dict(overfull_lines(table.sheet.origin, headings, data, table.sheet.separator)) if data else {}


def read_rows(table: Table, findings: Findings) -> list[Row]:
    """Read a sheet's rows, with each cell under its column's `key`."""
    sheet = table.sheet
    columns = [column for column in table.columns if column.role != "remark"]
    names = {column.key: column.heading or f"number {column.place + 1}" for column in columns}
    rows, numeric = [], table.having("value", "part")
    for line, cells in table.lines:
        if not table.is_own and header_rank(cells)[0]:
            findings.problem(
                f"line {line} starts a second table, with other headings. Give it its own file or sheet"
            )
            break
        row = {column.key: "".join(cells[column.place : column.place + 1]) for column in columns}
        may_be_money = table.is_own and not read_label(row[table.having("moment")[0].key]).moment
        for column in numeric:
            for key, cell in _pieces(column, row[column.key], may_be_money).items():
                row[key], names[key] = cell, names[column.key]
        rows.append(row)
    # Numbers in a source or in a column that is not read say nothing about the decimal mark.
    for column in columns:
        if column.role in (None, "source") and table.is_own:
            del names[column.key]
    for row in rows:
        row.update(dict.fromkeys(names.keys() - row.keys(), ""))
    return make_rows(
        sheet.origin, names, [line for line, _ in table.lines[: len(rows)]], rows, sheet.separator
    )


def _pieces(column: Column, cell: str, may_be_money: bool) -> dict[str, str]:
    pieces, interval = {}, cell if column.label.part == "interval" else ""
    if both := _WITH_INTERVAL.fullmatch(cell):
        cell, interval = both.groups()
    if bounds := _INTERVAL.fullmatch(interval) or _POINTED_INTERVAL.fullmatch(interval):
        pieces = {column.key: cell if both else ""}
        pieces |= {
            bound_key(column, "lower"): bounds[1].strip(),
            bound_key(column, "upper"): bounds[2].strip(),
        }
    # A spreadsheet puts negative money in brackets.
    if (marked := _MARKED.fullmatch(cell)) and not (may_be_money and marked[1]) and (bounds or not both):
        pieces[column.key] = (marked[1] or marked[2]).strip()
    return pieces
