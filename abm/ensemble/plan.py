"""What a run is to do, checked in full before anything is solved or written."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, NamedTuple

from abm._support import limits
from abm._support.text import count_option, file_stem
from abm._support.wording import option, option_entry, option_given
from abm.engines.base import EngineOptions, Simulator, changed_options
from abm.engines.option_kinds import EVERYONE
from abm.engines.run_options import DEFAULT_SEEDS, DEFAULT_SEEDS_A_DRAW, OPTIONS, parse_options
from abm.ensemble.baselines import check_distinct_names
from abm.ensemble.runfile import RunFile, read_run_file, toml_file_of
from abm.ensemble.storage.stored_draws import first_seed_of
from abm.errors import InputError, warn
from abm.models.at_draws import SharedDraws, share_draws, solved_again_notes
from abm.models.solution import Solution
from abm.models.solving import Overrides, ScenarioLike, resolve, scenario_of
from abm.scenario.changes import mismatch_notes, overridden_notes, unused_key_notes
from abm.scenario.registry import MODELS, load_part
from abm.scenario.scenario import Scenario
from abm.scenario.values import brief, is_table

_NO_POLICY = (
    "Nothing changes in the policy year: the run file names one scenario, and each of its points lives its "
    "own history from the start. To switch to a value in that year, write it as a policy, and list that "
    "after the baseline in scenarios."
)
_BY_STARTING = "Date a policy in its own file, with its keys under [starting.YEAR]."
_BY_OUTBREAK = (
    f"Use {option_entry('overrides', 'outbreak.year', 'YEAR')} or "
    f"{option_entry('overrides', 'outbreak.share', 'SHARE')}."
)
CALENDAR_REMEDIES = {
    "years": f"Use {option_entry('overrides', 'last_year', 'YEAR')}.",
    "burn_in": "The run starts settled, in the first year of inputs.population. Leave it out.",
    **dict.fromkeys(("policy_year", "announce_year", "ramp_years", "end_year", "response"), _BY_STARTING),
    **dict.fromkeys(("start", "initial_prevalence"), _BY_OUTBREAK),
}


class Entry(NamedTuple):
    source: Scenario | Solution
    point: Mapping[str, Any]
    """The values that a grid or sample gave it, which become columns."""

    @property
    def scenario(self) -> Scenario:
        return scenario_of(self.source)


@dataclass(frozen=True)
class Plan:
    entries: list[Entry]
    seeds: range
    engine: str
    branch: str
    options: EngineOptions
    default_name: str
    """Of the folder, under runs/."""
    arguments: tuple[str, ...]
    """How the scenarios were named and overridden, for the command that repeats the run."""
    notes: tuple[str, ...] = ()
    """What each + applied, and what would mislead in the differences from the baseline."""
    draws: SharedDraws | None = None
    """With these, `seeds` are the first draw's."""

    def simulator_class(self, model: str) -> type[Simulator]:
        return load_part(MODELS[model].engines[self.engine])


def make_plan(sources: Sequence[ScenarioLike], overrides: Overrides, given: Mapping[str, Any]) -> Plan:
    """Check scenarios, or one run file, and the `given` options, and say what is to be simulated."""
    options = parse_options(given)
    if not sources:
        raise InputError("Name at least one scenario, or a run file. See abm list.")
    run_files = [run_file for source in sources if (run_file := _as_run_file(source))]
    if run_files and len(sources) > 1:
        raise InputError(
            f"{run_files[0].path} is a run file, which must come alone. List the scenarios in it."
        )
    if run_files:
        run_file = run_files[0]
        named = [resolve(reference, folder=run_file.path.parent) for reference in run_file.scenarios]
        entries, name = _expand(run_file, named, overrides), run_file.path.stem
        options, shared_keys = run_file.options | options, [*run_file.overrides, *run_file.points[0]]
    else:
        named, shared_keys = [resolve(source) for source in sources], []
        entries = [Entry(resolve(source, overrides), {}) for source in named]
        name = "_".join(entry.scenario.name for entry in entries)
    check_distinct_names(entry.scenario.name for entry in entries)

    draws = options.pop("draws", None)
    seeds = _seeds(options, len(entries), draws)
    models = list(dict.fromkeys(entry.scenario.model for entry in entries))
    if len({MODELS[model].has_calendar for model in models}) > 1:
        raise InputError(
            f"Of the {' and '.join(models)} models, only one has calendar years, so they cannot share a "
            "run's tables. Run them apart."
        )
    engine, branch = (
        options.pop("engine", next(iter(MODELS[models[0]].engines))),
        options.pop("branch", OPTIONS["branch"].default),
    )
    for model in models:
        if engine not in MODELS[model].engines:
            raise InputError(
                f"The {model} model has no {engine} engine. Use {option('engine', *MODELS[model].engines)}."
            )
    simulators = {model: load_part(MODELS[model].engines[engine]) for model in models}
    if options.get("agents") == EVERYONE:
        options["agents"] = _everyone(entries, simulators)
    engine_options = EngineOptions(**{"agents": simulators[models[0]].default_agents} | options)
    _check_accepted(engine_options, engine, simulators)

    is_usual = engine == next(iter(MODELS[models[0]].engines)) or run_files
    folder = file_stem(name) + ("" if is_usual else f"-{engine}") + _fingerprint(overrides)
    if draws:
        folder += "-draws"
    arguments = [os.fspath(s) if isinstance(s, str | os.PathLike) else "" for s in sources]
    for key, value in (overrides or {}).items():
        text = os.fspath(value) if isinstance(value, str | os.PathLike) else json.dumps(value, default=float)
        arguments += ["--set", f"{key}={text}"]
    scenarios, keys, shared = list(map(scenario_of, named)), [*shared_keys, *(overrides or ())], None
    notes = _notes(scenarios, entries, keys)
    if engine_options.policy_year is not None and len(named) == 1 < len(entries):
        warn(_NO_POLICY)  # before the work, as well as with its results
        notes += (_NO_POLICY,)
    if draws:
        shared = share_draws(_at_first_point(scenarios, entries), draws, keys)
        notes += (*shared.notes, *solved_again_notes(named, branch))
        entries = [entry._replace(source=entry.scenario) for entry in entries]
    return Plan(entries, seeds, engine, branch, engine_options, folder, tuple(arguments), notes, shared)


def _seeds(options: dict[str, Any], scenarios: int, draws: int | None) -> range:
    """The seeds to simulate. Their two options are taken out of `options`."""
    first = options.pop("first_seed", OPTIONS["first_seed"].default)
    count = options.pop("seeds", DEFAULT_SEEDS_A_DRAW if draws else DEFAULT_SEEDS)
    if count * scenarios * (draws or 1) > limits.SEED_RUNS:
        what = "Seeds times scenarios times draws" if draws else "Seeds times scenarios"
        raise InputError(f"{what} must be at most {limits.SEED_RUNS:,}. Split the run.")
    if draws and first_seed_of(draws, first) >= 2**63:
        raise InputError(
            f"{option('first_seed')} = {first}: it leaves no room for {draws:,} draws' seeds. Lower it."
        )
    return range(first, first + count)


def _at_first_point(named: list[Scenario], entries: list[Entry]) -> list[Scenario]:
    """Each scenario at the first point of any grid or sample, under the name that it was given."""
    firsts = entries[:: len(entries) // len(named)]
    return [entry.scenario.renamed(scenario.name) for entry, scenario in zip(firsts, named, strict=True)]


def _everyone(entries: list[Entry], simulators: Mapping[str, type[Simulator]]) -> int:
    sizes = {e.scenario.name: simulators[e.scenario.model].everyone(e.scenario) or 0 for e in entries}
    first, people = next(iter(sizes.items()))
    for name, size in sizes.items():
        if not size:
            raise InputError(
                f"{option('agents', 'all')}: {name} is not a life-course scenario, so it has no nation. "
                "Give a number."
            )
        if size != people:
            raise InputError(
                f"{option('agents', 'all')}: {first} starts with {people:,} adults and {name} with "
                f"{size:,}, but a run has one number of agents. Run them apart, or give a number."
            )
    return count_option(option("agents", "all"), people, least=2, most=limits.AGENTS)


def _notes(named: list[Scenario], entries: list[Entry], shared_keys: Iterable[str]) -> tuple[str, ...]:
    """The notes to store with the run. `named` are the scenarios before `shared_keys` were set in all."""
    base, *policies = _at_first_point(named, entries)
    notes = [note for scenario in named for note in scenario.notes] + unused_key_notes(base)
    for original, policy in zip(named[1:], policies, strict=True):
        notes += [*mismatch_notes(base, policy), *overridden_notes(named[0], original, shared_keys)]
    return tuple(dict.fromkeys(notes))


def _as_run_file(source: ScenarioLike) -> RunFile | None:
    return read_run_file(path) if (path := toml_file_of(source)) else None


def _expand(run_file: RunFile, named: list[Scenario | Solution], overrides: Overrides) -> list[Entry]:
    for key in {key.lower() for key in overrides or ()} & run_file.points[0].keys():
        raise InputError(
            f"{option_given('overrides', key)}: {run_file.path} varies that key. Change it there."
        )
    entries = []
    for given in named:
        changed = _with_values(scenario_of(given), run_file.overrides, run_file.path)
        source = resolve(given if changed == scenario_of(given) else changed, overrides)
        base = scenario_of(source)
        for number, point in enumerate(run_file.points):
            if not point:
                entries.append(Entry(source, {}))
                continue
            scenario = _with_values(base, point, run_file.path)
            # An input table goes by the name of its file.
            values = {
                key: brief(point[key]) if is_table(value) else value
                for key, value in scenario.values().items()
                if key in point
            }
            label = str(number) if run_file.is_sampled else ", ".join(f"{k}={v}" for k, v in values.items())
            entries.append(Entry(scenario.renamed(f"{base.name}[{label}]"), values))
    return entries


def _with_values(scenario: Scenario, values: Mapping[str, Any], run_file: Path) -> Scenario:
    """Apply a run file's values. A file among them is beside it, or else in the working directory."""
    if not values:
        return scenario
    try:
        return scenario.with_values(values, origin=str(run_file), folder=run_file.parent)
    except InputError:
        if not any(os.path.isfile(run_file.parent / v) for v in values.values() if isinstance(v, str)):
            with suppress(InputError):
                return scenario.with_values(values, origin=str(run_file))
        raise


def _check_accepted(options: EngineOptions, engine: str, simulators: Mapping[str, type[Simulator]]) -> None:
    changed = changed_options(options)
    for model, simulator in simulators.items():
        for field in fields(options)[1:]:
            if field.name in changed and field.name not in simulator.accepts:
                others = [
                    name
                    for name, part in MODELS[model].engines.items()
                    if field.name in load_part(part).accepts
                ]
                remedy = f"Add {option('engine', others[0])}, or leave it out." if others else "Leave it out."
                if field.name in load_part(MODELS[model].parameters).model_fields:
                    remedy = f"Use {option_entry('overrides', field.name, 'VALUE')}."
                if MODELS[model].has_calendar:
                    remedy = CALENDAR_REMEDIES.get(field.name, remedy)
                raise InputError(
                    f"{option(field.name)} does not apply to the {model} model's {engine} engine. {remedy}"
                )


def _fingerprint(overrides: Overrides) -> str:
    """A suffix that keeps a run with overrides out of the plain scenario's default folder."""
    if not overrides:
        return ""
    text = json.dumps({key: str(value) for key, value in overrides.items()}, sort_keys=True)
    return "-" + hashlib.sha256(text.encode()).hexdigest()[:6]
