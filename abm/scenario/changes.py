"""What a policy changes."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from abm.errors import InputError
from abm.scenario.files import read_ancestors, read_scenario
from abm.scenario.scenario import Scenario

_NOT_POLICIES = ("conventions.", "solver.", "patience.points")


def policy_changes(base: Scenario, policy: Scenario) -> dict[str, Any]:
    """The dotted keys in which `policy` differs from `base`, with its values."""
    if base.model != policy.model:
        raise InputError(
            f"{policy.name} is a {policy.model} scenario and {base.name} a {base.model} "
            "one. Use two of one model."
        )
    before = base.values()
    return {key: value for key, value in policy.values().items() if before.get(key) != value}


def with_policy(base: Scenario, policy_file: Path) -> Scenario:
    """`base` with the changes that a file makes to the scenario that it extends."""
    policy = None if policy_file.suffix.lower() == ".parquet" else read_scenario(policy_file)
    if policy is None or not policy.ancestors:
        raise InputError(f"{policy_file} extends nothing, so it has no changes to add to {base.name} with +.")
    policy_changes(base, policy)  # refuses another model
    changes = policy_changes(read_ancestors(policy_file)[-1], policy)
    combined = base.with_values(changes, name=f"{base.name}+{policy.name}", origin=policy_file.name)
    return replace(combined, description=policy.description, ancestors=(*base.ancestors, base.name))


def mismatch_notes(base: Scenario, policy: Scenario) -> list[str]:
    """Differences that a reader would wrongly put down to the policy."""
    changes = policy_changes(base, policy) if base.model == policy.model else {}
    if (
        changes
        and policy.ancestors
        and base.name not in policy.ancestors
        and policy.name not in base.ancestors
    ):
        return [
            f"{policy.name} is based on {policy.ancestors[-1]}, not on {base.name}, so they differ in "
            f"{', '.join(changes)}. For the policy alone, name it {base.name}+{policy.name}."
        ]
    return [
        f"{policy.name} differs from {base.name} in {key}, which is a convention and not a policy."
        for key in changes
        if key.startswith(_NOT_POLICIES)
    ]
