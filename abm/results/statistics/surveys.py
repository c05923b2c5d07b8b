"""A scenario's survey observations beside a history by calendar year, sex and age.

A *history* is one scenario's table with a row for each `year`, `sex` and `age`, and the life-course model's
columns, as in the `ages` of `abm.path`. Pooling needs only its denominators.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from abm.data.surveys import Observation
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


def observation_table(observations: Iterable[Observation]) -> pd.DataFrame:
    """A row an observation, with `is_estimate` for one that was modelled rather than surveyed."""
    rows = [[getattr(obs, name) for name in _KINDS] for obs in observations]
    return pd.DataFrame(rows, columns=list(_KINDS)).astype(_KINDS)


def surveys_of(scenario: Scenario) -> pd.DataFrame:
    """The `observation_table` of a life-course scenario's `inputs.surveys`."""
    return observation_table(scenario.parameters.inputs.figures)


def ages_of(obs: Any) -> tuple[int, int]:
    """The first and last age. An open band, or one that goes further, ends at the model's oldest."""
    first = YOUNGEST if pd.isna(obs.age_from) else int(obs.age_from)
    return first, OLDEST if pd.isna(obs.age_to) else min(int(obs.age_to), OLDEST)


def denominator(rows: pd.DataFrame, moment: str) -> pd.Series:
    """The people or partnerships of which `moment` is a share, in each row of a history."""
    whole = SHARES[moment][1]
    return rows["people"] * (rows["sex"] == "men") if whole == "men" else rows[whole]


def _people_of(history: pd.DataFrame, surveys: pd.DataFrame) -> Iterator[np.ndarray]:
    """For each observation, its rows in the history; none for a band that takes in children."""
    year, sex, age = (history[name].to_numpy() for name in ("year", "sex", "age"))
    for obs in surveys.itertuples():
        first, last = ages_of(obs)
        rows = np.flatnonzero((year == obs.year) & (first >= YOUNGEST))
        is_of_sex = (sex[rows] == obs.sex) | (obs.sex == BOTH)
        yield rows[is_of_sex & (first <= age[rows]) & (age[rows] <= last)]


def beside_model(surveys: pd.DataFrame, history: pd.DataFrame) -> pd.DataFrame:
    """`surveys` with `model`: the history's value for the same moment, year, sex and ages.

    It is missing for a moment or year that the history lacks, and for a band that takes in children.
    """
    wholes = {name: denominator(history, name).to_numpy(float) for name in SHARES.keys() & surveys["moment"]}
    parts = {name: history[name].fillna(0).to_numpy(float) * whole for name, whole in wholes.items()}
    values = np.full(len(surveys), np.nan)
    for at, (name, rows) in enumerate(zip(surveys["moment"], _people_of(history, surveys), strict=True)):
        if name in wholes and wholes[name][rows].sum() > 0:
            values[at] = parts[name][rows].sum() / wholes[name][rows].sum()
    return surveys.assign(model=values)


def _tiling(surveys: Iterable[Any], first: int, last: int) -> list[Any] | None:
    """The labels of the fewest observations that cover those ages exactly once."""
    best: dict[int, list[Any]] = {first: []}
    for start, end, label in sorted((*ages_of(row), row.Index) for row in surveys):
        if start in best and (end + 1 not in best or len(best[start]) + 1 < len(best[end + 1])):
            best[end + 1] = [*best[start], label]
    return best.get(last + 1)


def _parts_of(surveys: list[Any], sex: str, first: int, last: int) -> list[Any]:
    """The same for a sex, or for both together or apart; empty if the observations leave a gap."""
    ways = []
    for sexes in ([sex], SEXES) if sex == BOTH else ([sex],):
        tilings = [_tiling((row for row in surveys if row.sex == each), first, last) for each in sexes]
        if all(tilings):
            ways.append([label for tiling in tilings for label in tiling or ()])
    return min(ways, key=len, default=[])


def pooled_observations(
    surveys: pd.DataFrame,
    history: pd.DataFrame,
    moment: str,
    sex: str = BOTH,
    ages: tuple[int, int] = (15, 49),
) -> pd.DataFrame:
    """Each source's observation for one group of people: `year`, `source`, `value`, `standard_error`,
    `is_estimate` and `is_pooled`.

    A source that gives only smaller groups has them pooled, weighted by the history's population. Their
    errors are taken as independent. One whose groups leave a gap is left out.
    """
    rows = []
    own = surveys[(surveys["moment"] == moment) & (moment in SHARES)].reset_index(drop=True)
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


def by_age_band(surveys: pd.DataFrame, moment: str) -> pd.DataFrame:
    """Observations of one sex and a band of adults, without any that holds a narrower one of its source."""
    own = surveys[(surveys["moment"] == moment) & (surveys["sex"] != BOTH) & surveys["age_from"].notna()]
    bands = [((row.year, row.source, row.sex), *ages_of(row)) for row in own.itertuples()]
    is_kept = [
        YOUNGEST <= first <= last
        and not any(g == group and first <= a and b <= last and (a, b) != (first, last) for g, a, b in bands)
        for group, first, last in bands
    ]
    return own[np.array(is_kept, bool)]


def years_to_draw(surveys: pd.DataFrame, years: Iterable[int], moment: str, most: int) -> list[int]:
    """Those of `years` with observations by age, spread evenly if they are too many; or else the last."""
    known = sorted(set(years))
    surveyed = sorted(set(by_age_band(surveys, moment)["year"]) & set(known))
    places = np.linspace(len(surveyed) - 1, 0, min(most, len(surveyed))).round().astype(int)
    return [int(surveyed[at]) for at in places[::-1]] or known[-1:]
