"""From whatever a user names (a shipped scenario, a file, a saved table) to a scenario or its solution."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from abm._support import limits
from abm._support.containers import as_dict, as_list
from abm._support.wording import SOLVE_ALL, Message, command, marked, option
from abm.errors import InputError, SolveError, warn
from abm.models.solution import ENDEMIC, ONLY_INFECTED_MARRY, Solution
from abm.scenario.changes import (
    policy_alone,
    unused_key_notes,
    warn_of_guesses,
    with_policy,
)
from abm.scenario.files import find_scenario, read_scenario
from abm.scenario.registry import MODELS, load_part
from abm.scenario.scenario import Scenario

ScenarioLike = str | os.PathLike[str] | Scenario | Solution
Overrides = Mapping[str, Any] | None

BRANCHES = ("low", "high")
OVERRIDES = Message(option("overrides"))
"""The origin of the values that a command or call overrides."""


def resolve(
    scenario: ScenarioLike, overrides: Overrides = None, *, folder: Path = Path(), origin: str = OVERRIDES
) -> Scenario | Solution:
    """Find what `scenario` names, and apply the overrides.

    It is a `Solution` if it is already solved and they change nothing, and otherwise a `Scenario`.
    """
    found: Scenario | Solution
    if isinstance(scenario, Scenario | Solution):
        found = scenario
    elif not isinstance(scenario, str | os.PathLike):
        raise InputError(f"{scenario!r} is not a scenario: give a shipped name, a path or a Scenario.")
    elif is_combination(scenario, folder):
        base, _, policy = str(scenario).rpartition("+")
        found = with_policy(scenario_of(resolve(base, folder=folder)), find_scenario(policy, folder=folder))
    elif (path := find_scenario(scenario, folder=folder)).suffix.lower() == ".parquet":
        from abm.models.table_file import load_table

        found = load_table(path)
    else:
        found = read_scenario(path)
    if not (overrides := as_dict("overrides", overrides)):
        return found
    changed = scenario_of(found).with_values(overrides, origin=origin)
    return found if changed == scenario_of(found) else changed


def load_policy(policy: ScenarioLike, base: Scenario, *, folder: Path = Path()) -> Scenario:
    """What `policy` names. A policy with no baseline of its own is read as extending `base`."""
    if isinstance(policy, str | os.PathLike) and not is_combination(policy, folder):
        path = find_scenario(policy, folder=folder)
        if path.suffix.lower() != ".parquet":
            return read_scenario(path, base)
    return scenario_of(resolve(policy, folder=folder))


def is_combination(scenario: ScenarioLike, folder: Path = Path()) -> bool:
    """Whether it reads BASE+POLICY, rather than naming a file with a + in its path."""
    if not isinstance(scenario, str) or not 0 < scenario.count("+") <= limits.EXTENDS_DEPTH:
        return False
    return not any(
        os.path.isfile(folder / os.path.expanduser(name)) for name in (scenario, f"{scenario}.toml")
    )


def listed(scenarios: Sequence[ScenarioLike | Sequence[ScenarioLike]]) -> list[ScenarioLike]:
    """One flat list, from scenarios given one by one or in lists."""
    return [each for given in scenarios for each in as_list(given)]


def scenario_of(item: Scenario | Solution) -> Scenario:
    return item.scenario if isinstance(item, Solution) else item


def load_scenario(scenario: ScenarioLike, *, overrides: Overrides = None) -> Scenario:
    """Read and check a scenario, without solving it.

    Args:
        scenario: A shipped scenario's name, a TOML file, a saved policy table, `BASE+POLICY`, or a `Scenario`
            or `Solution`.
        overrides: Values to change first, by dotted key, as in `{"per_quarter.divorce": 0.02}`.

    Returns:
        The scenario, with a value for every key of its model.

    Raises:
        InputError: If it is not found, or a key is unknown or out of range.

    Example:
        >>> scenario = abm.load_scenario("malawi-2010", overrides={"per_quarter.divorce": 0.02})
        >>> scenario.values()["per_quarter.divorce"]
        0.02
    """
    return scenario_of(resolve(scenario, overrides))


def solve_all(scenario: ScenarioLike, *, overrides: Overrides = None) -> list[Solution]:
    """Find every equilibrium of a scenario, stable or not.

    Args:
        scenario: A shipped scenario's name, a TOML file, a saved policy table, `BASE+POLICY`, or a `Scenario`
            or `Solution`.
        overrides: Values to change first, by dotted key, as in `{"per_quarter.divorce": 0.02}`.

    Returns:
        The solutions in order of prevalence. Each has a `label`, such as "disease-free", and says whether it
            is `stable`.

    Raises:
        SolveError: If none is found.

    Example:
        >>> [(found.label, found.stable) for found in abm.solve_all("kremer-one-group")]
        [('disease-free', False), ('endemic', True)]
    """
    loaded = load_scenario(scenario, overrides=overrides)
    return _run_solver(MODELS[loaded.model].solver, loaded)


def _run_solver(solver: str, scenario: Scenario) -> list[Solution]:
    found = load_part(solver)(scenario)
    if not found:
        raise SolveError(
            f"{scenario.name}: no equilibrium was found. Approach it with {command('sweep')} from a "
            "scenario that solves."
        )
    return sorted(found, key=lambda solution: solution.moments["hiv"])


def check_branch(branch: str) -> str:
    if str(branch).lower() not in BRANCHES:
        raise InputError(f"branch = {branch}: it must be low or high.")
    return branch.lower()


def choose_branch(found: list[Solution], branch: str) -> Solution:
    """The stable endemic equilibrium of lowest or highest prevalence, with a note of any other."""
    stable = [solution for solution in found if solution.stable]
    candidates = [s for s in stable if s.endemic] or stable or [s for s in found if s.endemic] or found
    if branch == "low":
        # Whether the search meets such an equilibrium hangs on rounding, and the default must not.
        candidates = [s for s in candidates if ONLY_INFECTED_MARRY not in s.label] or candidates
    # A market can also be empty just because everyone expects the worst of it; prefer open ones.
    fewest = min(solution.empty_markets for solution in candidates)
    candidates = [solution for solution in candidates if solution.empty_markets == fewest]
    chosen = candidates[0 if branch == "low" else -1]
    notes = list(chosen.notes)
    if others := [solution for solution in stable if solution is not chosen]:
        levels = " and ".join(
            f"{other.moments['hiv']:.1%} ({other.label})".removesuffix(f" ({ENDEMIC})") for other in others
        )
        notes.append(
            Message(
                f"This is the equilibrium at {chosen.moments['hiv']:.1%} prevalence; there is another "
                f"stable one at {levels}. See {option('branch')} and {SOLVE_ALL}."
            )
        )
    if not chosen.stable:
        notes.append("No stable equilibrium was found: this one is unstable.")
    return replace(chosen, notes=tuple(notes))


def solve_quietly(scenario: ScenarioLike, *, overrides: Overrides = None, branch: str = "low") -> Solution:
    """`solve`, for callers that report `Solution.notes` themselves."""
    branch = check_branch(branch)
    found = resolve(scenario, overrides)
    if isinstance(found, Solution):
        return found
    entry = MODELS[found.model]
    solver = entry.stable_solver if entry.stable_solver and branch == "low" else entry.solver
    return choose_branch(_run_solver(solver, found), branch)


def solve(scenario: ScenarioLike, *, overrides: Overrides = None, branch: str = "low") -> Solution:
    """Find a scenario's equilibrium: what people choose, and the epidemic that follows from their choices.

    No agents are simulated, so the figures have no sampling noise. A saved policy table is returned as it is.
    The result's notes, such as that there is another equilibrium, are also raised as warnings.

    Args:
        scenario: A shipped scenario's name, a TOML file, a saved policy table, `BASE+POLICY`, or a `Scenario`
            or `Solution`.
        overrides: Values to change first, by dotted key, as in `{"per_quarter.divorce": 0.02}`.
        branch: Which stable endemic equilibrium to take if there are several: that of `"low"` or `"high"`
            prevalence.

    Returns:
        The solution, with prevalence and other figures in `moments`, and the decision rules in `table`.

    Raises:
        SolveError: If no equilibrium is found.

    Example:
        >>> solution = abm.solve("kremer-one-group")
        >>> round(solution.moments["hiv"], 3)
        0.2
    """
    solution = solve_quietly(scenario, overrides=overrides, branch=branch)
    for note in solution.notes:
        warn(f"{solution.scenario.name}: {marked(note)}")
    for note in unused_key_notes(solution.scenario):
        warn(note)
    return solution


def experiment_changes(scenario: Scenario, policy: ScenarioLike, *, folder: Path = Path()) -> dict[str, Any]:
    """The keys and values that `policy` sets in `scenario`, as with +. There must be some."""
    loaded = load_policy(policy, scenario, folder=folder)
    if not (changes := policy_alone(scenario, loaded)):
        raise InputError(f"{loaded.name} changes no key of its baseline. Name a policy that does.")
    warn_of_guesses(scenario, loaded)
    return changes
