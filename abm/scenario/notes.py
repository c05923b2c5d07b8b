"""What is said with a scenario's results: its notes, each once, and the fit's warnings in its caution."""

from collections import defaultdict
from collections.abc import Iterable

from abm._support.text import first_few
from abm._support.wording import Message, marked, stored_message

_MAX_NAMED = 6


def grouped(remarks: Iterable[tuple[str, str]], everyone: int) -> list[tuple[str, str]]:
    """From (scenario, text), each text once, with its scenarios' names unless it is about `everyone`."""
    names = defaultdict(list)
    for name, text in dict.fromkeys(remarks):
        if text:
            names[text].append(name)
    return [
        ("" if len(some) == everyone else first_few(some, _MAX_NAMED), text) for text, some in names.items()
    ]


def named_once(remarks: Iterable[tuple[str, str]], everyone: int = 0) -> list[str]:
    """As `grouped`, with each text after its scenarios' names."""
    return [
        Message(f"{names}: {marked(text)}") if names else text for names, text in grouped(remarks, everyone)
    ]


_OPENING = "Of the fit:"


def with_warnings(caution: str, warnings: Iterable[str]) -> str:
    return " ".join([caution, _OPENING, *dict.fromkeys(map(Message, warnings))])


def split_caution(caution: str) -> tuple[str, str]:
    """What its author wrote, and the fit's warnings."""
    own, opening, warnings = caution.partition(_OPENING)
    return own.rstrip(), opening + warnings


def caution_note(caution: str) -> Message:
    """A caution as a note: the fit's warnings take their reader's spelling, and its author's words do not."""
    own, opening, warnings = caution.partition(_OPENING)
    return Message(own + opening + marked(stored_message(warnings, ())))


def without_warnings(caution: str) -> str:
    return split_caution(caution)[0]


def inherited_caution(cautions: Iterable[str]) -> str:
    """Of a chain of files, each replaces the last. A fit's warnings last until another fit's, or until ""."""
    own = warnings = ""
    for caution in cautions:
        own, later = split_caution(caution)
        warnings = (later or warnings) if caution else ""
    return f"{own} {warnings}".strip()
