"""From the text of a CSV file to lines of clean cells."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from abm.errors import InputError

Line = tuple[int, list[str]]
"""A row's line number and its cells."""

MAX_ROWS = 100_000
_SEPARATORS = ",;\t|"
HEADER_WITHIN = 100
_FULL_WIDTH = re.compile("[！-～]")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\u00ad"))
_COMMENT = re.compile(r"^[^\S\n]*#(?![A-Z/0]{3,})(.*)", re.MULTILINE)
_PLAIN_CELLS = re.compile(r"[\w.+%-]*", re.ASCII)


def first_lines(text: str) -> Iterator[tuple[str, int, list[str]]]:
    """Each line that could be the header, split by each separator: the separator, last line and cells."""
    top = text.split("\n", HEADER_WITHIN)[:HEADER_WITHIN]
    declared = re.match(r'"?sep=(.)', top[0], re.IGNORECASE)
    for index, line in enumerate(top):
        if line.lstrip().startswith("#"):
            continue
        # A heading wrapped in its cell goes on over the next lines.
        span = next((n for n in range(1, 9) if "".join(top[index : index + n]).count('"') % 2 == 0), 1)
        joined = " ".join(top[index : index + span])[:10_000]
        for separator in declared[1] if declared and declared[1] not in '" ' else _SEPARATORS:
            cells = next(csv.reader([joined], delimiter=separator, skipinitialspace=True))
            yield separator, index + span, [clean(cell) for cell in cells]


def records_below(path: Path, text: str, separator: str, header_line: int, header: list[str]) -> list[Line]:
    """The rows under the header, without empty ones, comments and repeats of the header."""
    records = []
    for line, cells in _records(path, text, separator, after=header_line):
        if cells != header:
            records.append((line, cells))
        if len(records) > MAX_ROWS:
            raise InputError(f"{path}: more than the limit of {MAX_ROWS:,} rows. Is it the right file?")
    return records


def comments_in(text: str) -> list[str]:
    """The lines that start with #, wherever they stand."""
    return _COMMENT.findall(text) if "#" in text else []


def clean(cell: str) -> str:
    """A cell without invisible marks, odd spaces or a spreadsheet's quoting."""
    if _PLAIN_CELLS.fullmatch(cell):
        return cell
    # Not NFKC throughout, which would turn 10² into 102.
    wide = _FULL_WIDTH.sub(lambda match: unicodedata.normalize("NFKC", match[0]), cell)
    text = " ".join(wide.translate(_INVISIBLE).split())
    # The two ways of telling a spreadsheet that 10-14 is text.
    return text[2:-1] if re.fullmatch(r'="[^"]*"', text) else re.sub(r"^'(?=\d)", "", text)


def _records(path: Path, text: str, separator: str, *, after: int = 0) -> Iterator[Line]:
    """Each row past line `after` that is neither empty nor a comment, with the line that it starts on."""
    lines = io.StringIO(text).readlines()[after:]
    # A comment is blanked before parsing, as a quote in it would swallow the lines below.
    uncommented = ["\n" if "#" in line and _COMMENT.match(line) else line for line in lines]
    reader = csv.reader(uncommented, delimiter=separator, skipinitialspace=True)
    line = after + 1
    try:
        for cells in reader:
            if not _PLAIN_CELLS.fullmatch("".join(cells)):
                if any(cell.count(separator) > 1 and "\n" in cell for cell in cells):
                    raise csv.Error("a quote is not closed")
                cells = [clean(cell) for cell in cells]
            if any(cells):
                yield line, cells
            line = after + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f'{path}, line {line}: {error}. Check its " marks.') from None


def check_widths(path: Path, header: list[str], records: list[Line], separator: str) -> None:
    for _, error in overfull_lines(path, header, records, separator):
        raise error


def overfull_lines(
    path: Path, header: list[str], records: list[Line], separator: str
) -> Iterator[tuple[int, InputError]]:
    """The lines with a cell under no heading, which is how an unquoted decimal comma shows."""
    first = next(place for place, heading in enumerate(header) if heading)
    usual = max(len(header), min(len(cells) for _, cells in records))
    headed = len(header) if all(header[first:]) else 0
    for line, cells in records:
        if len(cells) <= headed:
            continue
        # Left of the first heading stand the row numbers that R and pandas write.
        stray = any(cell and not "".join(header[i : i + 1]) for i, cell in enumerate(cells) if i > first)
        split = separator == "," and len(cells) > usual and re.search(r"(^|,)\d+,\d+%?(,|$)", ",".join(cells))
        if stray or split:
            error = InputError(
                f"{path}, line {line}: it has a cell under no heading. Give the column a heading, or, if a "
                f"cell has {separator!r} in it (a decimal comma, say), put that cell in double quotes."
            )
            yield line, error
