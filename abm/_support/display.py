"""How results look at a prompt and in a notebook: each says what is on its card, and this lays it out."""

import functools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple

_MAX_ROWS, _MAX_COLUMNS, _MAX_NOTES = 20, 14, 12
_LONGEST_NAME, _LONGEST_CELL, _LONGEST_NOTE = 60, 200, 1_000
# MathJax joins no text across elements, so these cannot open a formula once each is in its own.
_OPENS_MATHEMATICS = re.compile(r"[$\\]")


class Excerpt(NamedTuple):
    """The first rows of a table."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    size: tuple[int, int]
    """The rows and columns of the whole table."""

    @property
    def sides(self) -> list[str]:
        """Where each column is set: figures to the right, and words to the left."""
        columns = zip(*self.rows, strict=True)
        return [
            "left" if any(isinstance(value, str | bool) for value in each) else "right" for each in columns
        ]


class Card(NamedTuple):
    """What a notebook shows of a result, below its one line."""

    facts: Mapping[str, Any] = {}
    tables: Sequence[Excerpt] = ()
    """The first is open and the others are folded. Empty ones are left out."""
    notes: Iterable[str] = ()
    more: Iterable[str] = ()
    """The attributes and methods to look at next."""
    has_fractions: bool = True
    """Whether to say that the tables' shares are fractions."""


def excerpt(caption: str, table: Any, *, most: int = _MAX_ROWS) -> Excerpt:
    """The top left corner of a DataFrame, which may be None."""
    if table is None:
        return Excerpt(caption, (), (), (0, 0))
    corner = table.iloc[:most, :_MAX_COLUMNS]
    return Excerpt(caption, list(corner.columns), list(corner.itertuples(index=False)), table.shape)


def listing(
    caption: str, header: Sequence[str], rows: Sequence[Sequence[Any]], *, most: int = 200
) -> Excerpt:
    """The first of some plain rows."""
    return Excerpt(caption, header, rows[:most], (len(rows), len(header)))


def counted(number: int, noun: str, plural: str = "") -> str:
    """A number with its noun, as in "1 key" or "2 keys"."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


class Displayed:
    """Gives a result its short `repr` and its HTML. A dataclass that inherits it needs `repr=False`.

    Both are made of what is in memory: neither method may solve, simulate, draw or read a table.
    """

    def _headline(self) -> tuple[str, str]:
        """The result's name, and a few words on it."""
        raise NotImplementedError

    def _card(self) -> Card:
        """What a notebook shows below the headline."""
        raise NotImplementedError

    def __repr__(self) -> str:
        try:
            name, gist = self._headline()
            gist = "".join(mark if mark.isprintable() else " " for mark in _clipped(gist, _LONGEST_CELL))
            return f"{type(self).__name__}({_clipped(name, _LONGEST_NAME)!r}: {gist})"
        except Exception:  # debuggers and tracebacks also show objects that are half made
            return object.__repr__(self)

    def _repr_html_(self) -> str | None:
        """None makes a notebook fall back on the text."""
        try:
            return _html(type(self).__name__, *self._headline(), self._card())
        except Exception:
            return None


def _html(kind: str, name: str, gist: str, card: Card) -> str:
    notes = list(dict.fromkeys(filter(None, card.notes)))
    return _template().render(
        kind=kind,
        name=name,
        gist=gist,
        facts={label: value for label, value in card.facts.items() if value not in (None, "")},
        tables=[table for table in card.tables if table.rows],
        notes=[_clipped(note, _LONGEST_NOTE) for note in islice(notes, _MAX_NOTES)],
        further_notes=max(len(notes) - _MAX_NOTES, 0),
        more=list(card.more),
        has_fractions=card.has_fractions,
    )


@functools.cache
def _template() -> Any:
    import jinja2

    environment = jinja2.Environment(
        finalize=as_html, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["cell"] = _cell
    return environment.from_string(Path(__file__).with_name("display.html.jinja").read_text("utf-8"))


def as_html(value: object) -> str:
    """Text that stays text in a notebook: it makes neither markup nor mathematics."""
    from html import escape

    text = str(value).encode(errors="replace").decode()  # a file's name may hold bytes of no character
    return _OPENS_MATHEMATICS.sub(r"<span>\g<0></span>", escape(text))


def _cell(value: Any, column: object = "") -> str:
    if value is None or str(value) == "<NA>" or (isinstance(value, Real) and math.isnan(value)):
        return ""
    if isinstance(value, Integral) or not isinstance(value, Real):
        return _clipped(str(value), _LONGEST_CELL)
    number = float(value)
    if "year" in str(column).split("_") and abs(number) >= 1_000:
        return f"{number:.6g}"
    return f"{number:,.0f}" if 1_000 <= abs(number) < 1e15 else f"{number:z.4g}"


def _clipped(text: str, longest: int) -> str:
    return text if len(text) <= longest else f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"
