"""A scenario's survey figures beside a history by calendar year, sex and age.

A *history* is one scenario's table with a row for each `year`, `sex` and `age`, and the life-course model's
columns, as in the `ages` of `abm.path`. Pooling needs only its denominators.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from abm.data.surveys import Figure
from abm.models.life_course.moments import SHARES
from abm.models.life_course.states import OLDEST, YOUNGEST
from abm.models.search.names import SEXES
from abm.scenario.scenario import Scenario

BOTH = "both"
_KINDS = {
    "moment": "str",
    "year": "Int64",
    "sex": "str",
    "age_from": "Int64",
    "age_to": "Int64",
    "value": "float",
    "standard_error": "float",
    "source": "str",
    "fitted": "bool",
    "is_estimate": "bool",
}


def figure_table(figures: Iterable[Figure]) -> pd.DataFrame:
    """A row a figure, with `is_estimate` for one that was modelled rather than surveyed."""
    rows = [[getattr(figure, name) for name in _KINDS] for figure in figures]
    return pd.DataFrame(rows, columns=list(_KINDS)).astype(_KINDS)


def surveys_of(scenario: Scenario) -> pd.DataFrame:
    """The `figure_table` of a life-course scenario's `inputs.surveys`."""
    return figure_table(scenario.parameters.inputs.figures)


def ages_of(figure: Any) -> tuple[int, int]:
    """A figure's first and last age. An open band, or one that goes further, ends at the model's oldest."""
    first = YOUNGEST if pd.isna(figure.age_from) else int(figure.age_from)
    return first, OLDEST if pd.isna(figure.age_to) else min(int(figure.age_to), OLDEST)


def denominator(rows: pd.DataFrame, moment: str) -> pd.Series:
    """The people or partnerships of which `moment` is a share, in each row of a history."""
    whole = SHARES[moment][1]
    return rows["people"] * (rows["sex"] == "men") if whole == "men" else rows[whole]


def _people_of(history: pd.DataFrame, figures: pd.DataFrame) -> Iterator[np.ndarray]:
    """For each figure, the positions of its rows in the history; none for a band that takes in children."""
    year, sex, age = (history[name].to_numpy() for name in ("year", "sex", "age"))
    for figure in figures.itertuples():
        first, last = ages_of(figure)
        rows = np.flatnonzero((year == figure.year) & (first >= YOUNGEST))
        is_of_sex = (sex[rows] == figure.sex) | (figure.sex == BOTH)
        yield rows[is_of_sex & (first <= age[rows]) & (age[rows] <= last)]


def beside_model(figures: pd.DataFrame, history: pd.DataFrame) -> pd.DataFrame:
    """`figures` with `model`: the history's value for the same moment, year, sex and ages.

    It is missing for a moment or year that the history lacks, and for a band that takes in children.
    """
    wholes = {name: denominator(history, name).to_numpy(float) for name in SHARES.keys() & figures["moment"]}
    parts = {name: history[name].fillna(0).to_numpy(float) * whole for name, whole in wholes.items()}
    values = np.full(len(figures), np.nan)
    for at, (name, rows) in enumerate(zip(figures["moment"], _people_of(history, figures), strict=True)):
        if name in wholes and wholes[name][rows].sum() > 0:
            values[at] = parts[name][rows].sum() / wholes[name][rows].sum()
    return figures.assign(model=values)


def _tiling(figures: Iterable[Any], first: int, last: int) -> list[Any] | None:
    """The labels of the fewest figures that cover those ages exactly once."""
    best: dict[int, list[Any]] = {first: []}
    for start, end, label in sorted((*ages_of(row), row.Index) for row in figures):
        if start in best and (end + 1 not in best or len(best[start]) + 1 < len(best[end + 1])):
            best[end + 1] = [*best[start], label]
    return best.get(last + 1)


def _parts_of(figures: list[Any], sex: str, first: int, last: int) -> list[Any]:
    """The same for a sex, or for both together or apart; empty if the figures leave a gap."""
    ways = []
    for sexes in ([sex], SEXES) if sex == BOTH else ([sex],):
        tilings = [_tiling((row for row in figures if row.sex == each), first, last) for each in sexes]
        if all(tilings):
            ways.append([label for tiling in tilings for label in tiling or ()])
    return min(ways, key=len, default=[])


def figures_for(
    figures: pd.DataFrame,
    history: pd.DataFrame,
    moment: str,
    sex: str = BOTH,
    ages: tuple[int, int] = (15, 49),
) -> pd.DataFrame:
    """Each source's figure for one group of people: `year`, `source`, `value`, `standard_error`,
    `is_estimate` and `is_pooled`.

    A source that gives only smaller groups has them pooled, weighted by the history's population. Their
    errors are taken as independent. One whose groups leave a gap is left out.
    """
    rows = []
    own = figures[(figures["moment"] == moment) & (moment in SHARES)].reset_index(drop=True)
    listed = list(own.itertuples())
    for (year, source), places in sorted(own.groupby(["year", "source"]).indices.items()):
        if not (labels := _parts_of([listed[at] for at in places], sex, *ages)):
            continue
        parts = own.loc[labels]
        wholes = denominator(history, moment).to_numpy(float)
        weights = np.array([wholes[people].sum() for people in _people_of(history, parts)])
        if weights.sum() > 0:
            weights /= weights.sum()
            error = np.linalg.norm(weights * parts["standard_error"])
            rows.append(
                (year, source, weights @ parts["value"], error, parts["is_estimate"].any(), len(parts) > 1)
            )
    columns = ["year", "source", "value", "standard_error", "is_estimate", "is_pooled"]
    return pd.DataFrame(rows, columns=columns).astype({"is_estimate": bool, "is_pooled": bool})


def by_age_band(figures: pd.DataFrame, moment: str) -> pd.DataFrame:
    """The figures of one sex and a band of adults, without any that holds a narrower one of its source."""
    own = figures[(figures["moment"] == moment) & (figures["sex"] != BOTH) & figures["age_from"].notna()]
    bands = [((row.year, row.source, row.sex), *ages_of(row)) for row in own.itertuples()]
    is_kept = [
        YOUNGEST <= first <= last
        and not any(g == group and first <= a and b <= last and (a, b) != (first, last) for g, a, b in bands)
        for group, first, last in bands
    ]
    return own[np.array(is_kept, bool)]


def years_to_draw(figures: pd.DataFrame, years: Iterable[int], moment: str, most: int) -> list[int]:
    """Those of `years` with figures by age, spread evenly if they are too many; or else the last."""
    known = sorted(set(years))
    surveyed = sorted(set(by_age_band(figures, moment)["year"]) & set(known))
    places = np.linspace(len(surveyed) - 1, 0, min(most, len(surveyed))).round().astype(int)
    return [int(surveyed[at]) for at in places[::-1]] or known[-1:]
