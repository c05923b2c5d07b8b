"""Figures that count the same people twice. They are reported, but not fitted."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import combinations

from abm.scenario.csv_table import OLDEST_AGE
from abm.scenario.surveys.figures import Figure

_LAST_SURVEYED = 64
_MOST_OF_IT = 0.7
"""The share of a published band's ages that its parts must cover: 15-64 beside 15-49 adds next to nothing."""
_SEVERAL_GROUPS = 6
_ROUNDING = 5.1e-4


def find_totals(figures: Sequence[Figure]) -> set[Figure]:
    """Those whose people the same source also gives in smaller groups."""
    groups = defaultdict(list)
    for figure in figures:
        # A typed row with no ages is set against the whole model, as papers' tables of moments are.
        if figure.fitted and figure.weight and not (figure.is_typed and figure.age_from is None):
            key = figure.moment, figure.year, figure.source, figure.experiment, figure.age_from is None
            groups[key].append(figure)
    totals = set()
    for group in groups.values():
        people = {figure: _people(figure) for figure in group}
        for figure, whole in people.items():
            covered = set().union(*(part for part in people.values() if part < whole))
            if figure.is_typed:
                is_total = covered == whole
            else:
                surveyed = {person for person in whole if person[1] <= _LAST_SURVEYED} or whole
                is_total = len(covered & surveyed) >= _MOST_OF_IT * len(surveyed)
            if is_total:
                totals.add(figure)
    return totals


def _people(figure: Figure) -> set[tuple[str, int]]:
    sexes = ("men", "women") if figure.sex == "both" else (figure.sex,)
    last = OLDEST_AGE if figure.age_to is None else figure.age_to
    return {(sex, age) for sex in sexes for age in range(figure.age_from or 0, last + 1)}


def find_carried_over(figures: Iterable[Figure]) -> set[Figure]:
    """Those of a survey that is listed under both of the years that it ran in. The fuller year is kept."""
    years: dict[tuple[str, str, int], dict[str, Figure]] = defaultdict(dict)
    for figure in figures:
        if figure.year and "estimate" not in figure.source:
            years[figure.moment, figure.source, figure.year][figure.people] = figure
    repeats = set()
    for (moment, source, year), earlier in years.items():
        later = years.get((moment, source, year + 1), {})
        shared = earlier.keys() & later.keys()
        if len(shared) > 1 and all(0 < earlier[key].value == later[key].value < 1 for key in shared):
            repeats |= {min(earlier, later, key=len)[key] for key in shared}
    return repeats


def find_copies(figures: Iterable[Figure]) -> set[Figure]:
    """Those that an earlier file gives too: two sources agree, to rounding, on every group in a year.

    Fieldwork often spans a New Year, so sources a year apart count too if they agree on several groups.
    """
    moments: dict[object, dict[object, dict[str, Figure]]] = defaultdict(lambda: defaultdict(dict))
    for figure in figures:
        if figure.fitted and figure.weight:
            sources = moments[figure.moment, figure.experiment]
            sources[figure.file, figure.source, figure.year][figure.people] = figure
    copies = set()
    for sources in moments.values():
        for first, second in combinations(sources.values(), 2):
            pairs = [(first[key], second[key]) for key in first.keys() & second.keys()]
            if all(
                one.file != other.file
                and abs((one.year or 0) - (other.year or 0)) <= (len(pairs) >= _SEVERAL_GROUPS)
                and abs(one.value - other.value) <= min(_ROUNDING, 0.05 * abs(one.value))
                for one, other in pairs
            ):
                copies |= {other for _, other in pairs}
    return copies


def without_fitting(figures: Iterable[Figure], unfitted: set[Figure]) -> list[Figure]:
    return [figure._replace(fitted=False) if figure in unfitted else figure for figure in figures]
