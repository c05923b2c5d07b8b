"""The life-course model's scenario keys, and the changes to them that start in a given year."""

import math
import re
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from copy import copy
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Self, get_args, get_origin

from pydantic import ValidationError, create_model, field_validator, model_validator

from abm._support import limits
from abm._support.text import parse_count
from abm.models.life_course.country.inputs import Inputs, continued, read_inputs
from abm.models.life_course.keys import sections
from abm.models.life_course.keys.layering import laid_over, paces_of, with_paces
from abm.scenario.schema import Count, Parameters, Role, Section, key
from abm.scenario.toml import Tree, flatten, merge, nest

_MAX_YEARS, _MAX_COMING_IN = 200, 6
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
        if not 0 < len(self.years) <= _MAX_YEARS:
            raise ValueError(
                f"last_year = {self.last_year} must be from {first}, the first year of inputs.population, "
                f"to {first + _MAX_YEARS - 1}"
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


@cache
def _optional(section: type[Section]) -> type[Section]:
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
    made = create_model(f"{section.__name__}Changes", __base__=Section, __module__=__name__, **kept)
    return globals().setdefault(made.__name__, made)  # where pickle will look for it


_SomeKeys: Any = _optional(Country)


class Changes(_SomeKeys):
    over: Count = key("years over which these changes come in", "years", default=1, ge=1, le=_MAX_YEARS)
    over_for: dict[str, Any] = key("the same for one key, where policies are joined", "years", default=None)

    @field_validator("over_for")
    @classmethod
    def _are_years(cls, paces: Tree) -> Tree:
        counts = {name: parse_count(pace) for name, pace in flatten(paces).items()}
        if not all(1 <= count <= _MAX_YEARS for count in counts.values()):
            raise ValueError(f"each must be from 1 to {_MAX_YEARS}")
        return nest(counts, origin="over_for")


class Baseline(_SomeKeys):
    starting: dict[str, Changes] = key("the baseline's own dated changes", default=None)


@dataclass(frozen=True, eq=False)
class Stage:
    """The keys of one dated section that come in at one pace."""

    year: int
    over: int
    changes: Tree

    def strength(self, year: int) -> float:
        return min((year - self.year + 1) / self.over, 1)

    def applied_to(self, keys: Country) -> Country:
        changes = dict(self.changes)
        try:
            if new_types := changes.get("types", {}).keys() - keys.types.keys():
                raise ValueError(f"there is no type {min(new_types)}, and none can be added later")
            if "inputs" in changes:
                changes["inputs"] = continued(keys.inputs, changes["inputs"])
            return Country.model_validate(merge(keys.model_dump(exclude={"starting", "baseline"}), changes))
        except ValueError as error:
            reason = error.errors()[0]["msg"] if isinstance(error, ValidationError) else str(error)
            raise ValueError(f"starting.{self.year}: {reason.removeprefix('Value error, ')}") from None


class LifeCourseParameters(Country):
    starting: dict[str, Changes] = key(
        "sections named by a year, with the keys that change from then on", default=None
    )
    baseline: Baseline = key("what the keys were before any policy; filled in for you", default=None)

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

    @classmethod
    def laid_over(cls, tree: Tree, layer: Tree, role: Role, declared: Collection[str] = ()) -> Tree:
        return laid_over(tree, layer, role, declared)

    def paced(self, values: Tree) -> Tree:
        tree = nest(values, origin="policy")
        for year, section in tree.get("starting", {}).items():
            own = paces_of(self.starting[year].model_dump(exclude_none=True))
            tree["starting"][year] = with_paces(section, {name: own[name] for name in paces_of(section)})
        return flatten(tree)

    def without_policies(self) -> Self:
        if not (self.starting or self.baseline):
            return self
        own = self.model_dump(exclude={"starting", "baseline"})
        before = self.baseline.model_dump(exclude_none=True) if self.baseline else {}
        baseline = self.model_validate(self.laid_over(own, before, Role.BASELINE))
        return self if (baseline.starting, baseline.baseline) == (self.starting, self.baseline) else baseline

    def stages(self) -> Iterator[Stage]:
        """The dated changes, by year and then by pace."""
        for year, section in sorted((self.starting or {}).items()):
            keys = section.model_dump(exclude_none=True)
            values, paces = flatten(keys), paces_of(keys)
            if unknown := flatten(section.over_for or {}).keys() - paces.keys():
                raise ValueError(f"starting.{year}.over_for.{min(unknown)}: that section has no such key")
            for over in sorted(set(paces.values())):
                changes = {name: values[name] for name, pace in paces.items() if pace == over}
                yield Stage(int(year), over, nest(changes, origin="starting"))

    def mixtures(self, years: Iterable[int]) -> Iterator[list[tuple[Country, float]]]:
        """For each of some rising years, the keys in force, with their weights.

        Changes that are still coming in give a mixture of the keys with and without each. The first has all.
        """
        waiting, coming = deque(self.stages()), list[Stage]()
        by_left_out: dict[frozenset[Stage], Country] = {frozenset(): self}
        for year in years:
            coming = [stage for stage in coming if stage.strength(year) < 1]
            by_left_out = {out: keys for out, keys in by_left_out.items() if out.issubset(coming)}
            while waiting and waiting[0].year <= year:
                stage, earlier, by_left_out = waiting.popleft(), by_left_out, {}
                if is_gradual := stage.strength(year) < 1:
                    coming.append(stage)
                if len(coming) > _MAX_COMING_IN:
                    raise ValueError(
                        f"starting.{stage.year}: at most {_MAX_COMING_IN} sections can be coming in at once"
                    )
                for out, keys in earlier.items():
                    by_left_out[out] = stage.applied_to(keys)
                    if is_gradual:
                        by_left_out[out | {stage}] = keys
            yield [
                (keys, math.prod(1 - s.strength(year) if s in out else s.strength(year) for s in coming))
                for out, keys in by_left_out.items()
            ]

    def in_force(self, year: int) -> Country:
        """The keys once every change begun by that year has come in."""
        keys: Country = self
        for stage in self.stages():
            keys = stage.applied_to(keys) if stage.year <= year else keys
        return keys

    @model_validator(mode="after")
    def _changes_are_usable(self) -> Self:
        names = sorted(self.starting or {})
        for name in names:
            if not (re.fullmatch("[0-9]{4}", name) and int(name) > self.years[0]):
                raise ValueError(
                    f"starting.{name} must be named by a year after {self.years[0]}, as in [starting.2025]"
                )
        deque(self.mixtures(map(int, names)), maxlen=0)
        return self
