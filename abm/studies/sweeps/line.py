"""A straight line through scenarios, with a position from 0 to 1."""

from dataclasses import dataclass, replace

from abm._support.wording import option
from abm.errors import InputError
from abm.scenario.changes import apply_policy, policy_changes
from abm.scenario.ranges import Range
from abm.scenario.scenario import Scenario, holds_baseline_rates
from abm.scenario.values import brief

POSITION = "position"


@dataclass(frozen=True)
class Line:
    base: Scenario
    ends: dict[str, tuple[float, float]]
    """Each key's value at positions 0 and 1."""
    axis: str
    span: Range
    """Of the axis."""
    title: str
    is_continuous: bool = True
    policy: Scenario | None = None
    """Its far end, if that is a policy whose baseline's rates hold along the way."""

    def scenario_at(self, position: float) -> Scenario:
        values = self._values_at(position)
        if self.policy is not None:
            history = policy_changes(self.base, _baseline_of(self.policy))
            return apply_policy(self.base, self.policy.parameters.paced(values), "sweep", guessed=history)
        return self.base.with_values(values, origin="sweep")

    def columns_at(self, position: float) -> dict[str, float]:
        return {self.axis: _between(self.span.start, self.span.stop, position)} | self._values_at(position)

    def positions(self) -> list[float]:
        return [step / (self.span.points - 1) for step in range(self.span.points)]

    def _values_at(self, position: float) -> dict[str, float]:
        return {key: _between(start, stop, position) for key, (start, stop) in self.ends.items()}


def _baseline_of(policy: Scenario) -> Scenario:
    return replace(policy, parameters=policy.parameters.without_policies())


def _between(start: float, stop: float, position: float) -> float:
    return (
        stop if position == 1 else float(f"{start + position * (stop - start):.15g}") if position else start
    )


def line_along(base: Scenario, key: str, span: Range) -> Line:
    start = base.with_values({key: span.start}, origin="sweep")
    line = Line(
        base, {key: (span.start, span.stop)}, key, span, base.name, isinstance(start.values().get(key), float)
    )
    for position in line.positions():
        line.scenario_at(position)
    return line


def line_between(start: Scenario, stop: Scenario, span: Range) -> Line:
    before, changes = start.values(), policy_changes(start, stop)
    for key in before.keys() - stop.values().keys() | changes.keys():
        if not isinstance(before.get(key), float) or not isinstance(changes.get(key), float):
            raise InputError(
                f"{start.name} and {stop.name} differ in {key} ({brief(before.get(key))} and "
                f"{brief(changes.get(key))}), which has no values in between. Give both the same with "
                f"{option('overrides')}, or sweep one key."
            )
    if not changes:
        raise InputError(f"{start.name} and {stop.name} are the same, so there is nothing to sweep.")
    ends = {key: (before[key], value) for key, value in changes.items()}
    return Line(
        start,
        ends,
        POSITION,
        span,
        f"{start.name} to {stop.name}",
        policy=stop if holds_baseline_rates(stop) else None,
    )
