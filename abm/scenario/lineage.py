"""How a scenario came about: what each file of its `extends` chain, and each override, changed."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from abm.errors import InputError
from abm.scenario.toml import Tree

KINDS = ("baseline", "policy")
_BASELINE_SECTIONS = ("conventions", "country")
_BASELINE_KEYS = ("inputs.population", "partners.per_period")


class Step(NamedTuple):
    name: str
    """Of the file's scenario; empty for overrides."""
    is_baseline: bool
    before: Mapping[str, Any]
    after: Mapping[str, Any]
    """The dotted keys that it changed, with their new values; `before` has the old ones."""
    is_guess: bool = False
    """Whether its file leaves its `kind` unsaid."""


def differing(before: Mapping[str, Any], after: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in after.items() if before.get(key) != value}


def step_between(name: str, before: Tree, after: Tree, *, is_baseline: bool = False) -> Step:
    changed = differing(before, after)
    return Step(name, is_baseline, {key: before.get(key) for key in changed}, changed)


def describes_baseline(kind: str, sources: Mapping[str, str], changed: Tree, *, origin: str) -> bool:
    """Whether a file that extends another describes a world, rather than a policy in that world.

    Its `kind` decides. Without one, it does so if it holds a calibration's fit, or changes a convention,
    Oster's country, Auld's table of partners or the life-course model's population.
    """
    if kind and kind.lower() not in KINDS:
        raise InputError(f'{origin}: kind = {kind!r}: it must be "baseline" or "policy".')
    if kind:
        return kind.lower() == "baseline"
    # `abm calibrate` gives each free key such a source. "" stands for the whole file.
    is_fit = any(key and text.startswith("fitted to ") for key, text in sources.items())
    return is_fit or any(
        key in _BASELINE_KEYS or key.partition(".")[0] in _BASELINE_SECTIONS for key in changed
    )
