"""Plain text for the terminal: results on standard output, notes on standard error."""

import json
import math
import sys
from collections.abc import Iterable, Sequence
from typing import Any


def note(text: str) -> None:
    print(f"Note: {text}", file=sys.stderr)


def notes(texts: Iterable[str]) -> None:
    for text in dict.fromkeys(filter(None, texts)):
        note(text)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], *, text_columns: int = 1) -> None:
    """The first `text_columns` are set to the left, the rest to the right. Empty columns are left out."""
    body = list(rows)
    columns = [column for column in zip(header, *body, strict=True) if any(column[1:]) or not body]
    widths = [max(map(len, column)) for column in columns]
    for line in zip(*columns, strict=True):
        cells = (
            cell.ljust(width) if at < text_columns else cell.rjust(width)
            for at, (cell, width) in enumerate(zip(line, widths, strict=True))
        )
        print("  ".join(cells).rstrip())


def print_json(data: Any) -> None:
    print(json.dumps(_without_nan(data), indent=2))


def _without_nan(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _without_nan(value) for key, value in data.items()}
    if isinstance(data, list):
        return [_without_nan(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data
