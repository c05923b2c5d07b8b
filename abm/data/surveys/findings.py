"""What a reading has to tell: all its problems in one error, and all that it skipped in one note."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path

from abm._support.text import first_few
from abm._support.wording import Message, marked
from abm.errors import InputError

_MAX_PROBLEMS = 12


class NothingPicked(InputError):
    """The options, or a lack of denominators, leave no figure in a file. Among several, that is a note."""


def some(names: Iterable[object], most: int = 5) -> str:
    """A short list of the different names, for a message."""
    texts = list(dict.fromkeys(map(str, names)))
    clipped = [text if len(text) <= 70 else f"{text[:67]}..." for text in texts]
    return first_few([f'"{text}"' if "," in text else text for text in clipped], most)


class Findings:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.lacking: set[str] = set()
        """The moments whose figures would have converted some that were skipped."""
        self._problems: dict[str, str] = {}
        self._times: Counter[str] = Counter()
        self._skipped: dict[str, list[str]] = defaultdict(list)
        self._notes: list[str] = []

    def problem(self, problem: str | InputError) -> None:
        """Record a problem with the file.

        An error is told as it is, and text after the file's name. Of like problems, the first is told.
        """
        text = marked(problem) if isinstance(problem, InputError) else f"{self.path}: {problem}."
        kind = re.sub(r" = .*?: |[\d.,]+", "", text)
        if self._problems.setdefault(kind, text) != text:
            self._times[kind] += 1

    def skip_faulty(self, errors: list[InputError]) -> None:
        """Tell of rows that cannot be read, in a file that can."""
        texts = list(dict.fromkeys(map(marked, errors)))
        self._notes += [Message(f"Skipped {text}") for text in texts[:_MAX_PROBLEMS]]
        if len(texts) > _MAX_PROBLEMS:
            self.note(f"skipped {len(texts) - _MAX_PROBLEMS:,} more figures that cannot be read")

    def skip(self, what: str, example: object) -> None:
        self._skipped[what].append(str(example))

    def note(self, text: str) -> None:
        self._notes.append(Message(f"{self.path}: {text}."))

    @property
    def skipped(self) -> str:
        return "; ".join(f"{what} ({some(examples)})" for what, examples in self._skipped.items())

    @property
    def notes(self) -> list[str]:
        skipped: list[str] = [Message(f"{self.path}: skipped {self.skipped}.")] if self._skipped else []
        return [*skipped, *dict.fromkeys(self._notes)]

    def raise_problems(self) -> None:
        texts = [
            text + (f" ({self._times[kind]:,} more like it.)" if self._times[kind] else "")
            for kind, text in self._problems.items()
        ]
        if len(texts) == 1:
            raise InputError(texts[0])
        if texts:
            listed = "".join(f"\n- {text}" for text in texts[:_MAX_PROBLEMS])
            first = f"; here are the first {_MAX_PROBLEMS}" if len(texts) > _MAX_PROBLEMS else ""
            raise InputError(f"{self.path} has {len(texts)} problems{first}:{listed}")
