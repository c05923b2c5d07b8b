"""A policy as a set of changes, to apply to other parameters than those it was written for."""

from pathlib import Path
from typing import Any

from abm.errors import InputError
from abm.models.solving import ScenarioLike, load_policy
from abm.scenario.changes import describe_changes, policy_alone, warn_of_guesses
from abm.scenario.scenario import Scenario

__all__ = ["describe_changes", "experiment_changes"]


def experiment_changes(scenario: Scenario, policy: ScenarioLike, *, folder: Path = Path()) -> dict[str, Any]:
    """The keys and values that `policy` sets in `scenario`, as with +. There must be some."""
    loaded = load_policy(policy, scenario, folder=folder)
    if not (changes := policy_alone(scenario, loaded)):
        raise InputError(f"{loaded.name} changes no key of its baseline. Name a policy that does.")
    warn_of_guesses(scenario, loaded)
    return changes
