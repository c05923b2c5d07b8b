"""Which scenario of a run each is compared with, and whose history it lives until a policy year.

It goes by names and points alone, so it holds for any stored folder. A scenario at a point of a grid or
sample is named SOURCE[LABEL].
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

from abm._support.text import first_few, suggest
from abm.errors import InputError

Points = Mapping[str, Mapping[str, Any]]
"""Every scenario's name, in the run's order, with the values of its point if it has one."""

_LABELLED = re.compile(r"(.+)\[(\d+|[\w.]+=.*)\]")


class Baselines(NamedTuple):
    name: str
    """One scenario; or a source, if each point has its own."""
    of: dict[str, str]
    """Each scenario that can be compared, with its baseline."""
    notes: tuple[str, ...]


class _Place(NamedTuple):
    source: str
    label: frozenset[str]
    """A set, as two models may list the same keys in different orders."""


def _place(name: str, point: Mapping[str, Any]) -> _Place:
    if point and (start := name.rfind(f"[{next(iter(point))}=")) >= 0:
        return _Place(name[:start], frozenset(name[start + 1 : -1].split(", ")))
    match = _LABELLED.fullmatch(name)
    return _Place(match[1], frozenset(match[2].split(", "))) if match else _Place(name, frozenset())


def check_distinct_names(names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f'Two scenarios are called {name}. Drop one, or give it its own name = "...".')


def sources(points: Points) -> dict[str, str]:
    """For each scenario, the one that it is a point of, or else itself."""
    return {name: _place(name, point).source for name, point in points.items()}


def _at_own_point(points: Points, source: str) -> dict[str, str | None]:
    places = {name: _place(name, point) for name, point in points.items()}
    by_label = {place.label: name for name, place in places.items() if place.source == source}
    return {name: by_label.get(place.label) for name, place in places.items()}


def own_baselines(points: Points) -> dict[str, str]:
    """For each scenario, the first one at its own point: itself, if it is a baseline."""
    first, source_of = next(iter(points)), sources(points)
    own = _at_own_point(points, source_of[first])
    # The saved tables of a grid have no points, but their names still pair them.
    is_grid = bool(points[first]) or (len(set(source_of.values())) > 1 and all(own.values()))
    return {name: (own[name] if is_grid else None) or first for name in points}


def baselines(
    points: Points, chosen: str | None = None, *, unsolved: Collection[str] = (), where: object = "The run"
) -> Baselines:
    """Each solved scenario's baseline: by default the first scenario, at that scenario's own point.

    `chosen` is a source, taken point by point in the same way, or one scenario, which all the others are
    then compared with. The points of a lone source are compared with the first of them that was solved.
    """
    source_of, solved = sources(points), [name for name in points if name not in unsolved]
    known = list(dict.fromkeys([*source_of.values(), *solved]))
    if chosen is not None and chosen in unsolved:
        raise InputError(f"{where}: the baseline, {chosen}, was not solved. Choose another.")
    if chosen is not None and chosen not in known:
        raise InputError(f"{where} has no scenario {chosen}. {suggest(str(chosen), known)}".rstrip())

    pairs: Mapping[str, str | None]
    if chosen is not None and chosen in points:
        title, pairs = chosen, dict.fromkeys(points, chosen)
    elif len(set(source_of.values())) == 1:
        title = next(iter(solved or points))
        pairs = dict.fromkeys(points, title)
    elif chosen is not None:
        title, pairs = chosen, _at_own_point(points, chosen)
    else:
        title, pairs = next(iter(points)), own_baselines(points)
        title = title if len(set(pairs.values())) == 1 else source_of[title]

    of = {name: base for name in solved if (base := pairs[name]) and base != name and base not in unsolved}
    notes = []
    if alone := [name for name in solved if name not in of and pairs[name] != name]:
        notes.append(
            f"The baseline, {title}, was not solved for {first_few(alone, separator='; ')}, "
            "so no difference is given there."
        )
    crosses_points = title in points and any(points[name] != points[title] for name in of)
    if crosses_points and len(set(source_of.values())) > 1:
        notes.append(
            f"Every scenario is compared with the one point {title}, so differences include those "
            f"between points. For each policy at its own point, make {source_of[title]} the baseline."
        )
    return Baselines(title, of, tuple(notes))
