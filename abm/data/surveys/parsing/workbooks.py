"""A workbook's cells as text. Formulas give their stored results, and are never run."""

import re
import zipfile
import zlib
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple
from xml.parsers.expat import ExpatError

from abm._support import limits
from abm.data.csv_lines import clean
from abm.data.surveys.findings import Findings
from abm.data.surveys.parsing.workbook_scan import PERCENT, PERCENT_SIGN, Extent, Marks, Place, scan_workbook
from abm.errors import InputError

_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ExpatError,
    EOFError,
    OSError,
    LookupError,
    ValueError,
    RuntimeError,
)


class Grid(NamedTuple):
    cells: list[list[str]]
    merged: Sequence[tuple[Place, Place]]
    shows_percent: bool


def read_grids(path: Path, findings: Findings) -> dict[str, Grid]:
    """Each visible sheet, by its name."""
    # Not openpyxl, which refuses the styles in STATcompiler's workbooks.
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    grids, extent = {}, Extent(path)
    try:
        limits.check_size(path, path.stat().st_size, limits.CSV_BYTES)
        marks = scan_workbook(path) if zipfile.is_zipfile(path) else {}
        with path.open("rb") as file:
            workbook = CalamineWorkbook.from_filelike(file)
        for about in workbook.sheets_metadata:
            if about.visible != SheetVisibleEnum.Visible or about.typ != SheetTypeEnum.WorkSheet:
                findings.skip("hidden sheets and charts", about.name)
                continue
            sheet = workbook.get_sheet_by_name(about.name)
            extent.start_sheet(about.name)
            extent.reach(*(sheet.end or (0, 0)))
            cells = _cells(sheet.to_python(skip_empty_area=False), marks.get(about.name, {}))
            grids[about.name] = Grid(cells, sheet.merged_cell_ranges or (), about.name in marks)
    except InputError:
        raise
    except (CalamineError, *_DAMAGE) as error:
        raise InputError(
            f"{path}: not a workbook that can be read ({error}). If it is a zip archive, unpack it; "
            "otherwise save it again as .xlsx or CSV, with no password."
        ) from None
    return grids


def _cells(rows: list[list[Any]], marks: Marks) -> list[list[str]]:
    return [
        [_text(cell, marks.get((row, column), "")) for column, cell in enumerate(cells)]
        for row, cells in enumerate(rows)
    ]


def _text(cell: Any, mark: str) -> str:
    is_percent = mark in (PERCENT, PERCENT_SIGN)
    if is_percent and type(cell) in (int, float):
        return f"{Decimal(f'{cell:.15g}').scaleb(2 if mark == PERCENT else 0):f}%"
    if mark and not is_percent:
        return mark
    if not isinstance(cell, float):
        return clean(str(cell))
    text = f"{cell:.15g}"
    # A stored 1.234 is certain, and must not be taken for a thousand and more.
    return f"{text}0" if re.fullmatch(r"-?[1-9]\d*\.\d{3}", text) else text
