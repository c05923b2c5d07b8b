"""A policy as a set of changes, to apply to other parameters than those it was written for."""

import os
from pathlib import Path
from typing import Any

from abm.errors import InputError
from abm.models.solving import ScenarioLike, is_combination, resolve, scenario_of
from abm.scenario.changes import policy_changes
from abm.scenario.files import find_scenario, read_ancestors
from abm.scenario.scenario import Scenario


def experiment_changes(scenario: Scenario, policy: ScenarioLike, *, folder: Path = Path()) -> dict[str, Any]:
    """The keys in which `policy` differs from its baseline, with its values.

    Its baseline is `scenario` if it descends from that or extends nothing, and otherwise what it extends.
    """
    ancestors: list[Scenario] = []
    loaded = scenario_of(resolve(policy, folder=folder))
    if loaded.ancestors and isinstance(policy, str | os.PathLike) and not is_combination(policy, folder):
        ancestors = read_ancestors(find_scenario(policy, folder=folder))

    changes = policy_changes(scenario, loaded)
    if ancestors and scenario not in ancestors:
        changes = policy_changes(ancestors[-1], loaded)
    if not changes:
        raise InputError(f"{loaded.name} changes no key of its baseline. Name a policy that does.")
    return changes


def describe_changes(changes: dict[str, Any]) -> str:
    return ", ".join(
        f"{key} = {value:.10g}" if isinstance(value, float) else f"{key} = {str(value)[:40]}"
        for key, value in changes.items()
    )
