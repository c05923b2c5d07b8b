"""What a policy changes."""

from typing import Any

from abm.errors import InputError
from abm.scenario.scenario import Scenario


def policy_changes(base: Scenario, policy: Scenario) -> dict[str, Any]:
    """The dotted keys in which `policy` differs from `base`, with its values."""
    if base.model != policy.model:
        raise InputError(
            f"{policy.name} is a {policy.model} scenario and {base.name} a {base.model} one. Use two of one model."
        )
    before = base.values()
    return {key: value for key, value in policy.values().items() if before.get(key) != value}
