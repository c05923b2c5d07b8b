"""The keys that a study may move, each between two bounds."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from abm._support.containers import as_dict, as_list, is_mapping
from abm._support.text import suggest
from abm._support.wording import option, option_given
from abm.errors import InputError
from abm.scenario.ranges import parse_bounds
from abm.scenario.scenario import Scenario
from abm.scenario.schema import allowed_range, walk_keys

KeysLike = str | Iterable[str] | Mapping[str, Any]
"""Texts like "KEY" or "KEY=LOW:HIGH", or a mapping from keys to (low, high) or None."""

MAX_KEYS = 40
_DEFAULT_FACTOR = 3.0
_LOGARITHMIC_FROM = 5.0


class BoundedKey(NamedTuple):
    """A *position* runs from 0 at `low` to 1 at `high`, in equal ratios if they are far apart."""

    name: str
    low: float
    high: float

    @property
    def is_logarithmic(self) -> bool:
        return self.low > 0 and self.high >= _LOGARITHMIC_FROM * self.low

    def clip(self, value: float) -> float:
        return float(min(max(value, self.low), self.high))

    def value_at(self, position: float) -> float:
        if self.is_logarithmic:
            return self.clip(self.low * (self.high / self.low) ** position)
        return self.clip(self.low + (self.high - self.low) * position)

    def position_of(self, value: float) -> float:
        if self.is_logarithmic:
            return math.log(self.clip(value) / self.low) / math.log(self.high / self.low)
        return (self.clip(value) - self.low) / (self.high - self.low)

    def derivative_at(self, position: float) -> float:
        """The derivative of the value by the position."""
        if self.is_logarithmic:
            return self.value_at(position) * math.log(self.high / self.low)
        return self.high - self.low


def bounded_keys(
    scenario: Scenario, given: KeysLike, *, argument: str, need_bounds: bool
) -> list[BoundedKey]:
    """The keys in `given` with their bounds, checked against the scenario. Errors blame `argument`."""
    pairs = named_pairs(given, argument)
    if not 0 < len(pairs) <= MAX_KEYS:
        raise InputError(
            f"{option(argument)}: name from 1 to {MAX_KEYS} keys, as in "
            f"{option(argument, 'KEY=LOW:HIGH')}. abm show lists the keys."
        )
    fields, values = dict(walk_keys(type(scenario.parameters), scenario.tree())), scenario.values()
    keys: dict[str, BoundedKey] = {}
    for name, bounds in pairs:
        where = option_given(argument, name)
        if name not in fields:
            raise InputError(f"{where}: {scenario.name} has no such key. {suggest(name, fields)}")
        if name in keys:
            raise InputError(f"{where}: it is named twice. Keep one.")
        value = values.get(name, "not set")
        if not isinstance(value, float):
            raise InputError(
                f"{where}: only a key that holds a real number can move, and this one is {str(value)[:40]}. "
                f"Leave it out; or, if it can hold one, give it a value with {option('overrides')}."
            )
        allows = _validator(fields[name])
        if bounds is not None:
            low, high = sorted(parse_bounds(where, bounds))
        elif need_bounds or value == 0 or (value == 1 and not allows(1.5)):
            raise InputError(f"{where}: give its range, as {name}=LOW:HIGH. It is now {value:g}.")
        else:
            low, high = _usual_bounds(value, allows)
        for end in (low, high):
            if not allows(end):
                allowed = allowed_range(fields[name]) if allows(1.5) else ""
                raise InputError(
                    f"{where}: it cannot be {end:g}. Keep the range "
                    f"{allowed or 'to what the key allows; write a chance as 0.03 or 3%'}."
                )
        keys[name] = BoundedKey(name, low, high)
    return list(keys.values())


def named_pairs(given: KeysLike, argument: str) -> list[tuple[str, Any]]:
    if is_mapping(given):
        return [(str(name).strip().lower(), bounds) for name, bounds in as_dict(argument, given).items()]
    texts = as_list(given)
    pairs = []
    for text in texts:
        if not isinstance(text, str):
            raise InputError(
                f"{option_given(argument, repr(text))}: "
                'write "KEY=LOW:HIGH", or give a dictionary of (low, high).'
            )
        # Only a comma before a letter separates keys: one before a digit is a decimal comma.
        for part in filter(None, re.split(r",\s*(?=[^\W\d]|$)", text)):
            name, equals, bounds = part.partition("=")
            pairs.append((name.strip().lower(), bounds if equals else None))
    return pairs


def _validator(field: Any) -> Callable[[float], bool]:
    """Whether the key alone can take a value; what it may be beside other keys is found when solving."""
    adapter: TypeAdapter[Any] = TypeAdapter(Annotated[field.annotation, field])

    def allows(value: float) -> bool:
        try:
            adapter.validate_python(value)
        except ValidationError:
            return False
        return True

    return allows


def _usual_bounds(value: float, allows: Callable[[float], bool]) -> tuple[float, float]:
    """A third to three times the value, or a chance's odds, drawn in until the key allows them."""
    is_chance = 0 < value < 1 and not allows(1.5)
    ends = []
    for factor in (1 / _DEFAULT_FACTOR, _DEFAULT_FACTOR):
        end = factor * value / (1 + (factor - 1) * value * is_chance)
        for _ in range(60):
            if allows(end):
                break
            end = (end + value) / 2
        rounded = float(f"{end:.6g}")
        ends.append(rounded if allows(rounded) else value)
    return min(ends), max(ends)
