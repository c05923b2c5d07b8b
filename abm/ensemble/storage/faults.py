"""What is wrong with the rows of a folder that was stored under earlier rules of comparison.

Under the first, every point of a grid lived the first point's history until the policy year, and BASE+POLICY
left out the changes of any policy that POLICY extends. Under the second too, a life-course policy met its
baseline's coverage of care, whatever it did to the people who need it.
"""

import shlex
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

from abm.ensemble.baselines import own_baselines, sources
from abm.ensemble.storage.manifest import HELD_RATES, OWN_HISTORIES, Manifest, StoredScenario
from abm.errors import InputError
from abm.models.solving import load_scenario
from abm.models.table_file import load_table
from abm.scenario.changes import describe_changes, policy_alone
from abm.scenario.lineage import HELD_COVERAGE
from abm.scenario.scenario import Scenario, holds_baseline_rates
from abm.scenario.toml import flatten


def faults(manifest: Manifest, tables: Path | None = None) -> list[str]:
    """A warning for each way in which the stored rows are not what their names say."""
    found = [f"{name} was {HELD_COVERAGE}" for name in (held_coverage(manifest, tables) if tables else ())]
    if wrong := wrong_histories(manifest):
        found.append(
            f"Until the policy year, every scenario of this run lived the history of "
            f"{manifest.scenarios[0].name}, not that of the baseline at its own point. The rows of "
            f"{len(wrong):,} scenarios, such as {wrong[0]}, are wrong. Run it again into another folder."
        )
    found += [
        f"{name} was stored without {describe_changes(missing)}, which its policy takes from a policy that "
        "it extends. Its rows and costs are of half the policy. Run it again into another folder; or, if "
        'the file that it extends is no policy, put kind = "baseline" there, and the rows stand.'
        for name, missing in half_applied(manifest).items()
    ]
    return found


def has_care(stored: StoredScenario) -> bool:
    return any(
        key.endswith(("inputs.treatment", "inputs.diagnosis", "least_treated", "least_diagnosed"))
        and value not in ("none", 0)
        for key, value in flatten(stored.parameters).items()
    )


def held_coverage(manifest: Manifest, tables: Path) -> list[str]:
    """The life-course policies that were solved without their baseline's rates. Only their tables tell."""
    if manifest.rules_version >= HELD_RATES:
        return []
    source_of, found = sources(manifest.points), []
    for name, stored in {source_of[s.name]: s for s in manifest.scenarios if has_care(s)}.items():
        with suppress(InputError):
            if holds_baseline_rates(load_table(tables / stored.policy_file).scenario):
                found.append(name)
    return found


def wrong_histories(manifest: Manifest) -> list[str]:
    """The scenarios that lived the first one's history in place of their own baseline's."""
    if manifest.rules_version >= OWN_HISTORIES or manifest.options.get("policy_year") is None:
        return []
    parameters = {scenario.name: scenario.parameters for scenario in manifest.scenarios}
    lived = manifest.scenarios[0].parameters
    return [name for name, own in own_baselines(manifest.points).items() if parameters[own] != lived]


def half_applied(manifest: Manifest) -> dict[str, dict[str, Any]]:
    """For each BASE+POLICY, the inherited changes that it lacks.

    A folder does not hold the policy's files, so this sees only those that are found by name.
    """
    if manifest.rules_version >= OWN_HISTORIES:
        return {}
    source_of = sources(manifest.points)
    combined = {source_of[s.name]: s for s in manifest.scenarios if "+" in source_of[s.name]}
    lacking = {name: _lacking(name.split("+"), stored, manifest.command) for name, stored in combined.items()}
    return {name: missing for name, missing in lacking.items() if missing}


def _lacking(parts: list[str], stored: StoredScenario, command: str) -> dict[str, Any]:
    try:
        words = shlex.split(command)
    except ValueError:
        words = []
    overridden = {word.partition("=")[0].lower() for flag, word in pairwise(words) if flag == "--set"}
    values, missing = flatten(stored.parameters), dict[str, Any]()
    for at in range(1, len(parts)):
        policy, base = _found(parts[at], stored.model), _found("+".join(parts[:at]), stored.model)
        if policy is None or not policy.ancestors:
            continue
        unchanged = values if base is None else base.values()
        unrelated = Scenario("", policy.model, policy.parameters)
        missing |= {
            key: value
            for key, value in policy_alone(base or unrelated, policy).items()
            if key not in {*policy.lineage[-1].after, *stored.point, *overridden}
            and value != values.get(key) == unchanged.get(key)
        }
    return missing


def _found(name: str, model: str) -> Scenario | None:
    try:
        scenario = load_scenario(name)
    except InputError:
        return None
    return scenario if scenario.model == model else None
