"""A run's options, from flags, keyword arguments or a run file, checked before any work.

They are declared in `abm.engines.run_options`.
"""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from abm._support.text import suggest
from abm._support.wording import option
from abm.engines.base import EngineOptions
from abm.engines.run_options import DEFAULT_SEEDS, OPTIONS
from abm.errors import InputError

__all__ = ["DEFAULT_SEEDS", "changed_options", "parse_options"]


def parse_options(given: Mapping[str, Any], *, origin: str = "") -> dict[str, Any]:
    """Parse the options that are not None. `origin` is the run file, if they come from one."""
    parsed = {}
    for name, value in given.items():
        if name not in OPTIONS:
            raise InputError(f"{origin}: unknown key {name}. {suggest(name, [*OPTIONS, 'scenarios'])}")
        if value is not None:
            parsed[name] = OPTIONS[name].parse(f"{origin}: {name}" if origin else option(name), value)
    return parsed


def changed_options(options: EngineOptions) -> dict[str, Any]:
    """The options that differ from their defaults, and `agents`, by name."""
    return {
        f.name: getattr(options, f.name) for f in fields(options) if getattr(options, f.name) != f.default
    }
