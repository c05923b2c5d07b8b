"""Making a run's simulators at each posterior draw, a few at a time.

A draw's policy table is used and dropped: hundreds would take gigabytes, and each is quickly solved again.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from abm._support.wording import Message
from abm.engines.base import EngineOptions, Simulator
from abm.ensemble.parallel import parallel_map
from abm.ensemble.plan import Plan
from abm.errors import InputError, SolveError
from abm.models.at_draws import at_draw
from abm.models.draws_file import Draw
from abm.models.search.paths.timeline import CLEARING
from abm.models.solution import Solution
from abm.models.solving import solve_quietly
from abm.scenario.scenario import Scenario

_MIN_AT_ONCE, _MAX_AT_ONCE, _PER_WORKER = 16, 256, 4


class SharedHistory(NamedTuple):
    """Scenarios that are solved together, as they live one history until the policy year; or a lone one."""

    scenarios: list[Scenario]
    history: Scenario | None
    engine: type[Simulator]
    options: EngineOptions
    branch: str


class SimulatorAtDraw(NamedTuple):
    entry: int
    draw: int
    simulator: Simulator | str
    """Or why there is none."""


def _simulators(group: SharedHistory, fit: Draw, draw: Draw) -> list[Simulator | str]:
    solved: dict[str, Solution] = {}

    def solution(scenario: Scenario) -> Solution:
        if scenario.name not in solved:
            solved[scenario.name] = solve_quietly(at_draw(scenario, fit, draw), branch=group.branch)
        return solved[scenario.name]

    def simulator(scenario: Scenario) -> Simulator | str:
        try:
            baseline = solution(group.history) if group.history else None
            if group.options.response in CLEARING:
                return _following_path(group, solution(scenario), baseline)
            return group.engine(solution(scenario), group.options, baseline)
        except (InputError, SolveError) as error:
            return Message(error)

    return list(map(simulator, group.scenarios))


def _following_path(group: SharedHistory, own: Solution, baseline: Solution | None) -> Simulator | str:
    from abm.engines.population.following import timing_of
    from abm.engines.population.simulator import DEFAULT_YEARS
    from abm.ensemble.equilibrium_paths import solve_path

    options, timing = group.options, timing_of(group.options)
    found = solve_path(
        baseline or own, own.scenario, timing, options.response, options.years or DEFAULT_YEARS, False
    )
    if isinstance(found, str):
        return found
    engine: Any = group.engine
    return engine(own, options, found[0] if timing.outbreak else baseline, found[1])


def simulators_in_batches(
    plan: Plan, history: Sequence[int], wanted: np.ndarray, *, jobs: int, workers: int
) -> Iterator[list[SimulatorAtDraw]]:
    """Make a simulator for each (entry, draw) that is `wanted`, and yield them a batch at a time.

    They come draw by draw, so that an unfinished run is already paired. `jobs` cores solve them, and a batch
    has enough to keep `workers` busy simulating.
    """
    assert plan.draws is not None
    shares_history = plan.options.policy_year is not None
    places: dict[tuple[int, int], list[int]] = {}
    for draw, entry in np.argwhere(wanted.T).tolist():
        places.setdefault((draw, history[entry] if shares_history else entry), []).append(entry)
    waiting = list(places.items())
    step = min(max(_PER_WORKER * max(jobs, workers), _MIN_AT_ONCE), _MAX_AT_ONCE)

    def group(head: int, entries: list[int]) -> SharedHistory:
        first = plan.entries[head].scenario
        scenarios = [plan.entries[entry].scenario for entry in entries]
        engine = plan.simulator_class(first.model)
        return SharedHistory(scenarios, first if shares_history else None, engine, plan.options, plan.branch)

    for start in range(0, len(waiting), step):
        batch = waiting[start : start + step]
        arguments = [(group(head, own), plan.draws.fit, plan.draws.rows[draw]) for (draw, head), own in batch]
        results = parallel_map(_simulators, arguments, jobs=jobs, compiled=True)
        yield [
            SimulatorAtDraw(entry, draw, simulator)
            for ((draw, _), entries), simulators in zip(batch, results, strict=True)
            for entry, simulator in zip(entries, simulators, strict=True)
        ]
