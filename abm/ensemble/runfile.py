"""Run files: scenarios, options, and a grid or sample of overrides; and finding the shipped examples."""

import difflib
import itertools
import math
import os
import warnings
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from abm._support import limits
from abm._support.text import count_option
from abm.engines.run_options import parse_options
from abm.errors import InputError, warn
from abm.models.solving import ScenarioLike, is_combination
from abm.scenario.files import find_scenario, shipped_run_files, shipped_scenarios
from abm.scenario.ranges import parse_bounds, parse_range
from abm.scenario.toml import Tree, flatten, read_toml

FOLDER = "runs"
_OWN_KEYS = ("scenarios", "scenario", "seeds", "agents", "grid", "sample")


@dataclass(frozen=True)
class RunFile:
    path: Path
    scenarios: list[str]
    options: dict[str, Any]
    overrides: Tree
    points: list[Tree]
    """The overrides of each point; one empty point if there is no grid or sample."""
    is_sampled: bool


def toml_file_of(source: ScenarioLike) -> Path | None:
    """The TOML file that `source` names, which may be a run file; None if it is anything else."""
    if not isinstance(source, str | os.PathLike) or is_combination(source):
        return None
    path = find_scenario_or_run_file(source)
    return None if path.suffix.lower() == ".parquet" else path


def is_run_file(tree: Tree) -> bool:
    """Whether a TOML file's keys are a run file's, and not a scenario's."""
    return "extends" not in tree and any(key in tree for key in _OWN_KEYS)


def read_run_file(path: Path) -> RunFile | None:
    """Read and check a run file; None if the file is a scenario instead."""
    if not is_run_file(tree := read_toml(path)):
        return None
    scenarios = tree.pop("scenarios", None) or tree.pop("scenario", None)
    scenarios = [scenarios] if isinstance(scenarios, str) else scenarios
    if not isinstance(scenarios, list) or not all(isinstance(name, str) for name in scenarios):
        raise InputError(f'{path}: a run file needs scenarios = ["NAME", ...] above its first [section].')
    tree.pop("description", None)
    overrides, grid, sample = (_section(path, tree, name) for name in ("set", "grid", "sample"))
    options = parse_options(tree, origin=str(path))

    axes = {key: _grid_values(f"{path}: grid.{key}", given) for key, given in grid.items()}
    samples = _sample(path, sample) if sample else [{}]
    for key in axes.keys() & samples[0].keys() | overrides.keys() & (axes.keys() | samples[0].keys()):
        raise InputError(f"{path}: {key} is in more than one of [set], [grid] and [sample]. Keep one.")
    if (count := math.prod(map(len, axes.values())) * len(samples) * len(scenarios)) > limits.GRID_POINTS:
        raise InputError(
            f"{path}: {count:,} points to solve, and the limit is {limits.GRID_POINTS:,}. Use fewer."
        )
    grid_points = (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))
    points = [point | sampled for point in grid_points for sampled in samples]
    return RunFile(path, scenarios, options, overrides, points, bool(sample))


def _section(path: Path, tree: Tree, name: str) -> Tree:
    section = tree.pop(name, {})
    if not isinstance(section, dict):
        raise InputError(f"{path}: {name} must be a section: [{name}], then a key a line.")
    return flatten(section)


def _grid_values(name: str, given: Any) -> list[Any]:
    if isinstance(given, str) and ":" in given:
        return parse_range(name, given, most_points=limits.GRID_POINTS).values()
    if not isinstance(given, list) or not given:
        raise InputError(f'{name} = {given}: give a list such as [0.02, 0.03], or "FROM:TO:POINTS".')
    return given


def _sample(path: Path, section: Tree) -> list[Tree]:
    from scipy.stats import qmc

    if "points" not in section:
        raise InputError(f"{path}: sample.points is missing. Say how many to draw; a power of two is best.")
    count = count_option(f"{path}: sample.points", section.pop("points"), least=1, most=limits.GRID_POINTS)
    seed = count_option(f"{path}: sample.seed", section.pop("seed", 0), least=0, most=2**63 - 1)
    bounds = {key: parse_bounds(f"{path}: sample.{key}", given) for key, given in section.items()}
    if not bounds:
        raise InputError(
            f"{path}: [sample] has no key to vary. Add one, as in per_quarter.divorce = [0.02, 0.04]."
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # that `count` is not a power of two
        unit = qmc.Sobol(len(bounds), rng=seed).random(count)
    return [
        {
            key: low + float(share) * (high - low)
            for share, (key, (low, high)) in zip(row, bounds.items(), strict=True)
        }
        for row in unit
    ]


def find_scenario_or_run_file(reference: str | os.PathLike[str]) -> Path:
    """What `find_scenario` finds; failing that, the example named NAME or runs/NAME.toml.

    The user's own runs/NAME.toml comes first, and a path into any other folder never leads to an example.
    """
    try:
        return find_scenario(reference)
    except InputError:
        text, examples = os.fspath(reference), shipped_run_files()
        path = PurePosixPath(text.replace("\\", "/"))
        is_bare = isinstance(reference, str) and text.strip().lower() in examples
        name = text.strip().lower() if is_bare else path.stem
        own = Path(FOLDER, f"{name}.toml")
        if not (is_bare or (name in examples and path.parts == own.parts)):
            _suggest_example(text, path.stem.lower(), list(examples))
            raise
    if own.is_file():
        return own
    for place in (own, Path(own.name)) if is_bare else (own,):
        if os.path.lexists(place):  # such as a link to a disk that is not mounted
            raise InputError(f"{place} is there, but is not a file that can be read. Mend it or remove it.")
    if not is_bare:
        warn(f"There is no {own} in this folder, so this is the example {name} that comes with hiv-abm.")
    return examples[name]


def _suggest_example(text: str, stem: str, examples: list[str]) -> None:
    """Raise InputError if the shipped name nearest to `stem` is an example's."""
    nearest = difflib.get_close_matches(stem, [*examples, *shipped_scenarios()], n=1, cutoff=0.8)
    if nearest and nearest[0] in examples:
        raise InputError(
            f"{text} is neither a file nor a shipped scenario. Check the path; or, for the example run file, "
            f"give just its name, {nearest[0]}."
        ) from None
