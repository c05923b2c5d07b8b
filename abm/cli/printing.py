"""Plain text for the terminal: results on standard output, notes on standard error."""

import json
import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from abm._support.console import tell
from abm.scenario.notes import split_caution

_said: set[str] = set()


def forget_notes() -> None:
    """Begin a command, which says each note once."""
    _said.clear()


def note(text: str) -> None:
    if text not in _said:
        _said.add(text)
        tell(f"Note: {text}")


def notes(texts: Iterable[str]) -> None:
    parts = (part for text in filter(None, texts) for part in split_caution(text))
    for text in filter(None, parts):
        note(text)


@contextmanager
def without_warnings_of_draws() -> Iterator[None]:
    """Silence the warning that some draws were not solved, for a result whose notes repeat it."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"[\d,]+ of [\d,]+ draws")
        yield


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], *, text_columns: int = 1, last_is_text: bool = False
) -> None:
    """Print rows in columns, with text set to the left and numbers to the right. Empty ones are left out."""
    columns = []
    for at, cells in enumerate(zip(header, *rows, strict=True)):
        is_text = at < text_columns or (last_is_text and at == len(header) - 1)
        width = max(map(len, cells))
        if any(cells[1:]):
            columns.append([cell.ljust(width) if is_text else cell.rjust(width) for cell in cells])
    for line in zip(*columns, strict=True):
        print("  ".join(line).rstrip())


def print_json(data: Any) -> None:
    print(json.dumps(_without_nan(data), indent=2))


def _without_nan(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _without_nan(value) for key, value in data.items()}
    if isinstance(data, list):
        return [_without_nan(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data
