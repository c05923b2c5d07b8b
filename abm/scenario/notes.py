"""Notes on several scenarios, each said once."""

from collections import defaultdict
from collections.abc import Iterable

_MOST_NAMED = 6


def grouped(remarks: Iterable[tuple[str, str]], everyone: int) -> list[tuple[str, str]]:
    """From (scenario, text), each text once, with its scenarios' names unless it is about `everyone`."""
    names = defaultdict(list)
    for name, text in dict.fromkeys(remarks):
        if text:
            names[text].append(name)

    def about(some: list[str]) -> str:
        more = f" and {len(some) - _MOST_NAMED:,} more" if len(some) > _MOST_NAMED else ""
        return "" if len(some) == everyone else ", ".join(some[:_MOST_NAMED]) + more

    return [(about(some), text) for text, some in names.items()]


def named_once(remarks: Iterable[tuple[str, str]], everyone: int = 0) -> list[str]:
    """As `grouped`, with each text after its scenarios' names."""
    return [f"{names}: {text}" if names else text for names, text in grouped(remarks, everyone)]
