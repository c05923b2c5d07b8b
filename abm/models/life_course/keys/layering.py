"""How a layer's keys are laid over a life-course scenario's, before any are checked.

A plain merge would lose two things. Each dated key has a pace, which another policy must not change. And
`baseline` keeps what the scenario was before its policies, since they live with its rates of care.
"""

import re
from collections.abc import Collection
from contextlib import suppress
from typing import Any

from abm._support.text import parse_count
from abm.models.life_course.country.inputs import NONE, Inputs
from abm.models.life_course.keys import sections
from abm.scenario.schema import Role
from abm.scenario.toml import Tree, flatten, merge, nest

PACES = ("over", "over_for")
"""The keys of a dated section that say how fast its others come in."""
_DEFAULTS = flatten(
    {
        "inputs": dict.fromkeys(Inputs.model_fields, NONE),
        "programme": sections.Programme().model_dump(),
        "prep": sections.Prep().model_dump(),
        "testing": sections.Testing().model_dump(),
    }
)
_INTERVENTIONS = re.compile(
    r"programme\.|prep\.(?!.*protection)|testing\.cost|treatment\.lapse|inputs\.circumcision"
)
"""Undated, these make a policy even in a file that does not say its kind. Others make another history."""
_NEVER_POLICIES = re.compile(
    r"last_year|(starting|baseline|outbreak)\.|inputs\.(population|mortality|migration|surveys)"
)


def laid_over(tree: Tree, layer: Tree, role: Role, declared: Collection[str] = ()) -> Tree:
    merged, before = merge(tree, layer), _dated(tree)
    for year, written in _dated(layer).items():
        if year in before:
            is_baselines = year in _dated(_section(tree, "baseline"))
            merged["starting"] = merged["starting"] | {
                year: _paced(before[year], written, role, is_baselines)
            }
    if role is Role.BASELINE:
        baseline = {"starting": merged["starting"]} if _dated(merged) else {}
    elif role is Role.OVERRIDES:
        baseline = _overridden(_section(tree, "baseline"), layer)
    else:
        values, kept = _DEFAULTS | flatten(tree), _section(tree, "baseline")
        undated = {
            key: values[key]
            for key in flatten(layer)
            if key in values
            and not _NEVER_POLICIES.match(key)
            and (key in declared or _INTERVENTIONS.match(key))
        }
        baseline = merge(nest(undated, origin="baseline"), kept) if tree else {}
    given = layer.get("baseline", {})
    merged["baseline"] = merge(baseline, given) if isinstance(given, dict) else given
    return {key: value for key, value in merged.items() if key != "baseline" or value != {}}


def _section(tree: Tree, name: str) -> Tree:
    """Whatever is not a section is left for validation to refuse."""
    return found if isinstance(found := tree.get(name), dict) else {}


def _dated(tree: Tree) -> dict[str, Tree]:
    return {year: keys for year, keys in _section(tree, "starting").items() if isinstance(keys, dict)}


def paces_of(section: Tree) -> dict[str, Any]:
    """Each dotted key of a dated section, with the years over which it comes in."""
    own = flatten(_section(section, "over_for"))
    keys = flatten({name: value for name, value in section.items() if name not in PACES})
    return {key: _as_count(own.get(key, section.get("over", 1))) for key in keys}


def _as_count(value: Any) -> Any:
    with suppress(ValueError):
        return parse_count(value)
    return value


def _paced(before: Tree, written: Tree, role: Role, is_baselines: bool) -> Tree:
    """One year's section with a layer's keys in it.

    A file that extends a policy revises it, so its `over` paces the whole section, as does one that is
    overridden. Keys that come from elsewhere come at their own pace, and leave that of the others alone.
    """
    merged, old, new = merge(before, written), paces_of(before), paces_of(written)
    is_added = role is Role.JOINED or (role is Role.POLICY and is_baselines)
    if old and new and is_added:
        paces = old | new
    elif old and role is Role.OVERRIDES and "over" not in written:
        paces = new | old | {key: _as_count(v) for key, v in flatten(_section(written, "over_for")).items()}
    elif "over" in written and "over_for" not in written:
        return {key: value for key, value in merged.items() if key != "over_for"}
    else:
        return merged
    return with_paces(merged, paces)


def with_paces(section: Tree, paces: dict[str, Any]) -> Tree:
    """A dated section whose keys have those paces, written alike in whichever order they came."""
    if not paces:
        return section
    over = min(paces.values(), key=lambda pace: pace if isinstance(pace, int) else 0)
    slower = nest({key: pace for key, pace in sorted(paces.items()) if pace != over}, origin="over_for")
    keys = {name: value for name, value in section.items() if name not in PACES}
    return keys | {"over": over} | ({"over_for": slower} if slower else {})


def _overridden(baseline: Tree, layer: Tree) -> Tree:
    """An override is of the baseline too, except for a dated key that the baseline lacks."""
    given = flatten(layer)
    undated = {key: value for key, value in flatten(baseline).items() if key not in given}
    kept = {name: keys for name, keys in nest(undated, origin="baseline").items() if name != "starting"}
    dated = _dated(baseline)
    for year in dated.keys() & _dated(layer).keys():
        known = {"over", *paces_of(dated[year]), *(f"over_for.{key}" for key in paces_of(dated[year]))}
        shared = {key: value for key, value in flatten(layer["starting"][year]).items() if key in known}
        dated[year] = _paced(dated[year], nest(shared, origin="baseline"), Role.OVERRIDES, False)
    return kept | ({"starting": dated} if dated else {})
