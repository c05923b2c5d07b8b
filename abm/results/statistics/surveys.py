"""Survey observations beside the life-course model: whom each covers, and the model's value for them.

A *history* is one scenario's table with a row for each `year`, `sex` and `age`, and the life-course model's
columns, as in the `ages` of `abm.path`. Pooling needs only its denominators.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from abm.data.surveys import Observation
from abm.models.life_course.moments import SHARES, named, part_of
from abm.models.life_course.states import AGES, OLDEST, YOUNGEST
from abm.models.moments import share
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


def cells_of(obs: Any) -> np.ndarray:
    """Whom an observation covers, as a mask of shape (sex, age); nobody if its band takes in children."""
    cells, (first, last) = np.zeros((len(SEXES), AGES), bool), ages_of(obs)
    cells[part_of(obs.sex, first, last)] = first >= YOUNGEST
    return cells


class ModelValues:
    """The model's value for each observation, from the counts of any history that holds their years."""

    def __init__(self, observations: Sequence[Observation], first_year: int) -> None:
        self._years = np.array([(obs.year or 0) - first_year for obs in observations], int)
        self._cells = np.array([cells_of(obs) for obs in observations], float)
        moments = np.array([obs.moment for obs in observations])
        self._places = {str(moment): np.flatnonzero(moments == moment) for moment in np.unique(moments)}

    def __call__(self, counts: np.ndarray) -> np.ndarray:
        """NaN where the denominator is empty."""
        by_name, values = named(counts), np.empty(self._years.size)
        for moment, at in self._places.items():
            covered = (by_name[name][self._years[at]] * self._cells[at] for name in SHARES[moment])
            values[at] = share(*(each.sum(axis=(1, 2)) for each in covered))
        return values


def denominator(rows: pd.DataFrame, moment: str) -> pd.Series:
    """The people or partnerships of which `moment` is a share, in each row of a history."""
    whole = SHARES[moment][1]
    return rows["people"] * (rows["sex"] == "men") if whole == "men" else rows[whole]


def _rows_of(history: pd.DataFrame, surveys: pd.DataFrame) -> Iterator[np.ndarray]:
    """For each observation, the rows of the history that it covers."""
    year, age = history["year"].to_numpy(), history["age"].to_numpy(int) - YOUNGEST
    sex = pd.Index(SEXES).get_indexer(history["sex"])
    for obs in surveys.itertuples():
        rows = np.flatnonzero(year == obs.year)
        yield rows[cells_of(obs)[sex[rows], age[rows]]]


def beside_model(surveys: pd.DataFrame, history: pd.DataFrame) -> pd.DataFrame:
    """`surveys` with `model`: the history's value for the same moment, year, sex and ages.

    It is missing for a moment or year that the history lacks, and for a band that takes in children.
    """
    wholes = {name: denominator(history, name).to_numpy(float) for name in SHARES.keys() & surveys["moment"]}
    parts = {name: history[name].fillna(0).to_numpy(float) * whole for name, whole in wholes.items()}
    values = np.full(len(surveys), np.nan)
    for at, (name, rows) in enumerate(zip(surveys["moment"], _rows_of(history, surveys), strict=True)):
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
        weights = np.array([wholes[people].sum() for people in _rows_of(history, parts)])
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
