"""What a policy changes. `+`, calibration's experiments and sensitivity's policies all ask here."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from abm._support.wording import Message, option
from abm.errors import InputError, warn
from abm.scenario.common_years import common_years_notes
from abm.scenario.files import read_scenario, says_policy
from abm.scenario.lineage import Step, differing, since_baseline, step_between
from abm.scenario.registry import MODELS, load_part
from abm.scenario.scenario import Layer, Scenario, as_baseline, holds_baseline_rates, with_layer
from abm.scenario.schema import Role
from abm.scenario.toml import nest
from abm.scenario.values import brief

_NOT_POLICIES = ("conventions.", "solver.", "patience.points")
_PACE = re.compile(r"\.over($|_for\.)")


def policy_changes(base: Scenario, policy: Scenario) -> dict[str, Any]:
    """The dotted keys in which `policy` differs from `base`, with its values."""
    if base.model != policy.model:
        raise InputError(
            f"{policy.name} is a {policy.model} scenario and {base.name} a {base.model} "
            "one. Use two of one model."
        )
    return differing(base.values(), policy.values())


def policy_alone(base: Scenario, policy: Scenario) -> dict[str, Any]:
    """The dotted keys and values that put `policy` into effect in `base`.

    They are those that it writes, and those of the policies that it extends, back to the nearest baseline and
    without any that `base` has been through. One that extends nothing is all in which it differs from `base`.
    """
    everything = policy_changes(base, policy)
    if not policy.ancestors:
        return policy.parameters.paced(everything)
    values = policy.values()
    written = {
        key: values[key] for step in _policy_steps(base, policy) for key in step.after if key in values
    }
    return policy.parameters.paced(written)


def apply_policy(
    base: Scenario,
    changes: Mapping[str, Any],
    origin: str,
    name: str | None = None,
    *,
    guessed: Collection[str] = (),
) -> Scenario:
    """`base` with what `policy_alone` gave. `guessed` are the keys from files that do not say their kind."""
    values, declared = nest(changes, origin=origin), changes.keys() - set(guessed)
    return with_layer(base, Layer(origin, Path(), values, {"": origin}, Role.JOINED, declared), name)


def _policy_steps(base: Scenario, policy: Scenario) -> list[Step]:
    """The steps of a policy's lineage that belong to the policy, oldest first.

    The file that was named always counts, and in full.
    """
    steps: list[Step] = []
    for distance, step in enumerate(reversed(policy.lineage)):
        if (distance == 0 and step.name) or (not step.name and step not in base.lineage):
            steps.append(step)
        elif not step.is_baseline and not _has_taken(base, step):
            kept = {key: value for key, value in step.after.items() if not key.startswith(_NOT_POLICIES)}
            steps.append(step._replace(after=kept))
        if step.is_baseline:
            break
    return steps[::-1]


def _has_taken(base: Scenario, step: Step) -> bool:
    # A table that was saved without its lineage has only its name to go by.
    if step.name == base.name and not base.ancestors:
        return True
    return any(
        step.name == taken.name and (step.after == taken.after or step.changed == taken.changed)
        for taken in base.lineage
    )


def _inherited(base: Scenario, policy: Scenario) -> list[Step]:
    return [step for step in _policy_steps(base, policy) if step.name in policy.ancestors and step.after]


def warn_of_guesses(base: Scenario, policy: Scenario) -> None:
    """Warn if a file's changes come with `policy` only because it does not say that it is a baseline."""
    for step in _inherited(base, policy):
        if step.is_guess:
            warn(
                f"{step.name} does not say its kind, so it is taken as part of the policy {policy.name}, and "
                f'sets {describe_changes(step.after)} in {base.name}. Put kind = "baseline" in its file to '
                'leave that behind, or kind = "policy" to confirm it.'
            )


def describe_changes(changes: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{key} = {value:.10g}" if isinstance(value, float) else f"{key} = {str(brief(value))[:40]}"
        for key, value in changes.items()
    )


def with_policy(base: Scenario, policy_file: Path) -> Scenario:
    """BASE+POLICY: `base` with `policy_alone` of a file. Its `notes` list what was applied."""
    policy = None if policy_file.suffix.lower() == ".parquet" else read_scenario(policy_file, base)
    if policy is None or not (policy.ancestors or says_policy(policy_file)):
        remedy = "" if policy is None else ' If it is a policy, put kind = "policy" at its top.'
        raise InputError(
            f"{policy_file} extends nothing, so it has no changes to add to {base.name} with +.{remedy}"
        )
    name, changes = f"{base.name}+{policy.name}", policy_alone(base, policy)
    warn_of_guesses(base, policy)
    is_baseline = bool(policy.ancestors) and policy.lineage[-1].is_baseline
    is_guess = {
        key: step.is_guess or step.is_baseline for step in _policy_steps(base, policy) for key in step.after
    }
    guessed = [key for key in is_guess if is_guess[key]]
    joined = apply_policy(base, changes, policy_file.name, name, guessed=guessed)
    if is_baseline and not holds_baseline_rates(base):
        joined = as_baseline(joined)
    step = step_between(policy.name, base.values(), joined.values(), changes, is_baseline=is_baseline)
    return replace(
        joined,
        description=policy.description,
        ancestors=(*base.ancestors, base.name),
        lineage=(*base.lineage, step),
        notes=(
            *base.notes,
            f"{name} is {base.name} with {describe_changes(changes) or 'no change'}.",
            *inheritance_notes(base, policy),
            *_replacement_notes(base, joined, changes),
        ),
    )


def as_history(scenario: Scenario) -> Scenario:
    """A fit is a baseline, so any policy in what is fitted becomes part of its history."""
    if holds_baseline_rates(scenario):
        warn(
            f"The policies of {scenario.name} are fitted as part of its history, so the fit will not give "
            "their effect. For that, fit the baseline alone, and join them to the fit with +."
        )
    return as_baseline(scenario)


def inheritance_notes(base: Scenario, policy: Scenario) -> list[str]:
    """Which other files' changes come with `policy`, as one of them may be meant as a baseline."""
    if not (names := [step.name for step in _inherited(base, policy)]):
        return []
    return [
        f"{policy.name} brings the changes of {' and '.join(names)}, which it extends. A file that says "
        'kind = "baseline" keeps its changes to itself.'
    ]


def _replacement_notes(base: Scenario, joined: Scenario, changes: Mapping[str, Any]) -> list[str]:
    """Notes on keys, such as a cost, that two joined policies both set."""
    before, after = base.values(), joined.values()
    earlier = {key for step in since_baseline(base.lineage) for key in step.after}
    lost: dict[str, Any] = {}
    for key in (key for key in changes if key in earlier and not _PACE.search(key)):
        old, new = base.parameters.paced({key: before[key]}), joined.parameters.paced({key: after[key]})
        if old != new:
            lost |= {key: before[key]} | differing(new, old)
    if not lost:
        return []
    return [
        f"In {joined.name}, the later value replaces {base.name}'s {describe_changes(lost)}: the two are not "
        "added. For both, write a policy that gives their joint value."
    ]


def mismatch_notes(base: Scenario, policy: Scenario) -> list[str]:
    """Notes on differences that a reader would wrongly put down to the policy."""
    changes = policy_changes(base, policy) if base.model == policy.model else {}
    review = MODELS[base.model].policy_review
    return [
        *_lineage_notes(base, policy, changes),
        *common_years_notes(base, policy),
        *unused_key_notes(policy, changes),
        *(load_part(review)(base, policy) if review and changes else ()),
    ]


def unused_notes(policy: Scenario, reasons: Mapping[str, str]) -> list[str]:
    keys_by_reason: dict[str, list[str]] = {}
    for key, reason in reasons.items():
        keys_by_reason.setdefault(reason, []).append(key)
    return [
        f"{policy.name} sets {', '.join(keys)} to no effect, because {reason}."
        for reason, keys in keys_by_reason.items()
    ]


def unused_key_notes(scenario: Scenario, changes: Mapping[str, Any] | None = None) -> list[str]:
    """Notes on the `changes` that have no effect; by default, among those of the scenario's own policies."""
    if changes is None:
        steps = [step for step in since_baseline(scenario.lineage) if step.name]
        changes = {key: value for step in steps for key, value in step.changed.items()}
    unused = {key: reason for key, reason in scenario.parameters.unused_keys().items() if key in changes}
    return unused_notes(scenario, unused) + [
        f"{scenario.name} sets {key}, which {caveat}."
        for key, caveat in scenario.parameters.key_caveats().items()
        if key in changes
    ]


def _lineage_notes(base: Scenario, policy: Scenario, changes: Mapping[str, Any]) -> list[str]:
    if changes and policy.ancestors and policy.name not in base.ancestors:
        between = [
            step.name
            for step in policy.lineage[1:]
            if step.is_baseline and step.name in policy.ancestors and not _has_taken(base, step)
        ]
        if between or base.name not in policy.ancestors:
            alone = policy.name.rpartition("+")[2] if policy.notes else policy.name
            return [
                f"{policy.name} is based on {(between or policy.ancestors)[-1]}, not on {base.name}, so they "
                f"differ in {', '.join(changes)}. For the policy alone, name it {base.name}+{alone}."
            ]
    return [
        f"{policy.name} differs from {base.name} in {key}, which is a convention and not a policy."
        for key in changes
        if key.startswith(_NOT_POLICIES)
    ]


def overridden_notes(base: Scenario, policy: Scenario, keys: Iterable[str]) -> list[str]:
    """A note if `keys`, which are set in both, undo some of the policy.

    The scenarios are as they were before those were set.
    """
    changes = policy_alone(base, policy) if base.model == policy.model else {}
    given = {key.strip().lower() for key in keys}
    values = base.values()
    # In a year in which the baseline changes nothing, `over` paces the policy alone.
    given -= {key for key in given if key.endswith(".over") and key not in values}
    undone = [key for key in differing(values, changes) if key in given]
    if not undone:
        return []
    return [
        Message(
            f"{policy.name} changes {', '.join(undone)}, but {option('overrides')}, a grid or a sample "
            f"gives it and {base.name} the same value there, so that part of the policy has no effect."
        )
    ]
