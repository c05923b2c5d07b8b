"""The life-course model's scenario keys, and the changes to them that start in a given year."""

import re
from collections.abc import Iterable
from copy import copy
from itertools import combinations
from pathlib import Path
from typing import Any, Self, get_args, get_origin

from pydantic import ValidationError, create_model, model_validator

from abm import limits
from abm.models.life_course import sections
from abm.models.life_course.inputs import Inputs, continued, read_inputs
from abm.scenario.schema import Count, Parameters, Section, key
from abm.scenario.toml import Tree, merge

_MOST_YEARS, _MOST_COMING_IN = 200, 4
_FIXED = ("last_year", "outbreak", "surveys")
"""Keys that cannot change along the way."""


class Country(Parameters):
    """The keys in force at one time."""

    last_year: Count = key(
        "last year simulated; the first is that of inputs.population", "year", **sections.YEAR
    )
    inputs: Inputs
    outbreak: sections.Outbreak
    transmission: sections.Transmission
    course: sections.Course
    treatment: sections.Treatment
    types: dict[str, sections.PersonType]
    casual: sections.Casual
    condoms: sections.Condoms
    marriage: sections.Marriage
    utility: sections.Utility
    awareness: sections.Awareness
    testing: sections.Testing = sections.Testing()
    prep: sections.Prep = sections.Prep()
    programme: sections.Programme = sections.Programme()

    @property
    def years(self) -> range:
        return range(self.inputs.first_year, self.last_year + 1)

    @property
    def years_lived(self) -> range:
        return self.years

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        first = self.inputs.first_year
        if not 0 < len(self.years) <= _MOST_YEARS:
            raise ValueError(
                f"last_year = {self.last_year} must be from {first}, the first year of inputs.population, "
                f"to {first + _MOST_YEARS - 1}"
            )
        if self.outbreak.year < first:
            raise ValueError(
                f"outbreak.year = {self.outbreak.year} is before {first}, the first year of "
                "inputs.population. Give the population from an earlier year, or a later outbreak"
            )
        if len(self.types) > limits.TYPES:
            raise ValueError(f"types has {len(self.types)} entries; merge some, to at most {limits.TYPES}")
        if not sum(kind.weight for kind in self.types.values()) > 0:
            raise ValueError("nobody enters: set types.NAME.weight above 0 for at least one type")
        return self


def _optional(section: type[Section], **more: Any) -> type[Section]:
    """The same keys, of which any may be left out."""
    fields = {}
    for name, field in section.model_fields.items():
        kind: Any = field.annotation
        if get_origin(kind) is dict:
            kind = dict[str, _optional(get_args(kind)[1])]  # type: ignore[misc]
        elif isinstance(kind, type) and issubclass(kind, Section):
            kind = _optional(kind)
        fields[name] = (kind, unset := copy(field))
        unset.default = None
    kept: dict[str, Any] = {name: field for name, field in fields.items() if name not in _FIXED}
    made = create_model(f"{section.__name__}Changes", __base__=Section, __module__=__name__, **more, **kept)
    return globals().setdefault(made.__name__, made)  # where pickle will look for it


Changes: Any = _optional(
    Country,
    over=(Count, key("years over which these changes come in", "years", default=1, ge=1, le=_MOST_YEARS)),
)


class LifeCourseParameters(Country):
    starting: dict[str, Changes] = key(
        "sections named by a year, with the keys that change from then on", default=None
    )

    @classmethod
    def read_linked_files(cls, layer: Tree, folder: Path) -> Tree:
        def read(keys: Any) -> Any:
            inputs = keys.get("inputs") if isinstance(keys, dict) else None
            return {**keys, "inputs": read_inputs(inputs, folder)} if isinstance(inputs, dict) else keys

        starting = layer.get("starting")
        changes = (
            {"starting": {year: read(keys) for year, keys in starting.items()}}
            if isinstance(starting, dict)
            else {}
        )
        return read(layer) | changes

    def ways_in(self, year: int) -> dict[str, float]:
        """The sections of `starting` begun by that year, in order, with how far each has come in."""
        begun = sorted(
            (name, section) for name, section in (self.starting or {}).items() if int(name) <= year
        )
        return {name: min((year - int(name) + 1) / section.over, 1) for name, section in begun}

    def after(self, stages: Iterable[str]) -> Country:
        """The keys once those sections of `starting` have come in."""
        keys: Country = self
        for name in stages:
            changes = self.starting[name].model_dump(exclude_none=True, exclude={"over"})
            try:
                if new_types := changes.get("types", {}).keys() - self.types.keys():
                    raise ValueError(f"there is no type {min(new_types)}, and none can be added later")
                if "inputs" in changes:
                    changes["inputs"] = continued(keys.inputs, changes["inputs"])
                keys = Country.model_validate(merge(keys.model_dump(exclude={"starting"}), changes))
            except ValueError as error:
                reason = error.errors()[0]["msg"] if isinstance(error, ValidationError) else str(error)
                raise ValueError(f"starting.{name}: {reason.removeprefix('Value error, ')}") from None
        return keys

    @model_validator(mode="after")
    def _changes_are_usable(self) -> Self:
        names = sorted(self.starting or {})
        for name in names:
            if not (re.fullmatch("[0-9]{4}", name) and int(name) > self.years[0]):
                raise ValueError(
                    f"starting.{name} must be named by a year after {self.years[0]}, as in [starting.2025]"
                )
        for name in names:
            ways = self.ways_in(int(name))
            if len(unfinished := [each for each, way in ways.items() if way < 1]) > _MOST_COMING_IN:
                raise ValueError(
                    f"starting.{name}: at most {_MOST_COMING_IN} sections can be coming in at once"
                )
            for count in range(len(unfinished) + 1):
                for left_out in combinations(unfinished, count):
                    self.after(each for each in ways if each not in left_out)
        return self
