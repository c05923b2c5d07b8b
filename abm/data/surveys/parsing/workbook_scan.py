"""A first pass over a zipped workbook, for what calamine does not tell.

Calamine fills the whole rectangle up to a sheet's last cell before its size can be asked, so one stray cell
can take all of the memory. It also drops number formats and errors.
"""

import re
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from xml.parsers import expat

from abm._support import limits
from abm.data.csv_lines import MAX_ROWS
from abm.errors import InputError

Place = tuple[int, int]
"""A row and column, from 0."""
Marks = dict[Place, str]
"""`PERCENT`, `PERCENT_SIGN`, or the text of an error."""
Attributes = dict[str, str]

PERCENT = "percent"
"""The cell holds 0.7 and shows 70%."""
PERCENT_SIGN = "percent sign"
"""The cell holds 70 and shows 70%."""

_ERROR = "#VALUE!"
_MAX_CELLS = 5_000_000
_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}
_LITERALS = re.compile(r'"[^"]*"|\\.')
_NOT_SHOWN = re.compile(r"[_*].|\[[^]]*]")
_XLSB_ROW, _XLSB_CELLS = 0, range(2, 12)


class Extent:
    """Refuses a workbook as soon as its sheets are seen to span too many cells."""

    def __init__(self, path: Path) -> None:
        self._path, self._sheet = path, ""
        self._earlier = self._rows = self._columns = 0

    def start_sheet(self, name: str) -> None:
        self._earlier += self._rows * self._columns
        self._sheet, self._rows, self._columns = name, 0, 0

    def reach(self, row: int, column: int) -> None:
        self._rows, self._columns = max(self._rows, row + 1), max(self._columns, column + 1)
        if self._rows > MAX_ROWS or self._earlier + self._rows * self._columns > _MAX_CELLS:
            raise InputError(
                f"{self._path}: too large for a file of targets, as sheet {self._sheet} reaches row "
                f"{self._rows:,} and column {self._columns:,}. Delete any stray cell there, or copy the "
                "table that you need out of it."
            )


def scan_workbook(path: Path) -> dict[str, Marks]:
    """Check a workbook's size, and give the marks of each sheet whose formats can be read."""
    with zipfile.ZipFile(path) as archive:
        limits.check_zip(path, sum(member.file_size for member in archive.infolist()), limits.WORKBOOK_BYTES)
        parts, extent = _Parts(archive), Extent(path)
        if "xl/workbook.xml" in parts.names:
            return _scan_xlsx(parts, extent)
        if "content.xml" in parts.names:
            return _scan_ods(parts, extent)
        for name, member in parts.names.items():
            if re.fullmatch(r"xl/worksheets/[^/]+\.bin", name):
                extent.start_sheet(PurePosixPath(name).stem)
                _scan_xlsb_sheet(archive.read(member), extent)
    return {}


class _Parts:
    """A workbook's XML files, read as streams and without the prefixes of their names."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self.names = {name.replace("\\", "/").lower(): name for name in archive.namelist()}

    def walk(self, name: str, visit: Callable[[str, Attributes], None]) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler = lambda tag, attributes: visit(tag.rpartition(":")[2], attributes)
        if name.lower() in self.names:
            with self._archive.open(self.names[name.lower()]) as file:
                parser.ParseFile(file)

    def elements(self, name: str) -> list[tuple[str, Attributes]]:
        found: list[tuple[str, Attributes]] = []
        self.walk(name, lambda tag, attributes: found.append((tag, _unprefixed(attributes))))
        return found


def _unprefixed(attributes: Attributes) -> Attributes:
    return {name.rpartition(":")[2]: value for name, value in attributes.items()}


def _scan_xlsx(parts: _Parts, extent: Extent) -> dict[str, Marks]:
    styles = dict(_percent_styles(parts))
    links = {
        each.get("Id"): each.get("Target", "") for _, each in parts.elements("xl/_rels/workbook.xml.rels")
    }
    sheets = {}
    for tag, sheet in parts.elements("xl/workbook.xml"):
        if tag == "sheet" and sheet.get("state", "visible") == "visible":
            extent.start_sheet(sheet["name"])
            part = "xl/" + links[sheet["id"]].removeprefix("/").removeprefix("xl/")
            sheets[sheet["name"]] = _scan_xlsx_sheet(parts, part, styles, extent)
    return sheets


def _percent_styles(parts: _Parts) -> Iterator[tuple[str, str]]:
    """The number of each cell style that shows a percentage, with its mark."""
    formats, section, count = dict(_BUILT_IN_FORMATS), "", 0
    for tag, attributes in parts.elements("xl/styles.xml"):
        if tag in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
            section = tag
        elif (section, tag) == ("numFmts", "numFmt"):
            formats[attributes.get("numFmtId", "")] = attributes.get("formatCode", "")
        elif (section, tag) == ("cellXfs", "xf"):
            code = _NOT_SHOWN.sub("", formats.get(attributes.get("numFmtId", ""), ""))
            if "%" in code:
                yield str(count), PERCENT if "%" in _LITERALS.sub("", code) else PERCENT_SIGN
            count += 1


def _scan_xlsx_sheet(parts: _Parts, name: str, styles: dict[str, str], extent: Extent) -> Marks:
    marks: Marks = {}
    row, column, mark = -1, -1, ""

    def visit(tag: str, attributes: Attributes) -> None:
        nonlocal row, column, mark
        if tag == "c":
            row, column = _place(attributes["r"]) if "r" in attributes else (row, column + 1)
            mark = _ERROR if attributes.get("t") == "e" else styles.get(attributes.get("s", "0"), "")
        elif tag in ("v", "is"):
            extent.reach(row, column)
            if mark:
                marks[row, column] = mark
        elif tag == "row":
            row, column = int(attributes.get("r", row + 2)) - 1, -1

    parts.walk(name, visit)
    return marks


def _place(reference: str) -> Place:
    letters, column = reference.rstrip("0123456789"), 0
    for letter in letters.upper():
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(reference[len(letters) :]) - 1, column - 1


def _scan_ods(parts: _Parts, extent: Extent) -> dict[str, Marks]:
    sheets: dict[str, Marks] = {}
    marks: Marks = {}
    rows = columns = range(0)

    def visit(tag: str, attributes: Attributes) -> None:
        nonlocal marks, rows, columns
        said = _unprefixed(attributes)
        if tag == "table":
            extent.start_sheet(said.get("name", ""))
            marks, rows = sheets.setdefault(said.get("name", ""), {}), range(0)
        elif tag == "table-row":
            rows, columns = range(rows.stop, rows.stop + int(said.get("number-rows-repeated", 1))), range(0)
        elif tag in ("table-cell", "covered-table-cell"):
            columns = range(columns.stop, columns.stop + int(said.get("number-columns-repeated", 1)))
            if kind := said.get("value-type"):
                extent.reach(rows[-1], columns[-1])
                if mark := {"percentage": PERCENT, "error": _ERROR}.get(kind):
                    marks.update({(row, column): mark for row in rows for column in columns})

    parts.walk("content.xml", visit)
    return sheets


def _scan_xlsb_sheet(data: bytes, extent: Extent) -> None:
    """Each record has a kind and a length, in 7 bits a byte. A row's or a cell's starts with its number."""
    at = row = 0

    def number() -> int:
        nonlocal at
        value = 0
        for shift in range(0, 28, 7):
            value, at = value | (data[at] & 127) << shift, at + 1
            if data[at - 1] < 128:
                break
        return value

    while at < len(data):
        kind, length = number(), number()
        index = int.from_bytes(data[at : at + 4], "little")
        if kind == _XLSB_ROW:
            row = index
        elif kind in _XLSB_CELLS:
            extent.reach(row, index)
        at += length
