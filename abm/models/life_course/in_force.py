"""The years in which each policy is in force, judged by what it is given and not by its outcomes.

Outcomes go on differing after a policy has ended. Nor can the first scenario be the yardstick as it stands,
since it may be a policy too: the yardstick is what the scenarios have in common.
"""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
from pydantic import ValidationError

from abm.models.life_course.keys.layering import PACES
from abm.models.life_course.keys.parameters import LifeCourseParameters
from abm.models.life_course.setting import Setting, setting_of
from abm.scenario.scenario import Scenario
from abm.scenario.toml import Tree, flatten, nest

_KEY = re.compile(r"(starting\.\d+\.)?(over_for\.)?(.+)")


def years_in_force(first: Scenario, others: Sequence[Scenario]) -> dict[str, dict[str, np.ndarray]]:
    """Each scenario's columns `year`, `in_force` and `like_first`, of which the last two are 0 or 1."""
    base, trees = flatten(first.tree()), {other.name: flatten(other.tree()) for other in others}
    own = _years_unlike(base, _in_common(base, list(trees.values())))
    # What every scenario has is in force throughout.
    found = {first.name: (own if own.any() else np.ones_like(own), np.ones_like(own))} | {
        name: (_years_unlike(keys, _in_common(base, [keys])), ~_years_unlike(keys, base))
        for name, keys in trees.items()
    }
    return {
        each.name: {"year": np.array(each.parameters.years)}
        | dict(zip(("in_force", "like_first"), np.array(found[each.name], dtype=int), strict=True))
        for each in (first, *others)
    }


def _years_unlike(keys: Tree, other: Tree) -> np.ndarray:
    """For each year of `keys`, whether it is given anything that `other` is not."""
    own = _setting(json.dumps(keys))
    with suppress(ValidationError):  # the other may not be able to end in the same year
        theirs = _setting(json.dumps(other | {"last_year": keys["last_year"]}))
        if (own.years, own.calendar.dtype) == (theirs.years, theirs.calendar.dtype):
            return own.years_unlike(theirs)
    return np.ones(len(own.years), bool)


@lru_cache(maxsize=4)
def _setting(keys: str) -> Setting:
    return setting_of(LifeCourseParameters.model_validate(nest(json.loads(keys), origin="a scenario")))


def _split(key: str) -> tuple[str, str]:
    """Its dated section, if any, and the parameter that it sets or paces."""
    section, _, parameter = _KEY.fullmatch(key).groups("")  # type: ignore[union-attr]
    return section, parameter


def _entries(keys: Tree) -> dict[str, tuple[Any, Any]]:
    """Each key that sets a parameter, with its value and its pace."""
    return {
        key: (
            value,
            keys.get(f"{section}over_for.{parameter}", keys.get(f"{section}over")) if section else None,
        )
        for key, value in keys.items()
        for section, parameter in [_split(key)]
        if key == section + parameter and parameter not in PACES and not key.startswith("baseline.")
    }


def _in_common(first: Tree, others: Sequence[Tree]) -> Tree:
    """`first` without its policies for any parameter that one of `others` sets otherwise, at any date."""
    own = _entries(first)
    unshared = {
        key for other in map(_entries, others) for key in own | other if own.get(key) != other.get(key)
    }
    contested = {_split(key)[1] for key in unshared}
    common = {}
    for key, value in first.items():
        section, parameter = _split(key)
        if key.startswith("baseline."):
            continue
        if parameter not in contested:
            common[key] = value
        elif not section:
            common[key] = first.get(f"baseline.{key}", value)
        elif f"baseline.{section}{parameter}" in first and section + parameter not in unshared:
            common[key] = value
    try:
        _setting(json.dumps(common))
    except ValidationError:  # what is left needs a key that has gone, as prep.age_to may need prep.age_from
        return {key: value for key, value in common.items() if not _split(key)[0]}
    return common
