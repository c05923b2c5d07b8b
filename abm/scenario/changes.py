"""What a policy changes."""

from typing import Any

from abm.errors import InputError
from abm.scenario.scenario import Scenario

_NOT_POLICIES = ("conventions.", "solver.", "patience.points")


def policy_changes(base: Scenario, policy: Scenario) -> dict[str, Any]:
    """The dotted keys in which `policy` differs from `base`, with its values."""
    if base.model != policy.model:
        raise InputError(
            f"{policy.name} is a {policy.model} scenario and {base.name} a {base.model} one. Use two of one model."
        )
    before = base.values()
    return {key: value for key, value in policy.values().items() if before.get(key) != value}


def mismatch_notes(base: Scenario, policy: Scenario) -> list[str]:
    """Differences that a reader would wrongly put down to the policy."""
    before = base.values()
    return [
        f"{policy.name} also differs from {base.name} in {key}, which is not a policy. "
        f"To align them, add --set {key}={before[key]}."
        for key in (policy_changes(base, policy) if base.model == policy.model else ())
        if key.startswith(_NOT_POLICIES)
    ]
