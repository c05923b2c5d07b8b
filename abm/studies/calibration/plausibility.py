"""Plain words for a fit that starts or ends somewhere absurd. A small loss does not show that."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from abm.data.surveys.findings import some
from abm.models.life_course.moments import named, share
from abm.models.search.solver import is_search_model
from abm.models.solution import Solution
from abm.results.units import is_share, on_screen
from abm.studies.age_profiles import profile_of

_ALMOST_ALL, _MAX_INFECTED = 0.9, 0.5
_FAR_RATIO, _FAR_POINTS, _FARTHEST_POINTS = 4.0, 0.05, 0.5
_SWING = 0.15
_REMEDY = "Narrow the keys, or add a target that rules it out."


def far_targets(targets: Iterable[tuple[str, str, float, float]]) -> list[str]:
    """A note on any so far from the starting model that they may be in the wrong unit.

    Each is a moment, whom it is of, its target, and the starting model's value.
    """
    found: dict[str, list[tuple[bool, bool, str]]] = defaultdict(list)
    for moment, people, target, start in targets:
        gap, (smaller, larger) = abs(target - start), sorted((abs(target), abs(start)))
        is_far = larger > _FAR_RATIO * smaller and (gap > _FAR_POINTS or not is_share(moment))
        unit, whose = "%" if is_share(moment) else "", f" of {people}" if people else ""
        words = (
            f"{moment}{whose} is {on_screen(moment, target)}{unit} against {on_screen(moment, start)}{unit}"
        )
        found[moment].append((is_far, is_share(moment) and gap > _FARTHEST_POINTS, words))
    # A wrong unit moves most of a moment's targets. A few far ones among many are the model's own misses.
    far = [
        words
        for own in found.values()
        for is_far, is_farthest, words in own
        if is_farthest or (is_far and 4 * sum(each[0] for each in own) >= len(own))
    ]
    advice = "Check its unit: 0.4 means 40%, and 0.4 percent is written 0.4% or 0.004."
    return [f"Far from the starting model: {some(far)}. {advice}"] if far else []


def _implausible_moments(moments: Mapping[str, float], when: str = "") -> Iterator[str]:
    def percent(name: str) -> str:
        return f"{moments[name]:.0%}{when}"

    if moments.get("single", 0.5) > _ALMOST_ALL:
        yield f"almost everyone is single ({percent('single')})"
    if moments.get("single", 0.5) < (1 - _ALMOST_ALL) / 2:
        yield f"almost nobody is single ({percent('single')})"
    if moments["hiv"] > _MAX_INFECTED:
        yield f"most people have HIV ({percent('hiv')})"
    if moments["hiv"] < 1e-5:
        yield f"there is no epidemic{when}"


def _still_rising(hiv: np.ndarray, when: str = "") -> Iterator[str]:
    """`hiv` is by age, to 79."""
    if hiv[-1] > 0.01 and hiv[-1] >= np.nanmax(hiv) and hiv[-1] > 1.02 * hiv[-11]:
        yield f"prevalence is still rising at age 79, where it is {hiv[-1]:.0%}{when}"


def _in_words(found: list[str]) -> list[str]:
    return [f"The fit is implausible: {'; '.join(found)}. {_REMEDY}"] if found else []


def implausibilities(solution: Solution) -> list[str]:
    """Notes on what is implausible in a fitted model without a calendar."""
    found = list(_implausible_moments(solution.moments))
    if is_search_model(solution.scenario):
        found += _still_rising(profile_of(solution).groupby("age")["hiv"].mean().to_numpy())
        if solution.empty_markets:
            found.append(f"a market is empty ({solution.label})")
    return _in_words(found)


def history_implausibilities(
    columns: Mapping[str, np.ndarray], counts: np.ndarray, years: range, last_fitted: int
) -> list[str]:
    """Notes on what is implausible in a fitted life-course model, up to the last year that was fitted."""
    last = years.index(last_fitted)
    peak, c = int(np.argmax(columns["hiv"][: last + 1])), named(counts[last])
    found = list(
        _implausible_moments({name: columns[name][peak] for name in ("hiv", "single")}, f" in {years[peak]}")
    )
    found += _still_rising(share(c["infected"].sum(axis=0), c["people"].sum(axis=0)), f" in {last_fitted}")
    for name, words in (("married_15_49", "married"), ("casual_partner_12m_15_49", "with a casual partner")):
        if np.ptp(shares := columns[name][: last + 1]) > _SWING:
            found.append(
                f"the share {words} at 15 to 49 swings between {shares.min():.0%} in "
                f"{years[shares.argmin()]} and {shares.max():.0%} in {years[shares.argmax()]}"
            )
    return _in_words(found)
