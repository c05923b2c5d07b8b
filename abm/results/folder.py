"""A stored run, opened for reading."""

import os
from collections.abc import Container, Iterable
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from abm._support.containers import as_list, plain_value
from abm._support.display import Card, Displayed, counted, listing
from abm._support.python_calls import for_python
from abm._support.text import count_option, suggest
from abm._support.wording import Message, option
from abm.ensemble.baselines import Baselines, baselines
from abm.ensemble.storage.faults import faults
from abm.ensemble.storage.folder import POLICIES, SUMMARY, RunFolder, parts_in, read_part, stored_seeds
from abm.ensemble.storage.manifest import FILE_NAME, Manifest, StoredScenario, read_manifest
from abm.ensemble.storage.stored_draws import first_seed_of
from abm.errors import InputError, warn
from abm.models.at_draws import at_draw, count_draws, values_at
from abm.models.draws_file import DRAW
from abm.models.solution import Solution
from abm.models.solving import solve_quietly
from abm.scenario.lineage import HELD_COVERAGE
from abm.scenario.scenario import Scenario

# A life-course model's policy table takes about 100 MB.
_SOLUTIONS_KEPT = 2


def _stamp(path: Path) -> tuple[int, int] | None:
    """What tells a file that is never rewritten from another of the same name."""
    with suppress(OSError):
        found = path.stat()
        return found.st_size, found.st_mtime_ns
    return None


def _identity(manifest: Manifest) -> list[object]:
    """What extending a run leaves as it is."""
    settings = manifest.model_dump(include={"created", "engine", "branch", "options", "first_seed"})
    return [settings, *((each.name, each.model, each.parameters) for each in manifest.scenarios)]


class Run(Displayed):
    """A stored run, opened for reading. Each table is an attribute, as in `run.summary` or `run.ages`.

    `abm.run` and `abm.load` return one. It shows the folder as it was when opened, keeps to that folder
    wherever the program moves, and raises `InputError` if the folder is replaced.

    Args:
        path: The run's folder.
        draws: Keep only the first so many of its posterior draws.

    Example:
        >>> run = abm.run("malawi-2010", "circumcision", seeds=2, agents=1_000, out="runs/example")
        >>> run.scenarios
        ['malawi-2010', 'circumcision']
        >>> len(run.summary)
        4
    """

    def __init__(self, path: str | os.PathLike[str], *, draws: int | float | str | None = None) -> None:
        self._given = Path(path).expanduser()
        self._real = Path(os.path.realpath(self._given))
        # Listed first: a run that is going on writes its manifest before the parts that it describes.
        self._parts = {name: _stamp(self._real / SUMMARY / name) for name in parts_in(self._real / SUMMARY)}
        self._manifest_stamp = _stamp(self._real / FILE_NAME)
        self._as_stored = read_manifest(self._given)
        self.manifest: Manifest = self._as_stored if draws is None else self._with_first_draws(draws)
        self._identity = _identity(self.manifest)
        # A policy table is written once, so it tells this run from a repeat begun within the same second.
        policies = (self._real / POLICIES / each.policy_file for each in self.manifest.scenarios)
        self._policy_stamp = next(((path, stamp) for path in policies if (stamp := _stamp(path))), None)
        self.faults: list[str] = faults(self.manifest, self._real / POLICIES)
        for fault in self.faults:
            warn(f"{self._given}: {fault}")

    def _with_first_draws(self, draws: object) -> Manifest:
        count, full = count_draws(option("draws"), plain_value(draws)), self._as_stored
        if full.draws is None or count > full.draw_count:
            raise InputError(
                f"{option('draws')} = {count:,}: {self._given} has "
                f"{full.draw_count if full.draws else 'no'} posterior draws. "
                f"Make them with: abm run ... --draws {count}"
            )
        return full.model_copy(update={"draws": full.draws.first(count)})

    @property
    def path(self) -> Path:
        """The folder: as it was given while that still leads there, and otherwise in full."""
        with suppress(OSError):  # the working directory may be gone
            if Path(os.path.realpath(self._given)) == self._real:
                return self._given
        return self._real

    @property
    def parts(self) -> list[str]:
        """The names of the files that each table had when the run was opened."""
        self._check_folder(self._parts)
        return list(self._parts)

    def _check_folder(self, parts: Iterable[str] = ()) -> None:
        stamps = [(self._real / SUMMARY / name, self._parts[name]) for name in parts]
        stamps += [self._policy_stamp] if self._policy_stamp else []
        # A file that is only missing is explained where it is read.
        is_same = all(_stamp(path) in (stamp, None) for path, stamp in stamps)
        if is_same and (stamp := _stamp(self._real / FILE_NAME)) != self._manifest_stamp:
            is_same = stamp is not None and _identity(read_manifest(self.path)) == self._identity
            self._manifest_stamp = stamp if is_same else self._manifest_stamp
        if not is_same:
            raise InputError(
                f"{self.path} was replaced, changed or removed after this Run was opened. "
                "To read what is there now, open it again with abm.load."
            )

    def _headline(self) -> tuple[str, str]:
        return str(self.path), f"{counted(len(self.scenarios), 'scenario')}, tables {', '.join(self.tables)}"

    def _card(self) -> Card:
        """Describe the run from its manifest alone, whose count of seeds is that of its last writing."""
        manifest, seeds = self.manifest, f"{sum(self.seeds_planned.values()):,} planned"
        if manifest is self._as_stored and "stored" in manifest.progress:
            seeds += f", {manifest.progress['stored']:,} stored"
        agents = f"{manifest.options['agents']:,} a seed, in the {manifest.engine} engine"
        rows = [(each.name, each.model, each.description) for each in manifest.scenarios]
        notes = [*self.faults, *manifest.messages([*self.failures.values(), *manifest.notes])]
        return Card(
            {"Agents": agents, "Seeds": seeds, "Posterior draws": self.draws},
            [listing("Scenarios", ("scenario", "model", "description"), rows)],
            [*(each.caution for each in manifest.scenarios), *(Message(n, in_python=True) for n in notes)],
            [*self.tables, "solution()"],
            has_fractions=False,
        )

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def __fspath__(self) -> str:
        return str(self.path)

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name.startswith("_") or name == "manifest" or name not in self.manifest.tables:
            raise AttributeError(f"a Run has no table or attribute {name!r}")
        return self.table(name)

    @property
    def tables(self) -> list[str]:
        """The names of the tables that it holds."""
        return list(self.manifest.tables)

    @property
    def scenarios(self) -> list[str]:
        """The names of the scenarios that were solved, in the order given; the first is the baseline."""
        return [scenario.name for scenario in self.manifest.scenarios if not scenario.failure]

    @property
    def failures(self) -> dict[str, str]:
        """Why each scenario that is left out could not be solved."""
        return {scenario.name: scenario.failure for scenario in self.manifest.scenarios if scenario.failure}

    @property
    def draws(self) -> int | None:
        """How many posterior draws it has, if it was run with them."""
        return self.manifest.draw_count if self.manifest.draws else None

    @property
    def unsolved_draws(self) -> dict[str, dict[int, str]]:
        """For each scenario that lacks some posterior draws, why each could not be solved."""
        return self.manifest.draws.unsolved if self.manifest.draws else {}

    @property
    def seeds_planned(self) -> dict[str, int]:
        """How many seeds each solved scenario is to have, in all its solved draws."""
        seeds, draws = self.manifest.seeds, self.manifest.draw_count
        return {name: seeds * (draws - len(self.unsolved_draws.get(name, ()))) for name in self.scenarios}

    @cached_property
    def seeds_stored(self) -> dict[str, int]:
        """How many seeds of each solved scenario are stored."""
        done = stored_seeds(self.path, self._as_stored, self.parts)
        counts = done[:, : self.manifest.draw_count * self.manifest.seeds].sum(axis=1)
        return {
            s.name: int(count)
            for s, count in zip(self.manifest.scenarios, counts, strict=True)
            if not s.failure
        }

    @property
    def complete(self) -> bool:
        """Whether every seed of every solved scenario is stored."""
        return all(self.seeds_stored[name] >= count for name, count in self.seeds_planned.items())

    @for_python
    def solution(self, scenario: str, *, draw: int | None = None) -> Solution:
        """Give the equilibrium and policy table that a scenario's agents followed.

        Args:
            scenario: The scenario's name.
            draw: In a run with posterior draws, the number of a draw, which is then solved again. By default
                it is the fit.

        Returns:
            The solution.
        """
        stored = self._stored(scenario)
        if draw is None:
            self._check_folder()
            found = RunFolder(self.path).policy(stored.policy_file)
            # The run's `faults` say this already.
            return replace(found, notes=tuple(note for note in found.notes if HELD_COVERAGE not in note))
        if (draws := self.manifest.draws) is None:
            raise InputError(f"{self.path} has no posterior draws. Leave draw out.")
        row = draws.rows[count_option("draw", plain_value(draw), least=0, most=len(draws.values) - 1)]
        drawn = at_draw(stored.scenario(str(self.path)), draws.fit, row)
        return solve_quietly(drawn, branch=self.manifest.branch)

    def remembering(self) -> "Run":
        """A copy for one piece of work, such as a report, that reads a policy table once for many uses."""
        copied = copy(self)
        copied.solution = lru_cache(_SOLUTIONS_KEPT)(self.solution)  # type: ignore[method-assign]
        return copied

    def drawn_values(self, scenario: str, key: str) -> dict[int, float]:
        """Give a key's value in each of a scenario's solved posterior draws.

        Args:
            scenario: The scenario's name.
            key: A dotted key.

        Returns:
            The values by draw. It is empty unless the draws vary that key.
        """
        if (draws := self.manifest.draws) is None or key not in draws.fit:
            return {}
        stored = self._stored(scenario).scenario(str(self.path))
        unsolved = self.unsolved_draws.get(scenario, ())
        return {
            number: values_at(stored, draws.fit, row)[key]
            for number, row in enumerate(draws.rows)
            if number not in unsolved
        }

    def _stored(self, scenario: str) -> StoredScenario:
        for stored in self.manifest.scenarios:
            if stored.name == scenario:
                return stored
        raise InputError(f"{self.path} has no scenario {scenario}. {suggest(scenario, self.scenarios)}")

    def table(
        self, name: str, *, columns: str | Iterable[str] | None = None, scenario: str | None = None
    ) -> pd.DataFrame:
        """Read one of the run's tables. Unlike a plain read, this skips a part that was cut short.

        Args:
            name: One of `tables`.
            columns: The columns to read, besides `scenario`, `seed` and any `draw`. By default, all.
            scenario: The one scenario whose rows to read. By default, all.

        Returns:
            The rows, in order of scenario and seed.

        Example:
            >>> run = abm.run("malawi-2010", "circumcision", seeds=2, agents=1_000, out="runs/example")
            >>> list(run.table("summary", columns="hiv"))
            ['scenario', 'seed', 'hiv']
        """
        if name not in self.manifest.tables:
            raise InputError(
                f"{self.path} has no table {name}. It has: {', '.join(self.tables) or 'none yet'}."
            )
        if scenario is not None and scenario not in self.scenarios:
            raise InputError(f"{self.path} has no scenario {scenario}. {suggest(scenario, self.scenarios)}")
        keys = ["scenario", DRAW, "seed"] if self.draws else ["scenario", "seed"]
        wanted = None if columns is None else list(dict.fromkeys([*keys, *as_list(columns)]))
        parts = []
        for part_name in self.parts:
            part = read_part(self.path / name / part_name, wanted)
            if missing := set(wanted or ()) - set(part.column_names):
                raise InputError(f"{self.path}: table {name} has no column {min(missing)}.")
            if self.manifest is not self._as_stored:
                end = first_seed_of(self.manifest.draw_count, self.manifest.first_seed)
                part = part.filter(pc.less(part["seed"], end))
            parts.append(part if scenario is None else part.filter(pc.equal(part["scenario"], scenario)))
        self._check_folder()  # again, as reading may have taken long
        if not parts:
            return pd.DataFrame(columns=wanted or keys)
        rows = pa.concat_tables(parts, promote_options="permissive")
        position = pc.index_in(rows["scenario"], pa.array(self.scenarios)).to_numpy()
        order = np.lexsort((rows["seed"].to_numpy(), position))
        return (rows if (np.diff(order) == 1).all() else rows.take(order)).to_pandas(use_threads=False)


def load(path: str | os.PathLike[str], *, draws: int | float | str | None = None) -> Run:
    """Open a stored run, finished or not.

    Args:
        path: The run's folder.
        draws: Keep only the first so many of its posterior draws.

    Returns:
        The run. `tables` names its tables, and each is an attribute that gives a DataFrame.

    Example:
        >>> run = abm.run("malawi-2010", "circumcision", seeds=2, agents=1_000, out="runs/example")
        >>> abm.load("runs/example").complete
        True
    """
    return path if isinstance(path, Run) and draws is None else Run(path, draws=draws)


def scenarios_in(run: Run, names: Container[str] | None = None) -> dict[str, Scenario]:
    """Rebuild those of the run's scenarios from its manifest; by default all, solved or not."""
    stored = run.manifest.scenarios
    return {each.name: each.scenario(str(run.path)) for each in stored if names is None or each.name in names}


def baselines_in(run: Run, baseline: str | None = None) -> Baselines:
    """Each solved scenario's baseline, for a `baseline=` argument or the default."""
    return baselines(run.manifest.points, baseline, unsolved=run.failures, where=run.path)


def pairs_in(run: Run, baseline: str | None = None) -> dict[str, str]:
    """As `baselines_in`, for results that have no place for its notes: they are raised as warnings."""
    found = baselines_in(run, baseline)
    for note in found.notes:
        warn(note)
    return found.of
