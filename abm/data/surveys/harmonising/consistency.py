"""Observations for the same people and year that cannot all be true."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from abm.data.surveys.findings import some
from abm.data.surveys.observations import Observation

_ROUNDING = 0.01
_PARTNERS = ("no_partner_12m", "spouse_only_12m", "casual_partner_12m")


class _Rule(NamedTuple):
    """The sum of `smaller` is at most that of `larger` plus `constant`."""

    smaller: tuple[str, ...]
    larger: tuple[str, ...]
    constant: float
    problem: str
    advice: str = "Check their units and denominators"
    suspect: str = ""
    """The moment that is usually at fault, if one is."""


_RULES = (
    _Rule(
        ("art_coverage",),
        ("diagnosed",),
        0,
        "more are treated than diagnosed",
        'If the figures of treatment are shares of the diagnosed, name them "on ART (% of diagnosed)"',
        "art_coverage",
    ),
    _Rule(("incidence",), ("hiv",), 0, "incidence is above prevalence"),
    _Rule(("married",), ("ever_married",), 0, "more are married than ever married"),
    _Rule(("married", "single"), (), 1, "the married and the single are more than everyone"),
    _Rule(
        (),
        ("married", "single"),
        -1,
        "the married and the single are fewer than everyone",
        'If the figures of the single leave out the widowed and divorced, name them "never married"',
        "single",
    ),
    _Rule(_PARTNERS, (), 1, "the shares by kind of partner add up to more than everyone"),
    _Rule((), _PARTNERS, -1, "the shares by kind of partner add up to fewer than everyone"),
)


class Conflict(NamedTuple):
    text: str
    suspect: set[Observation]


def find_conflicts(observations: Iterable[Observation], *, across_sources: bool) -> Iterator[Conflict]:
    """A conflict for each rule that is broken: within a source, or else between sources.

    One source's observations may differ by rounding, and those of two by their sampling errors too.
    """
    groups: dict[object, dict[str, list[Observation]]] = defaultdict(lambda: defaultdict(list))
    for obs in observations:
        people = (obs.year, obs.people, obs.experiment) if across_sources else obs.sample
        groups[people][obs.moment].append(obs)
    for rule in _RULES:
        broken = [found for group in groups.values() if (found := _breaking(rule, group, across_sources))]
        if broken:
            where = some(f"{one.people} in {one.year}" if one.year else one.people for one, *_ in broken)
            suspect = {obs for found in broken for obs in found if obs.moment == rule.suspect}
            yield Conflict(f"{rule.problem} ({where}). {rule.advice}", suspect)


def _breaking(rule: _Rule, group: dict[str, list[Observation]], across_sources: bool) -> list[Observation]:
    if not all(moment in group for moment in rule.larger):
        return []
    smaller = [max(group[moment], key=_value) for moment in rule.smaller if moment in group]
    larger = [min(group[moment], key=_value) for moment in rule.larger]
    involved, allowed = [*smaller, *larger], _ROUNDING * max(len(rule.smaller), len(rule.larger))
    if across_sources:
        if len({obs.sample for obs in involved}) < 2:
            return []
        allowed += 2 * math.hypot(*(obs.standard_error or 0 for obs in involved))
    excess = sum(map(_value, smaller)) - sum(map(_value, larger)) - rule.constant
    return involved if excess > allowed else []


def _value(obs: Observation) -> float:
    return obs.value
