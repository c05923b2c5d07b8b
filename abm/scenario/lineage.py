"""How a scenario came about: what each file of its `extends` chain, and each override, changed."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from abm.errors import InputError
from abm.scenario.toml import Tree

KINDS = ("baseline", "policy")
RULES_VERSION = 3
"""Of the rules that say what a policy changes. ensemble/storage/faults.py has earlier ones' faults."""
HELD_COVERAGE = (
    "solved by an earlier version, in which testing and treatment adjusted to keep the baseline's coverage. "
    "That makes a policy's effects wrong, above all on deaths. Solve or run it again, into another place."
)
_BASELINE_SECTIONS = ("conventions", "country")
_BASELINE_KEYS = ("inputs.population", "partners.per_period")


class Step(NamedTuple):
    name: str
    """Of the file's scenario; empty for overrides."""
    is_baseline: bool
    before: Mapping[str, Any]
    after: Mapping[str, Any]
    """The dotted keys that it wrote or changed, with their new values; `before` has the old ones."""
    is_guess: bool = False
    """Whether its file leaves its `kind` unsaid."""

    @property
    def changed(self) -> dict[str, Any]:
        return differing(self.before, self.after)


def differing(before: Mapping[str, Any], after: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in after.items() if before.get(key) != value}


def step_between(
    name: str, before: Tree, after: Tree, written: Iterable[str] = (), *, is_baseline: bool = False
) -> Step:
    keys = {*written, *differing(before, after)}
    values = {key: value for key, value in after.items() if key in keys}
    return Step(name, is_baseline, {key: before.get(key) for key in values}, values)


def since_baseline(lineage: tuple[Step, ...]) -> tuple[Step, ...]:
    """The policies and overrides that follow the last baseline."""
    return lineage[max((count for count, step in enumerate(lineage, 1) if step.is_baseline), default=0) :]


def undone(values: Tree, steps: Iterable[Step]) -> Tree:
    """Dotted values as they were before those steps."""
    for step in reversed(list(steps)):
        values = values | dict(step.before)
    return {key: value for key, value in values.items() if value is not None}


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
