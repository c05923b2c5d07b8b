"""Observations that count the same people twice. They are reported, but not fitted."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import combinations, product
from operator import or_
from pathlib import Path

from abm.data.csv_table import OLDEST_AGE
from abm.data.surveys.observations import Observation

_LAST_SURVEYED = (64, 79, OLDEST_AGE)
"""An open band is judged by its ages up to the first of these that it holds, as few people are older."""
_MAX_OF_IT = 0.7
"""The share of a published band's ages that its parts must cover: 15-64 beside 15-49 adds next to nothing."""
_SEVERAL_GROUPS = 6
_ROUNDING = 5.1e-4
_PROGRAMME = re.compile(r"(DHS|EDS|PHIA|AIS|MICS|SHIMS)(?![A-Za-z])")


def find_totals(observations: Sequence[Observation]) -> set[Observation]:
    """Find the observations whose people the same source also gives in smaller groups."""
    groups = defaultdict(list)
    for obs in observations:
        # A typed row with no ages is set against the whole model, as papers' tables of moments are.
        if obs.fitted and obs.weight and not (obs.is_typed and obs.age_from is None):
            key = obs.moment, obs.year, obs.source, obs.experiment, obs.age_from is None
            groups[key].append(obs)
    totals = set()
    for group in groups.values():
        people = {obs: _people(obs.sex, obs.age_from or 0, obs.age_to) for obs in group}
        bands = set(people.values())
        for obs, whole in people.items():
            covered = reduce(or_, (part for part in bands if part != whole and part | whole == whole), 0)
            if obs.is_typed:
                is_total = covered == whole
            else:
                surveyed = next(filter(None, (whole & _people("both", 0, age) for age in _LAST_SURVEYED)), 0)
                is_total = 0 < (covered & surveyed).bit_count() >= _MAX_OF_IT * surveyed.bit_count()
            if is_total:
                totals.add(obs)
    return totals


def _people(sex: str, first: int, last: int | None) -> int:
    """A bit for each sex and age."""
    ages = (2 << (OLDEST_AGE if last is None else min(last, OLDEST_AGE))) - (1 << min(first, OLDEST_AGE))
    return (0 if sex == "women" else ages) | (0 if sex == "men" else ages << (OLDEST_AGE + 1))


def find_carried_over(observations: Iterable[Observation]) -> set[Observation]:
    """Find the repeated observations of a survey that is listed under both of the years that it ran in.

    The fuller year is kept.
    """
    years: dict[tuple[str, str, int], dict[str, Observation]] = defaultdict(dict)
    for obs in observations:
        if obs.year and not obs.is_estimate:
            years[obs.moment, obs.source, obs.year][obs.people] = obs
    repeats = set()
    for (moment, source, year), earlier in years.items():
        later = years.get((moment, source, year + 1), {})
        shared = earlier.keys() & later.keys()
        if len(shared) > 1 and all(0 < earlier[key].value == later[key].value < 1 for key in shared):
            repeats |= {min(earlier, later, key=len)[key] for key in shared}
    return repeats


def find_copies(observations: Iterable[Observation]) -> set[Observation]:
    """Find the observations that an earlier file gives too.

    Two sources are copies if they agree, to rounding, on every group in a year.

    Fieldwork often spans a New Year, so sources a year apart count too if they agree on several groups.
    """
    sources: dict[tuple[str, str, int], dict[Path | None, dict[str, dict[str, Observation]]]] = defaultdict(
        dict
    )
    files: dict[Path | None, None] = {}
    for obs in observations:
        if obs.fitted and obs.weight:
            files[obs.file] = None
            own = sources[obs.moment, obs.experiment, obs.year or 0].setdefault(obs.file, {})
            own.setdefault(obs.source, {})[obs.people] = obs
    copies = set()
    for (moment, experiment, year), by_file in sources.items():
        near = [sources.get((moment, experiment, year + gap), {}) for gap in (-1, 0, 1)]
        candidates = (
            pair
            for (earlier, later), others in product(combinations(files, 2), near)
            for pair in product(by_file.get(earlier, {}).values(), others.get(later, {}).values())
        )
        for first, second in candidates:
            pairs = [(first[key], second[key]) for key in first.keys() & second.keys()]
            if all(
                abs((one.year or 0) - (other.year or 0)) <= (len(pairs) >= _SEVERAL_GROUPS)
                and abs(one.value - other.value) <= min(_ROUNDING, 0.05 * abs(one.value))
                for one, other in pairs
            ):
                copies |= {other for _, other in pairs}
    return copies


def find_republished(observations: Iterable[Observation]) -> set[Observation]:
    """Find what another file gives too, of one source: earlier for the same people, or in finer groups.

    The values need not agree: publishers group, round and revise one survey in their own ways.
    """
    sources: dict[object, dict[int, list[Observation]]] = defaultdict(dict)
    by_file = defaultdict(list)
    for obs in observations:
        if obs.fitted and obs.weight and obs.year:
            by_file[obs.file].append(obs)
    for own in by_file.values():
        earlier = {name: set(years) for name, years in sources.items()}
        for obs in own:
            name, year = (obs.moment, obs.experiment, _origin(obs)), obs.year or 0
            # Fieldwork often spans a New Year, so files may date one survey a year apart.
            is_dated_loosely = not obs.is_estimate and _PROGRAMME.search(obs.source)
            near = (year, year - 1, year + 1) if is_dated_loosely else ()
            year = next((each for each in near if each in earlier.get(name, ())), year)
            sources[name].setdefault(year, []).append(obs)

    return {obs for years in sources.values() for group in years.values() for obs in _republished_in(group)}


def _republished_in(group: list[Observation]) -> set[Observation]:
    """`group` is of one moment and survey, in the order of the files."""
    files = {obs.file for obs in group}
    if len(files) < 2:
        return set()
    first = {obs.people: obs.file for obs in reversed(group)}
    alike = {obs: obs._replace(year=None, source="") for obs in group}
    # A total that is still fitted beside its own file's parts is the user's choice.
    chosen = set().union(*(find_totals([each for each in group if each.file == file]) for file in files))
    totals = find_totals(list(alike.values()))
    return {
        obs for obs in group if obs.file != first[obs.people] or (alike[obs] in totals and obs not in chosen)
    }


def _origin(obs: Observation) -> str:
    """What "2007 DHS" and "ZM2007DHS" share. All estimates are one, since publishers pass on Spectrum's."""
    if obs.is_estimate:
        return "estimate"
    named = _PROGRAMME.search(obs.source)
    return {"EDS": "DHS", "SHIMS": "PHIA"}.get(named[1], named[1]) if named else obs.source.lower()


def without_fitting(observations: Iterable[Observation], unfitted: set[Observation]) -> list[Observation]:
    return [obs._replace(fitted=False) if obs in unfitted else obs for obs in observations]
