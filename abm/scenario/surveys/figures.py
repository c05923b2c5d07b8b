"""What the reader gives: figures in one tidy form, whatever the file's layout."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from abm.scenario.csv_table import OLDEST_AGE


class Figure(NamedTuple):
    """One published number."""

    moment: str
    year: int | None
    sex: str
    """The word men, women or both."""
    age_from: int | None
    """None if the file gives no ages."""
    age_to: int | None
    """Inclusive; None if the band is open or the file gives no ages."""
    value: float
    """A share is a fraction, and incidence is per person-year."""
    standard_error: float | None
    source: str
    """The survey, or else the file's name. It holds the word "estimate" if the figure is modelled."""
    fitted: bool = True
    """False for a figure to report but not to fit, such as a total beside its own parts."""
    weight: float = 1.0
    experiment: str = ""
    place: str = ""
    """The file and line, for messages."""


class Surveys(NamedTuple):
    figures: list[Figure]
    notes: list[str]
    """What was skipped or assumed, in sentences for the user."""


def mark_totals(figures: Sequence[Figure]) -> list[Figure]:
    """The figures, with `fitted` off for each whose people the same source also gives in smaller groups."""
    groups = defaultdict(list)
    for figure in figures:
        if figure.fitted and figure.weight:
            groups[figure.moment, figure.year, figure.source, figure.experiment].append(figure)
    totals = set()
    for group in groups.values():
        people = {figure: _people(figure) for figure in group if figure.age_from is not None}
        for figure, whole in people.items():
            if whole == set().union(*(part for part in people.values() if part < whole)):
                totals.add(figure)
    return [figure._replace(fitted=False) if figure in totals else figure for figure in figures]


def _people(figure: Figure) -> set[tuple[str, int]]:
    sexes = ("men", "women") if figure.sex == "both" else (figure.sex,)
    last = OLDEST_AGE if figure.age_to is None else figure.age_to
    return {(sex, age) for sex in sexes for age in range(figure.age_from or 0, last + 1)}
