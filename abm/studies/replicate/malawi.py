"""What the replications of the 2010 paper and the 2017 slides share."""

from collections.abc import Callable, Iterator, Mapping

import pandas as pd

from abm.results.units import is_share, label_of
from abm.studies.replicate.result import Cell

Moments = Mapping[str, float]


def in_published_units(moment: str, value: float) -> float:
    return value * (100 if is_share(moment) else 1)


def model_cells(published: pd.DataFrame, moments_of: Callable[[str], Moments]) -> Iterator[Cell]:
    """Every figure from the authors' model, with any survey figure that they give beside it."""
    is_model = published["scenario"] != ""
    data = published[~is_model].groupby(["table", "moment"])["value"].first()
    for row in published[is_model].sort_values("table", kind="stable").itertuples():
        note = f"data: {data[row.table, row.moment]:g}" if (row.table, row.moment) in data.index else ""
        ours = in_published_units(row.moment, moments_of(row.scenario)[row.moment])
        yield Cell(row.table, label_of(row.moment), row.column, row.value, ours, note)


def sequence_of(moment: str, *stages: Moments) -> str:
    """Evidence for a claim, such as "hiv (%) 12.4 -> 20.1"."""
    return f"{label_of(moment)} " + " -> ".join(
        f"{in_published_units(moment, stage[moment]):.1f}" for stage in stages
    )
