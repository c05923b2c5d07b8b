"""What a model declares its scenario keys with, and validation that explains itself."""

from collections.abc import Collection, Iterator, Mapping
from enum import Enum, auto
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, field_validator
from pydantic.fields import FieldInfo

from abm._support.text import parse_count, parse_number
from abm.scenario.toml import Tree, flatten, merge

_FROM_0_TO_1 = "it must be from 0 to 1"


def _parse_chance(value: object) -> float:
    chance = parse_number(value, percent=True)
    if not 0 <= chance <= 1:
        raise ValueError(_FROM_0_TO_1)
    return chance


def with_percent_hint(reason: str, value: object, field: FieldInfo) -> str:
    """`reason` for refusing a value, with how to write it as a percentage where that is the likely slip.

    A multiplier above 1, or a share just above 1, more likely asks for more than is allowed.
    """
    if reason != _FROM_0_TO_1 or (number := parse_number(value, percent=True)) < 0:
        return reason
    if unit_of(field) == "ratio":
        return f"{reason}: it is a multiplier that can lower but not raise"
    if 2 <= number <= 100 and "%" not in str(value):
        return f'{reason}; if you mean {number:g} percent, write {number / 100:g} or "{number:g}%"'
    return f"{reason}, where 1 is 100%"


def none_or(parse: Any) -> BeforeValidator:
    """A validator that takes the word "none", or whatever `parse` takes."""
    return BeforeValidator(lambda value: "none" if str(value).strip().lower() == "none" else parse(value))


Number = Annotated[float, BeforeValidator(parse_number)]
Ratio = Annotated[float, BeforeValidator(partial(parse_number, percent=True))]
Chance = Annotated[float, BeforeValidator(_parse_chance)]
Count = Annotated[int, BeforeValidator(parse_count)]
ChanceOrNone = Annotated[float | Literal["none"], none_or(_parse_chance)]


def key(meaning: str, unit: str = "", **constraints: Any) -> Any:
    """A scenario key. `constraints` are pydantic's: default, ge, gt, le, lt, max_length."""
    return Field(description=meaning, json_schema_extra={"unit": unit}, **constraints)


class Section(BaseModel):
    """A table of a scenario file. Cross-key checks raise ValueError with the keys and the remedy."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    @field_validator("*", mode="before")
    @classmethod
    def _fold_choices(cls, value: Any, info: ValidationInfo) -> Any:
        is_choice = get_origin(cls.model_fields[info.field_name or ""].annotation) is Literal
        return value.strip().lower() if is_choice and isinstance(value, str) else value


BASELINE_KEY = "baseline"
"""Where a model keeps what its keys were before any policy, if solving a policy needs that."""


class Role(Enum):
    """What a layer of keys is to those beneath it."""

    BASELINE = auto()
    POLICY = auto()
    """A policy's file, which extends them."""
    JOINED = auto()
    """A policy that is joined to them with +."""
    OVERRIDES = auto()


class Parameters(Section):
    """All the keys of one model."""

    @classmethod
    def read_linked_files(cls, layer: Tree, folder: Path) -> Tree:
        """Replace keys that name a data file by its contents, so that a stored scenario stands alone.

        `layer` is one file's keys, or the overrides; paths in it are relative to `folder`.
        """
        return layer

    def key_caveats(self) -> Mapping[str, str]:
        """The dotted keys that may change no headline figure, each with why: "only simulated agents use"."""
        return {}

    @property
    def years_lived(self) -> range | None:
        """The years of its path, or None for a steady state."""
        return None

    @property
    def first_counted_year(self) -> int:
        """The year from which its moments are summed up."""
        return self.years_lived.start if self.years_lived else 0

    @classmethod
    def laid_over(cls, tree: Tree, layer: Tree, role: Role, declared: Collection[str] = ()) -> Tree:
        """The keys of `tree` with those of one more layer, neither yet checked. See `Layer.declared`."""
        return merge(tree, layer)

    def paced(self, values: Tree) -> Tree:
        """Some of its dotted keys, with whichever others say how fast just those come in."""
        return values

    def without_policies(self) -> Self:
        """The baseline's keys, if solving these needs them; and otherwise this very object."""
        return self

    def unused_keys(self) -> Mapping[str, str]:
        """The dotted keys that have no effect in this scenario, each with why: 'start is "steady"'."""
        return {}


def walk_keys(section: type[BaseModel], tree: Any, prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """Each dotted key of `section`, with the entries of named tables (such as types) taken from `tree`."""
    for name, field in section.model_fields.items():
        given = tree.get(name) if isinstance(tree, dict) else None
        inner = _section_in(field.annotation)
        if inner is None:
            for leaf in flatten({name: given}) if get_origin(field.annotation) is dict else [name]:
                yield prefix + leaf, field
        elif get_origin(field.annotation) is dict:
            for entry, values in given.items() if isinstance(given, dict) else ():
                yield from walk_keys(inner, values, f"{prefix}{name}.{entry}.")
        else:
            yield from walk_keys(inner, given, f"{prefix}{name}.")


def _section_in(annotation: Any) -> type[BaseModel] | None:
    if get_origin(annotation) in (list, tuple):
        return None
    candidates = (annotation, *get_args(annotation))
    return next((c for c in candidates if isinstance(c, type) and issubclass(c, BaseModel)), None)


def allowed_range(field: FieldInfo) -> str:
    words = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
    return " and ".join(
        f"{word} {getattr(rule, bound):g}"
        for bound, word in words.items()
        for rule in field.metadata
        if getattr(rule, bound, None) is not None
    )


def unit_of(field: FieldInfo) -> str:
    extra = field.json_schema_extra
    return str(extra.get("unit", "")) if isinstance(extra, dict) else ""
