"""A run's options, from flags, keyword arguments or a run file, checked before any work."""

import re
from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import partial
from typing import Any

from abm import limits
from abm.containers import as_list
from abm.engines.base import EngineOptions
from abm.errors import InputError
from abm.models.drawn import count_draws
from abm.scenario.text import count_option, number_option, suggest

DEFAULT_SEEDS = 20
DEFAULT_SEEDS_A_DRAW = 2
"""The fewest that tell simulation noise from the spread between draws."""
EVERYONE = "all"
"""As a number of agents: one for each person of a real population."""
_OLDEST_PARTNER_AGE = 80
_YES, _NO = ("true", "yes"), ("false", "no")


def _switch(name: str, value: Any) -> bool:
    if (word := str(value).strip().lower()) not in _YES + _NO:
        raise InputError(f"{name} = {value}: it must be true or false.")
    return word in _YES


def _choice(name: str, value: Any, *, allowed: tuple[str, ...]) -> str:
    if (word := str(value).strip().lower()) not in allowed:
        raise InputError(f"{name} = {value}: it must be {' or '.join(allowed)}.")
    return word


def _share(name: str, value: Any) -> float:
    share = number_option(name, value, percent=True)
    if not 0 <= share <= 1:
        raise InputError(f'{name} = {value}: it must be from 0 to 1, or a percentage such as "1%".')
    return share


def _agents(name: str, value: Any) -> int | str:
    if str(value).strip().lower() == EVERYONE:
        return EVERYONE
    return count_option(name, value, least=2, most=limits.AGENTS)


def _ages(name: str, value: Any) -> tuple[int, ...]:
    ages = re.findall(r"[^,;\s]+", value) if isinstance(value, str) else as_list(value)
    if not ages:
        raise InputError(f"{name} is empty: give at least one age.")
    return tuple(sorted({count_option(name, age, least=15, most=_OLDEST_PARTNER_AGE) for age in ages}))


_PARSERS: dict[str, Callable[[str, Any], Any]] = {
    "seeds": partial(count_option, least=1, most=limits.SEEDS),
    "first_seed": partial(count_option, least=0, most=2**63 - 1 - limits.SEEDS),
    "draws": count_draws,
    "engine": partial(_choice, allowed=("cohort", "population")),
    "branch": partial(_choice, allowed=("low", "high")),
    "agents": _agents,
    "years": partial(count_option, least=1, most=limits.YEARS),
    "lives": _switch,
    "partner_ages": _ages,
    "start": partial(_choice, allowed=("stationary", "outbreak")),
    "burn_in": partial(count_option, least=0, most=limits.YEARS),
    "initial_prevalence": _share,
    "policy_year": partial(count_option, least=0, most=limits.YEARS),
    "announce_year": partial(count_option, least=0, most=limits.YEARS),
    "ramp_years": partial(count_option, least=0, most=limits.YEARS),
    "end_year": partial(count_option, least=1, most=limits.YEARS),
    "response": partial(_choice, allowed=("adopt", "keep", "foresight", "adaptive")),
    "transmissions": _switch,
    "partnerships": _switch,
}


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def parse_options(given: Mapping[str, Any], *, origin: str = "") -> dict[str, Any]:
    """Those that are not None, parsed. `origin` is the run file, if they come from one."""
    parsed = {}
    for name, value in given.items():
        if name not in _PARSERS:
            raise InputError(f"{origin}: unknown key {name}. {suggest(name, [*_PARSERS, 'scenarios'])}")
        if value is not None:
            parsed[name] = _PARSERS[name](f"{origin}: {name}" if origin else flag_of(name), value)
    return parsed


def changed_options(options: EngineOptions) -> dict[str, Any]:
    """Those that differ from their defaults, and `agents`."""
    return {
        f.name: getattr(options, f.name) for f in fields(options) if getattr(options, f.name) != f.default
    }
