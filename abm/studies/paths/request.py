"""What is asked of `abm.path` besides its scenarios, parsed as the options of a run are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from abm._support.containers import as_list
from abm._support.wording import option, option_given
from abm.engines.run_options import PATH_OPTIONS
from abm.errors import InputError
from abm.models.solution import Solution


@dataclass(frozen=True)
class Request:
    options: Mapping[str, Any]
    """Those that were given, by the names of `abm.path`'s arguments."""
    expectations: tuple[str, ...]
    """Empty leaves them to the model."""
    solved: Mapping[str, Solution]
    """By name, the scenarios that came as solutions or saved tables."""
    progress: bool

    def option(self, name: str) -> Any:
        """As given, or else its default."""
        return self.options.get(name, PATH_OPTIONS[name].default)

    def expectations_among(
        self, known: Sequence[str], model: str, default: Sequence[str] = ()
    ) -> tuple[str, ...]:
        """Those asked for, which must be `known`. If none were, the `default`, or else all."""
        for name in self.expectations:
            if name not in known:
                raise InputError(
                    f"{option_given('expectations', name)}: the {model} model's paths take "
                    f"{', '.join(known)}. Choose among those."
                )
        return self.expectations or tuple(default or known)


def parse_expectations(given: Any) -> tuple[str, ...]:
    """Read the expectations from a name, names with commas between them, or a list of either."""
    if given is None:
        return ()
    names = [name.lower() for text in as_list(given) for name in str(text).replace(",", " ").split()]
    if not names:
        raise InputError(
            f"{option('expectations')} is empty. Name at least one, such as adaptive, or leave it out."
        )
    return tuple(dict.fromkeys(names))
