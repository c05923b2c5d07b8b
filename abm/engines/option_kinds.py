"""What the declaration of a run option holds, and the parsers that it may name."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from abm._support import limits
from abm._support.containers import as_list
from abm._support.text import count_option, number_option
from abm.errors import InputError

Parser = Callable[[str, Any], Any]
"""From the name to blame and a value as it was typed, to the value to use. It raises `InputError`."""
EVERYONE = "all"
"""As a number of agents: one for each person of a real population."""
_OLDEST_PARTNER_AGE = 80
_YES, _NO = ("true", "yes"), ("false", "no")


@dataclass(frozen=True)
class Option:
    """One option of a run, apart from its name and type."""

    parse: Parser
    metavar: str | None
    """What stands for its value in the command's help; None for a switch, whose flag takes no value."""
    help: str
    """Whole sentences, for both the command and Python, so they name no flag."""
    default: Any = None
    default_in_words: str = ""
    """For a default that depends on something else, or whose value would say little."""
    for_engine: bool = True
    """Whether it is a field of `EngineOptions`. Otherwise `make_plan` must take it."""

    @property
    def explanation(self) -> str:
        """The help, and then any default."""
        if self.metavar is None or (self.default is None and not self.default_in_words):
            return self.help
        value = ",".join(map(str, self.default)) if isinstance(self.default, tuple) else self.default
        return f"{self.help} Default: {self.default_in_words or value}."


def count(least: int, most: int) -> Parser:
    """A parser of a whole number within those limits."""
    return partial(count_option, least=least, most=most)


def one_of(*allowed: str) -> Parser:
    """A parser of one of those words, in any case."""

    def parse(name: str, value: Any) -> str:
        if (word := str(value).strip().lower()) not in allowed:
            raise InputError(f"{name} = {value}: it must be {' or '.join(allowed)}.")
        return word

    return parse


def switch(name: str, value: Any) -> bool:
    """Parse true or false, or yes or no."""
    if (word := str(value).strip().lower()) not in _YES + _NO:
        raise InputError(f"{name} = {value}: it must be true or false.")
    return word in _YES


def share(name: str, value: Any) -> float:
    """Parse a fraction or a percentage."""
    number = number_option(name, value, percent=True)
    if not 0 <= number <= 1:
        raise InputError(f'{name} = {value}: it must be from 0 to 1, or a percentage such as "1%".')
    return number


def agent_count(name: str, value: Any) -> int | str:
    """Parse a number of people, or `EVERYONE`."""
    if str(value).strip().lower() == EVERYONE:
        return EVERYONE
    return count_option(name, value, least=2, most=limits.AGENTS)


def draw_count(name: str, value: Any) -> int:
    """Parse a number of posterior draws."""
    from abm.models.at_draws import count_draws  # which imports numpy, and --help must not

    return count_draws(name, value)


def ages(name: str, value: Any) -> tuple[int, ...]:
    """Parse a list of adult ages, or a text that lists them, and sort it."""
    given = re.findall(r"[^,;\s]+", value) if isinstance(value, str) else as_list(value)
    if not given:
        raise InputError(f"{name} is empty: give at least one age.")
    return tuple(sorted({count_option(name, age, least=15, most=_OLDEST_PARTNER_AGE) for age in given}))
