"""Carrying out a plan: solve what is unsolved, simulate what is missing, store it as it comes."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from abm._support.console import progress_bar
from abm._support.wording import Message, option
from abm.engines.base import Simulator, Tallies
from abm.ensemble.at_draws import SimulatorAtDraw, simulators_in_batches
from abm.ensemble.backends import Backend, Results
from abm.ensemble.baselines import own_baselines
from abm.ensemble.parallel import parallel_map
from abm.ensemble.plan import Plan
from abm.ensemble.storage.folder import RunFolder, stored_seeds
from abm.ensemble.storage.manifest import Manifest, manifest_of
from abm.ensemble.storage.schemas import schemas_to_write
from abm.ensemble.storage.stored_draws import first_seed_of
from abm.ensemble.storage.writer import PartWriter
from abm.ensemble.tasks import Task, Work, seeds_per_task, tabulate, tasks_for, warm_up
from abm.errors import InputError, RunError, SolveError
from abm.models.draws_file import DRAW
from abm.models.search.paths.timeline import CLEARING
from abm.models.solution import Solution
from abm.models.solving import solve_quietly
from abm.models.table_file import table_digest
from abm.scenario.scenario import Scenario

if TYPE_CHECKING:
    from abm.ensemble.equilibrium_paths import StoredPaths

# This many scenarios advance together, seed by seed, so that an unfinished run is already paired.
_SCENARIOS_AT_ONCE = 16


def _solve_or_explain(source: Scenario | Solution, branch: str) -> Solution | str:
    """The solution, or why there is none."""
    try:
        return solve_quietly(source, branch=branch)
    except SolveError as error:
        return Message(error)


def solve_with_table(source: Scenario | Solution, branch: str) -> Solution | str:
    """The same, with the policy table built here, in parallel, rather than by the caller."""
    found = _solve_or_explain(source, branch)
    if isinstance(found, Solution):
        _ = found.columns
    return found


class Execution:
    def __init__(self, plan: Plan, path: Path, backend: Backend, *, jobs: int, progress: bool) -> None:
        self.plan, self.folder, self.backend = plan, RunFolder(path), backend
        self.jobs, self.progress = jobs, progress
        self.manifest = manifest_of(plan)
        self._solved: dict[int, Solution] = {}
        self._paths: StoredPaths | None = None
        index_of = {name: index for index, name in enumerate(self.manifest.points)}
        # Whose history each lives until the policy year. It is never a later one, so it is solved first.
        self._history = [index_of[name] for name in own_baselines(self.manifest.points).values()]
        points = [entry.point for entry in plan.entries]
        # A column is text if any of its values is, as with 120 and "none".
        self._text_keys = {
            key for point in points for key, value in point.items() if not isinstance(value, int | float)
        }

    def run(self) -> None:
        try:
            if self.folder.check_free_or_same(self.manifest) is None:
                self._preflight()
            with self.folder.locked():
                next_part, done = self._open()
                self._solve_rest()
                self._solve_paths(done)
                self._simulate(next_part, done)
        except MemoryError:
            raise RunError(
                f"Memory ran out. The seeds stored in {self.folder.path} are safe; give the same command "
                f"again with fewer {option('jobs')}."
            ) from None
        except OSError as error:
            raise RunError(
                f"{self.folder.path}: writing failed ({error.strerror or error}). "
                "The seeds stored so far are "
                "safe; once there is room, or no program holds the files, give the same command again."
            ) from None

    def _solve(self, indices: list[int]) -> Iterator[tuple[int, Solution]]:
        arguments = [(self.plan.entries[index].source, self.plan.branch) for index in indices]
        results = parallel_map(
            solve_with_table, arguments, jobs=self.jobs, label="Solving", progress=self.progress
        )
        for index, result in zip(indices, results, strict=True):
            shares_history = self.plan.options.policy_year is not None
            is_needed = len(self.plan.entries) == 1 or (
                index == 0 and shares_history and not any(self._history)
            )
            if isinstance(result, str) and is_needed:
                raise SolveError(result)
            baseline = self.manifest.scenarios[self._history[index]]
            if shares_history and baseline.failure and not isinstance(result, str):
                name = self.manifest.scenarios[index].name
                result = f"{name}: it has no history to live, as {baseline.name} was not solved."
            self.manifest.scenarios[index].failure = result if isinstance(result, str) else None
            if not isinstance(result, str):
                yield index, result

    def _preflight(self) -> None:
        """Meet the likely errors before a folder exists."""
        self._solved = dict(self._solve(list(range(min(len(self.plan.entries), _SCENARIOS_AT_ONCE)))))
        if self._solved:
            self.backend.fit_memory(max(self._work(index).simulator.bytes_needed() for index in self._solved))

    def _open(self) -> tuple[int, np.ndarray]:
        """The next part's number, and whether each (scenario, draw, seed) is stored."""
        stored = self.folder.check_free_or_same(self.manifest)
        done = np.zeros((len(self.plan.entries), 0, 0), bool)
        next_part = self.folder.tidy(stored.tables if stored else [])
        if stored is not None:
            done = stored_seeds(self.folder.path, stored).reshape(len(done), stored.draw_count, -1)
            self._check_stored_policies(done)
            self.manifest.created, self.manifest.tables = stored.created, stored.tables
            self.manifest.weights, self.manifest.notes = stored.weights, stored.notes
            self.manifest.rules_version = stored.rules_version
            self._keep_stored_size(stored, done)
        draws, seeds = self.manifest.draw_count, self.manifest.seeds
        done = done[:, :draws, :seeds]
        done = np.pad(done, ((0, 0), (0, draws - done.shape[1]), (0, seeds - done.shape[2])))
        if self.plan.draws and done.any() and not done.all():
            self._check_same_solver(int(done.any(axis=(1, 2)).argmax()))
        self.manifest.progress = {"stored": int(done.sum()), "planned": done.size}
        self.manifest.write(self.folder.path)
        return next_part, done

    def _keep_stored_size(self, stored: Manifest, done: np.ndarray) -> None:
        """Asking for fewer seeds or draws than are stored removes nothing."""
        manifest, asked = self.manifest, self.manifest.draw_count
        if done[:, :, manifest.seeds :].any():
            manifest.seeds = stored.seeds
            manifest.command = manifest.command if stored.draws else stored.command
        if stored.draws:
            if done[:, asked:].any():
                unasked = stored.draws.unsolved_among(range(asked, stored.draw_count))
                manifest.draws = stored.draws.model_copy(update={"unsolved": unasked})
            manifest.restate_size()

    def _check_same_solver(self, index: int) -> None:
        """Draws are solved afresh, so after a change to the solver they would not match those stored."""
        there, here = (
            self._solution(index),
            _solve_or_explain(self.plan.entries[index].source, self.plan.branch),
        )
        if isinstance(here, str) or not all(
            np.isclose(here.moments.get(name, value), value, rtol=1e-5, atol=1e-7, equal_nan=True)
            for name, value in there.moments.items()
        ):
            raise InputError(
                f"{self.folder.path} holds a different run: this version solves {there.scenario.name} "
                f"otherwise, so further draws would not match. Choose another folder with {option('out')}."
            )

    def _check_stored_policies(self, done: np.ndarray) -> None:
        for index, (entry, stored) in enumerate(zip(self.plan.entries, self.manifest.scenarios, strict=True)):
            if done[index].any() and not self.folder.has_policy(stored.policy_file):
                raise InputError(
                    f"{self.folder.path}: _policies/{stored.policy_file} is missing. Restore it."
                )
            if self.folder.has_policy(stored.policy_file):
                self._solved.pop(index, None)
                if isinstance(entry.source, Solution):
                    there = self.folder.policy(stored.policy_file)
                    if table_digest(there.columns) != table_digest(entry.source.columns):
                        raise InputError(
                            f"{self.folder.path} holds a different run: {stored.name} has another policy "
                            f"table there. Choose another folder with {option('out')}."
                        )

    def _solve_rest(self) -> None:
        scenarios = self.manifest.scenarios
        for index, solution in self._solved.items():
            self.folder.store_policy(scenarios[index].policy_file, solution)
        missing = [
            i for i, s in enumerate(scenarios) if not s.failure and not self.folder.has_policy(s.policy_file)
        ]
        for index, solution in self._solve(missing):
            self.folder.store_policy(scenarios[index].policy_file, solution)

    def _solve_paths(self, done: np.ndarray) -> None:
        if self.plan.options.response in CLEARING:
            from abm.ensemble.equilibrium_paths import StoredPaths

            self._paths = StoredPaths(self.plan, self.manifest, self.folder, self._history)
            self._paths.solve_missing(self._solution, done, jobs=self.jobs, shown=self.progress)

    def _solution(self, index: int) -> Solution:
        return self._solved.get(index) or self.folder.policy(self.manifest.scenarios[index].policy_file)

    def _work(self, index: int) -> Work:
        entry, options = self.plan.entries[index], self.plan.options
        baseline = None if options.policy_year is None else self._solution(self._history[index])
        engine: Any = self.plan.simulator_class(entry.scenario.model)
        if self._paths:
            start = self._paths.outbreak_start(index) or baseline
            simulator = engine(self._solution(index), options, start, self._paths.tables(index))
        else:
            simulator = engine(self._solution(index), options, baseline)
        return self._labelled(simulator, index)

    def _labelled(self, simulator: Simulator, index: int, draw: int = 0) -> Work:
        entry = self.plan.entries[index]
        point = {key: str(value) if key in self._text_keys else value for key, value in entry.point.items()}
        drawn = {DRAW: draw} if self.plan.draws else {}
        return Work(simulator, {"scenario": entry.scenario.name} | point | drawn)

    def _describe_tables(self, solved: list[int]) -> dict[str, pa.Schema]:
        """Every file of a table gets all its columns: pandas drops those missing from the first."""
        first_of_model = {self.plan.entries[index].scenario.model: index for index in reversed(solved)}
        schemas: dict[str, list[pa.Schema]] = {}
        weights: dict[str, str] = {}
        for index in sorted({*solved[:_SCENARIOS_AT_ONCE], *first_of_model.values()}):
            work = self._work(index)
            self.backend.fit_memory(work.simulator.bytes_needed())
            self.manifest.notes += [
                note for note in work.simulator.notes() if note not in self.manifest.notes
            ]
            if index in first_of_model.values():
                weights |= work.simulator.weights
                for table, schema in warm_up(work).items():
                    schemas.setdefault(table, []).append(schema)
        wanted = {
            table: pa.unify_schemas(found, promote_options="permissive") for table, found in schemas.items()
        }
        kept = schemas_to_write(self.folder.path, self.manifest.tables, wanted)
        self.manifest.tables = list(kept)
        columns = {name for schema in kept.values() for name in schema.names}
        self.manifest.weights |= {moment: weight for moment, weight in weights.items() if weight in columns}
        return kept

    def _tasks(self, solved: list[int], missing: np.ndarray) -> Iterator[Task]:
        unfinished = [index for index in solved if missing[index].any()]
        for start in range(0, len(unfinished), _SCENARIOS_AT_ONCE):
            group = {index: self._work(index) for index in unfinished[start : start + _SCENARIOS_AT_ONCE]}
            per_task = min(
                seeds_per_task(work.simulator, int(missing.sum()), self.backend.workers)
                for work in group.values()
            )
            for first in range(0, missing.shape[1], per_task):
                for index, work in group.items():
                    offsets = np.flatnonzero(missing[index, first : first + per_task])
                    if offsets.size:
                        yield from tasks_for(work, offsets.astype(np.int64) + (self.plan.seeds.start + first))

    def _tasks_of_draws(self, batch: list[SimulatorAtDraw], missing: np.ndarray) -> Iterator[Task]:
        seed_runs = sum(int(missing[each.entry, each.draw].sum()) for each in batch)
        for entry, draw, simulator in batch:
            if not isinstance(simulator, str):
                work = self._labelled(simulator, entry, draw)
                seeds = np.flatnonzero(missing[entry, draw]).astype(np.int64)
                seeds += first_seed_of(draw, self.plan.seeds.start)
                per_task = seeds_per_task(simulator, seed_runs, self.backend.workers)
                for first in range(0, seeds.size, per_task):
                    yield from tasks_for(work, seeds[first : first + per_task])

    def _results(self, solved: list[int], missing: np.ndarray) -> Results:
        if self.manifest.draws is None:
            yield from self.backend.results(self._tasks(solved, missing[:, 0]))
            return
        wanted = missing.any(axis=2) & np.isin(range(len(missing)), solved)[:, None]
        workers, unsolved = self.backend.workers, self.manifest.draws.unsolved
        for batch in simulators_in_batches(self.plan, self._history, wanted, jobs=self.jobs, workers=workers):
            if failed := [each for each in batch if isinstance(each.simulator, str)]:
                for entry, draw, reason in failed:
                    unsolved.setdefault(self.manifest.scenarios[entry].name, {})[draw] = str(reason)
                self.folder.lock.check()
                self.manifest.write(self.folder.path)
            yield from self.backend.results(self._tasks_of_draws(batch, missing))
            batch.clear()  # before the next is solved

    def _simulate(self, next_part: int, done: np.ndarray) -> None:
        solved = [index for index, scenario in enumerate(self.manifest.scenarios) if not scenario.failure]
        self.folder.lock.check()
        schemas = self._describe_tables(solved)
        self.manifest.write(self.folder.path)
        draws = len(self.plan.draws.rows) if self.plan.draws else 1
        missing, agents = ~done[:, :draws, : len(self.plan.seeds)], self.plan.options.agents
        bar = progress_bar(
            label="Simulating",
            shown=self.progress,
            in_logs=True,
            total=missing[solved].size * agents,
            initial=int((~missing[solved]).sum()) * agents,
            unit=" agents",
            unit_scale=True,
        )
        writer = PartWriter(
            self.folder.path, schemas, next_part, self._record_progress, self.folder.lock.check
        )
        with bar, writer, closing(self._results(solved, missing)) as results:
            pieces: Tallies = {}
            for task, (tables, tallies) in results:
                is_finished = task.people.stop == agents
                if tallies is not None:
                    pieces = {name: pieces.get(name, 0) + tally for name, tally in tallies.items()}
                    if is_finished:
                        tables, pieces = tables | tabulate(task, pieces), {}
                if tables:
                    writer.add(tables, finished_seeds=task.seeds.size if is_finished else 0)
                bar.update(task.seeds.size * len(task.people))
                del tables  # before waiting for the next, which may be as large

    def _record_progress(self, seeds: int) -> None:
        self.manifest.progress["stored"] += seeds
        self.manifest.write(self.folder.path)
