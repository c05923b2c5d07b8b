"""The equilibrium paths that a run's people follow: solved once, and stored beside its policy tables."""

from collections.abc import Callable, Sequence

import numpy as np

from abm._support.files import replacing
from abm._support.wording import Message
from abm.engines.population.following import timing_of
from abm.engines.population.simulator import DEFAULT_YEARS
from abm.ensemble.parallel import parallel_map
from abm.ensemble.plan import Plan
from abm.ensemble.storage.folder import POLICIES, RunFolder
from abm.ensemble.storage.manifest import Manifest
from abm.errors import InputError, SolveError
from abm.models.search.paths.tables import PathTables, read_path_tables, tables_of, write_path_tables
from abm.models.search.paths.timeline import Timing
from abm.models.search.paths.transition import PathProgress, disease_free, find_transition
from abm.models.solution import Solution
from abm.scenario.changes import policy_changes
from abm.scenario.scenario import Scenario


def solve_path(
    base: Solution, policy: Scenario, timing: Timing, response: str, years: int, shown: bool
) -> tuple[Solution, PathTables] | str:
    """Where the path starts and its tables, or why there are none."""
    try:
        start = disease_free(base.scenario) if timing.outbreak else base
        changed = policy if policy_changes(base.scenario, policy) else None
        with PathProgress(policy.name, shown=shown) as progress:
            return start, tables_of(
                find_transition(start, changed, timing, response, years, progress=progress), years
            )
    except SolveError as error:
        return Message(error)


class StoredPaths:
    def __init__(self, plan: Plan, manifest: Manifest, folder: RunFolder, history: Sequence[int]) -> None:
        """`history` gives, for each scenario, the one that it lives until the policy year."""
        self.options, self.scenarios, self.folder = plan.options, manifest.scenarios, folder
        self.years, self.timing = plan.options.years or DEFAULT_YEARS, timing_of(plan.options)
        self._history = history if plan.options.policy_year is not None else range(len(history))

    def _name(self, kind: str, index: int) -> str:
        return f"{kind}-{self.scenarios[index].policy_file}"

    def solve_missing(
        self, solution: Callable[[int], Solution], done: np.ndarray, *, jobs: int, shown: bool
    ) -> None:
        """Solve and store the paths that the folder lacks. One that fails is its scenario's failure."""
        missing = [
            index
            for index, scenario in enumerate(self.scenarios)
            if not scenario.failure and not self.folder.has_policy(self._name("path", index))
        ]
        for index in missing:
            if done[index].any():
                raise InputError(
                    f"{self.folder.path}: {POLICIES}/{self._name('path', index)} is missing. Restore it."
                )
        asked = (self.timing, self.options.response, self.years, shown)
        arguments = [(solution(self._history[index]), solution(index).scenario, *asked) for index in missing]
        results = parallel_map(solve_path, arguments, jobs=jobs, label="Solving paths", progress=shown)
        for index, result in zip(missing, results, strict=True):
            if isinstance(result, str):
                self.scenarios[index].failure = result
                continue
            if self.timing.outbreak:
                self.folder.store_policy(self._name("start", index), result[0])
            self.folder.lock.check()
            with replacing(self.folder.path / POLICIES / self._name("path", index)) as draft:
                write_path_tables(result[1], draft)

    def outbreak_start(self, index: int) -> Solution | None:
        """The disease-free equilibrium that the scenario starts in, if it does."""
        return self.folder.policy(self._name("start", index)) if self.timing.outbreak else None

    def tables(self, index: int) -> PathTables:
        return read_path_tables(self.folder.path / POLICIES / self._name("path", index), self.years)
